//! Every rule that APIs share, once. Each part is a small struct that holds what its rules need, with its SQL beside
//! it. A part uses only those after it: `uploads`, `files`, `identity`, `accounts`, `jobs`.

pub mod accounts;
pub mod files;
pub mod idempotency;
pub mod identity;
pub mod jobs;
pub mod uploads;

use std::sync::Arc;

use anyhow::Context;

use self::{
    accounts::quota::Quota,
    files::{Blobs, Files, Hook, Links, Webhooks},
    idempotency::Idempotency,
    identity::{Keys, Registrar, Tokens, links::LinkSigner},
    jobs::{Jobs, Runner},
    uploads::{Bounds, GroupCommit, Means, Uploads},
};
use crate::{
    base::{clock::Timestamp, memory::Budget},
    config::Settings,
    index::Index,
    store,
    store::{SpoolArea, Store},
};

/// The name under which the index keeps its time of creation.
pub const CREATED_AT: &str = "created_at";

/// The parts, wired together. No rule takes it: a caller picks the part that it needs.
pub struct Domain {
    pub index: Index,
    pub store: Arc<dyn Store>,
    pub spools: SpoolArea,
    pub memory: Budget,
    pub jobs: Jobs,
    pub quota: Quota,
    pub idempotency: Idempotency,
    pub keys: Keys,
    pub tokens: Tokens,
    pub registrar: Registrar,
    pub blobs: Blobs,
    pub files: Files,
    pub links: Links,
    pub uploads: Uploads,
}

impl Domain {
    pub async fn open(
        settings: &Settings,
        public_url: &str,
        hooks: Vec<Box<dyn Hook>>,
    ) -> anyhow::Result<Self> {
        let memory = Budget::new(settings.limits.memory_budget.as_u64());
        let spools = SpoolArea::open(&settings.data_dir.join("spool"), memory.clone())
            .with_context(|| format!("cannot use the data directory {}", settings.data_dir.display()))?;
        Self::open_with(settings, public_url, hooks, memory, spools).await
    }

    /// For a second deployment in one process.
    pub async fn open_with(
        settings: &Settings,
        public_url: &str,
        hooks: Vec<Box<dyn Hook>>,
        memory: Budget,
        spools: SpoolArea,
    ) -> anyhow::Result<Self> {
        let index = Index::open(settings).await?;
        let created_at = index.db().secret(CREATED_AT, &Timestamp::now().millis().to_be_bytes()).await?;
        let created_at = created_at.try_into().ok().context("the index's time of creation is damaged")?;
        let created_at = Timestamp::from_millis(i64::from_be_bytes(created_at));
        let store = store::open(settings, &spools).await?;
        let signer = LinkSigner::load(&mut index.db()).await?;
        let (jobs, quota) = (Jobs::default(), Quota::new(&settings.limits));
        let blobs = Blobs::new(index.clone(), store.clone(), jobs.clone(), created_at);
        let files = Files::new(blobs.clone(), quota, Webhooks::new(&settings.operator), hooks);
        Ok(Self {
            idempotency: Idempotency {
                index: index.clone(),
                remembered_for: settings.limits.idempotency_expiry,
            },
            keys: Keys::new(&index),
            tokens: Tokens::new(&index),
            registrar: Registrar::new(&index, settings.accounts.registration, settings.listen, public_url),
            links: Links {
                index: index.clone(),
                store: store.clone(),
                signer: signer.clone(),
                settings: settings.downloads.clone(),
            },
            uploads: Uploads::new(Means {
                index: index.clone(),
                store: store.clone(),
                spools: spools.clone(),
                jobs: jobs.clone(),
                quota,
                files: files.clone(),
                signer,
                bounds: Bounds::new(settings, &*store),
                groups: GroupCommit::new(&index),
            }),
            index,
            store,
            spools,
            memory,
            jobs,
            quota,
            blobs,
            files,
        })
    }

    /// With the background work of every part.
    pub fn runner(&self) -> Runner {
        let mut runner = Runner::new(self.index.clone(), self.jobs.clone());
        Idempotency::schedule(&mut runner);
        identity::schedule(&mut runner);
        self.files.schedule(&mut runner);
        self.uploads.schedule(&mut runner);
        runner
    }
}

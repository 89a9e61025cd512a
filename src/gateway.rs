//! What every part of the core works with: the settings, the index and the store.

use std::{ops::Deref, sync::Arc};

use anyhow::Context;
use tokio::sync::Notify;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    clock::Timestamp,
    config::Settings,
    containers::Network,
    error::Result,
    identity::links::LinkSigner,
    index::{Db, Index, Lookups},
    memory::Budget,
    objects::{DownloadCounts, custody::Custody, integrity::Integrity},
    s5, send,
    store::{self, SpoolArea, Store},
    uploads::GroupCommit,
};

/// The name under which the index keeps its time of creation.
pub const CREATED_AT: &str = "created_at";

/// Cheap to clone.
#[derive(Clone)]
pub struct Gateway(Arc<Shared>);

pub struct Shared {
    pub settings: Settings,
    /// The base of every URL in a reply, with no trailing slash.
    pub public_url: String,
    pub index: Index,
    pub lookups: Lookups,
    pub group_commit: GroupCommit,
    pub store: Arc<dyn Store>,
    pub custody: Custody,
    pub integrity: Integrity,
    pub spools: SpoolArea,
    pub memory: Budget,
    pub links: LinkSigner,
    pub network: Network,
    pub send: send::Setup,
    pub downloads: DownloadCounts,
    pub s5: s5::Shared,
    pub job_queued: Notify,
    /// Cancelled when the server begins to stop.
    pub stopping: CancellationToken,
    /// The work that a graceful stop waits for.
    pub tasks: TaskTracker,
}

impl Gateway {
    pub async fn open(settings: Settings, public_url: String) -> anyhow::Result<Self> {
        let memory = Budget::new(settings.limits.memory_budget.as_u64());
        let spools = SpoolArea::open(&settings.data_dir.join("spool"), memory.clone())
            .with_context(|| format!("cannot use the data directory {}", settings.data_dir.display()))?;
        Self::open_with(settings, public_url, memory, spools).await
    }

    /// For a second gateway in one process.
    pub async fn open_with(
        settings: Settings,
        public_url: String,
        memory: Budget,
        spools: SpoolArea,
    ) -> anyhow::Result<Self> {
        let index = Index::open(&settings).await?;
        let created_at = index.db().secret(CREATED_AT, &Timestamp::now().millis().to_be_bytes()).await?;
        let created_at = created_at.try_into().ok().context("the index's time of creation is damaged")?;
        let store = store::open(&settings, &spools).await?;
        let links = LinkSigner::load(&mut index.db()).await?;
        let network = Network::load(&settings.containers, &mut index.db()).await?;
        let send = send::Setup::load(&settings.send, &mut index.db()).await?;
        Ok(Self(Arc::new(Shared {
            settings,
            public_url,
            lookups: Lookups::new(&index),
            group_commit: GroupCommit::new(&index),
            custody: Custody::new(
                index.clone(),
                store.clone(),
                Timestamp::from_millis(i64::from_be_bytes(created_at)),
            ),
            integrity: Integrity::default(),
            index,
            store,
            spools,
            memory,
            links,
            network,
            send,
            downloads: DownloadCounts::default(),
            s5: s5::Shared::default(),
            job_queued: Notify::new(),
            stopping: CancellationToken::new(),
            tasks: TaskTracker::new(),
        })))
    }

    pub fn db(&self) -> Db {
        self.index.db()
    }

    /// Commits, and has the jobs that `tx` queued start without waiting for the next poll.
    pub async fn commit_with_jobs(&self, tx: Db) -> Result<()> {
        tx.commit().await?;
        self.job_queued.notify_waiters();
        Ok(())
    }

    /// The absolute URL of `path`, which begins with a slash.
    pub fn url(&self, path: impl std::fmt::Display) -> String {
        format!("{}{path}", self.public_url)
    }
}

impl Deref for Gateway {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

//! Looking after a whole deployment: `check`, the sweep, the scrub and `migrate`.

pub mod audit;
pub mod migration;
mod scrub;

use std::sync::Arc;

use async_trait::async_trait;

use self::{
    audit::{Audit, Counted},
    migration::Copier,
};
use crate::{
    base::error::Result,
    config::OperatorSettings,
    domain::{Domain, files::Blobs, jobs::Runner, uploads::Uploads},
    index::Index,
    store::{SpoolArea, Store},
};

#[derive(Clone)]
pub struct Upkeep {
    pub index: Index,
    pub store: Arc<dyn Store>,
    spools: SpoolArea,
    pub blobs: Blobs,
    uploads: Uploads,
    settings: Arc<OperatorSettings>,
    holdings: Arc<[Box<dyn Holdings>]>,
}

/// What an API keeps beside the domain's files, as far as it is counted or lies in the store. Rows alone need nothing.
#[async_trait]
pub trait Holdings: Send + Sync {
    fn counters(&self) -> Vec<Counted>;

    /// Reports whatever is wrong with them.
    async fn check(&self, _audit: &Audit<'_>) -> Result<()> {
        Ok(())
    }

    /// Whether a key outside the private prefix is this deployment's, with no job about to remove it.
    async fn claims(&self, _index: &Index, _key: &str) -> Result<bool> {
        Ok(false)
    }

    /// Copies their bytes to another store.
    async fn copy(&self, _copier: &Copier<'_>) -> anyhow::Result<()> {
        Ok(())
    }
}

impl Upkeep {
    pub fn new(domain: &Domain, settings: &OperatorSettings, holdings: Vec<Box<dyn Holdings>>) -> Self {
        Self {
            index: domain.index.clone(),
            store: domain.store.clone(),
            spools: domain.spools.clone(),
            blobs: domain.blobs.clone(),
            uploads: domain.uploads.clone(),
            settings: settings.clone().into(),
            holdings: holdings.into(),
        }
    }

    pub fn schedule(&self, runner: &mut Runner) {
        audit::schedule_sweep(self, runner);
        runner.always(scrub::scrub(self.clone()));
    }
}

//! Comparing the index with the store, for `keystow check` and for the sweep.
//!
//! A server may be changing both meanwhile. So whatever looks wrong is looked up a second time, and is a problem
//! only if no job or open upload explains it and it is still there.

mod bytes;
mod orphans;
mod rows;

use std::collections::HashSet;

pub use self::{
    bytes::StoredBlob,
    orphans::{mark_store, offer_sweep, sweep},
    rows::Miscount,
};
use crate::{
    digest::Digest,
    error::Result,
    gateway::Gateway,
    jobs::{Job, Lane},
};

pub const ROWS_PER_PAGE: u32 = 500;

pub struct Audit<'a> {
    pub gateway: &'a Gateway,
    /// Whether to hash every blob again.
    pub deep: bool,
    pub repair: bool,
    pub report: &'a (dyn Fn(Problem) + Sync),
    /// Told the size of each blob that has been examined.
    pub progress: &'a (dyn Fn(u64) + Sync),
}

pub struct Problem {
    pub kind: Kind,
    pub text: String,
    pub is_repaired: bool,
}

#[derive(Clone, Copy, Debug, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Kind {
    Missing,
    Damaged,
    Orphan,
    Unreferenced,
    Quota,
    Stuck,
    /// Another index keeps its bytes under the same prefix.
    Shared,
}

impl Audit<'_> {
    pub async fn run(&self) -> Result<()> {
        self.quotas().await?;
        self.uploads().await?;
        self.handles().await?;
        self.blobs().await?;
        self.orphans().await
    }

    /// A problem that only a backup or a person can put right.
    fn found(&self, kind: Kind, text: String) {
        (self.report)(Problem { kind, text, is_repaired: false });
    }

    /// `repair` runs only if repairs were asked for.
    async fn found_repairable(
        &self,
        kind: Kind,
        text: String,
        repair: impl Future<Output = Result<()>>,
    ) -> Result<()> {
        if self.repair {
            repair.await?;
        }
        (self.report)(Problem { kind, text, is_repaired: self.repair });
        Ok(())
    }
}

/// What pending jobs are going to remove. Read it after finding the suspects, and before looking at them again.
#[derive(Default)]
struct Doomed {
    keys: HashSet<String>,
    blobs: HashSet<i64>,
    handles: HashSet<Digest>,
}

impl Doomed {
    async fn load(gateway: &Gateway) -> Result<Self> {
        let mut doomed = Self::default();
        for job in gateway.db().jobs_in(Lane::Quick).await? {
            match serde_json::from_str(&job) {
                Ok(Job::DeleteBytes { keys }) => doomed.keys.extend(keys),
                Ok(Job::TidyUpload { key, .. }) => _ = doomed.keys.insert(key),
                Ok(Job::CollectBlob { blob_id }) => _ = doomed.blobs.insert(blob_id),
                Ok(Job::FreeHandle { handle }) => _ = doomed.handles.insert(handle),
                _ => {}
            }
        }
        Ok(doomed)
    }
}

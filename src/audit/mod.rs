//! Comparing the index with the store, for `keystow check` and for the sweep.
//!
//! A server may be changing both meanwhile. So whatever looks wrong is looked up a second time, and is a problem
//! only if no job or open upload explains it and it is still there.

mod bytes;
mod orphans;
mod rows;
mod scrub;

use std::collections::HashSet;

pub use self::{
    bytes::StoredBlob,
    orphans::{offer_sweep, sweep},
    rows::Miscount,
    scrub::scrub,
};
use crate::{
    digest::Digest,
    error::Result,
    gateway::Gateway,
    jobs::{Job, Lane},
    objects::custody::Standing,
    store::keys,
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
    /// The store did not answer, which says nothing of the bytes.
    Unreadable,
    Orphan,
    Unreferenced,
    Quota,
    Stuck,
    /// Another index keeps its bytes under the same prefix.
    Shared,
    /// The index is a copy, or has been put back.
    Behind,
    /// The store is not the index's.
    Unpaired,
}

struct Outlook {
    is_own_store: bool,
    /// Whether bytes that this index does not refer to are really of no use.
    knows_every_file: bool,
}

impl Audit<'_> {
    pub async fn run(&self) -> Result<()> {
        let outlook = self.custody().await?;
        if !outlook.is_own_store {
            return Ok(());
        }
        self.quotas().await?;
        self.uploads().await?;
        self.handles().await?;
        self.blobs().await?;
        if outlook.knows_every_file { self.orphans().await } else { Ok(()) }
    }

    async fn custody(&self) -> Result<Outlook> {
        let (standing, rival) = (self.gateway.custody.standing().await?, self.gateway.custody.rival().await?);
        match &standing {
            Standing::Current => {}
            Standing::Behind(why) => self.found(Kind::Behind, why.clone()),
            Standing::Foreign(why) => self.found(Kind::Unpaired, why.clone()),
        }
        if let Some(mark) = &rival {
            let text = format!(
                "another index keeps its files under this prefix, so orphans cannot be told. \
                 Give each its own, or delete {mark} if that index is gone for good"
            );
            self.found(Kind::Shared, text);
        }
        let is_own_store = !matches!(standing, Standing::Foreign(_));
        Ok(Outlook { is_own_store, knows_every_file: standing == Standing::Current && rival.is_none() })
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
    fn has(&self, key: &str) -> bool {
        self.keys.contains(key)
            || self.keys.contains(keys::upload_of(key))
            || keys::handle_of(key).is_some_and(|handle| self.handles.contains(&handle))
    }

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

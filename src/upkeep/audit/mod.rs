//! Comparing the index with the store, for `keystow check` and for the sweep.
//!
//! A server may be changing both meanwhile. So whatever looks wrong is looked up a second time, and is a problem
//! only if no job or open upload explains it and it is still there.

mod bytes;
mod orphans;
mod rows;
mod sql;

use std::collections::HashSet;

pub(super) use self::orphans::schedule_sweep;
pub use self::{
    bytes::StoredBlob,
    rows::{Counted, Miscount},
};
use crate::{
    base::error::Result,
    domain::{
        files::{
            blobs::CollectBlob,
            custody::Standing,
            removal::{DeleteBytes, TidyUpload},
        },
        jobs::Lane,
    },
    store::keys,
    upkeep::Upkeep,
};

pub const ROWS_PER_PAGE: u32 = 500;

pub struct Audit<'a> {
    pub upkeep: &'a Upkeep,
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
        for holdings in self.upkeep.holdings.iter() {
            holdings.check(self).await?;
        }
        self.blobs().await?;
        if outlook.knows_every_file { self.orphans().await } else { Ok(()) }
    }

    async fn custody(&self) -> Result<Outlook> {
        let (standing, rival) =
            (self.upkeep.blobs.custody.standing().await?, self.upkeep.blobs.custody.rival().await?);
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
    pub fn found(&self, kind: Kind, text: String) {
        (self.report)(Problem { kind, text, is_repaired: false });
    }

    /// `repair` runs only if repairs were asked for.
    pub async fn found_repairable(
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
}

impl Doomed {
    fn has(&self, key: &str) -> bool {
        self.keys.contains(key) || self.keys.contains(keys::upload_of(key))
    }

    async fn load(upkeep: &Upkeep) -> Result<Self> {
        let pending = upkeep.index.db().jobs_in(Lane::Quick).await?;
        let deleted = pending.of_kind().flat_map(|job: DeleteBytes| job.keys);
        Ok(Self {
            keys: deleted.chain(pending.of_kind().map(|job: TidyUpload| job.key)).collect(),
            blobs: pending.of_kind().map(|job: CollectBlob| job.blob_id).collect(),
        })
    }
}

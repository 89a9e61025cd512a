//! Bytes in the store that nothing refers to.
//!
//! To an empty index, or somebody else's, every blob looks like one. So nothing is deleted while another index's mark
//! is in the store, nor anything from before this index's time.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Audit, Doomed, Kind, Problem};
use crate::{
    base::{clock::Timestamp, error::Result},
    domain::{
        files::removal::Leftover,
        jobs::{Job, Lane, Runner},
    },
    store::{Entry, Multipart, StoreError, keys},
    upkeep::Upkeep,
};

const SWEEP_OFFERED_EVERY: Duration = Duration::from_secs(300);

#[derive(Serialize, Deserialize)]
struct SweepOrphans {}

impl Job for SweepOrphans {
    const KIND: &'static str = "sweep_orphans";
    const LANE: Lane = Lane::Slow;
}

pub fn schedule_sweep(upkeep: &Upkeep, runner: &mut Runner) {
    let period = SWEEP_OFFERED_EVERY.min(upkeep.settings.orphan_margin / 4);
    runner.every(period, upkeep, |upkeep| async move { offer_sweep(&upkeep).await });
    runner.on(upkeep, |upkeep, _: SweepOrphans| async move { sweep(&upkeep).await });
}

/// Queues a sweep, unless a replica has done so within the margin.
async fn offer_sweep(upkeep: &Upkeep) -> Result<()> {
    let settings = &upkeep.settings;
    let mut tx = upkeep.index.begin().await?;
    if settings.orphan_sweep && tx.take_turn("orphans", settings.orphan_margin).await? {
        tx.queue(&SweepOrphans {}).await?;
    }
    tx.commit().await
}

async fn sweep(upkeep: &Upkeep) -> Result<()> {
    // The job may have come with a backup, into a server that has been told to delete nothing.
    if !upkeep.settings.orphan_sweep {
        return Ok(());
    }
    let report =
        |Problem { text, is_repaired, .. }| tracing::warn!(removed = is_repaired, "the sweep found: {text}");
    let audit = Audit { upkeep, deep: false, repair: true, report: &report, progress: &drop };
    if audit.custody().await?.knows_every_file { audit.orphans().await } else { Ok(()) }
}

impl Audit<'_> {
    pub(super) async fn orphans(&self) -> Result<()> {
        let (store, since) = (&self.upkeep.store, self.upkeep.blobs.custody.sweeps_since().await?);
        self.orphans_among(store.multiparts().await?, since).await?;
        let mut from = None;
        loop {
            let (entries, next) = store.private_objects(from).await?;
            self.orphans_among(entries, since).await?;
            from = next;
            if from.is_none() {
                return Ok(());
            }
        }
    }

    async fn orphans_among(&self, mut entries: Vec<Entry>, since: Timestamp) -> Result<()> {
        let upkeep = self.upkeep;
        entries.retain(|entry| {
            let could_be_ours = keys::is_private(upkeep.store.private_prefix(), &entry.key)
                || (entry.multipart_id.is_some() && keys::chosen_address_of(&entry.key).is_some());
            could_be_ours && (entry.modified + upkeep.settings.orphan_margin).has_passed()
        });
        let suspects = upkeep.blobs.unused(entries.iter().map(leftover).collect()).await?;
        if suspects.is_empty() {
            return Ok(());
        }
        let doomed = Doomed::load(upkeep).await?;
        for entry in entries.iter().filter(|entry| suspects.contains(&leftover(entry))) {
            if !doomed.has(&entry.key)
                && self.is_ours(&entry.key).await?
                && self.is_still_there(entry).await?
            {
                self.orphan(entry, since).await?;
            }
        }
        Ok(())
    }

    async fn is_ours(&self, key: &str) -> Result<bool> {
        let mut is_ours = keys::is_private(self.upkeep.store.private_prefix(), key);
        for holdings in self.upkeep.holdings.iter() {
            is_ours = is_ours || holdings.claims(&self.upkeep.index, key).await?;
        }
        Ok(is_ours)
    }

    async fn is_still_there(&self, entry: &Entry) -> Result<bool> {
        let store = &self.upkeep.store;
        let found = match entry.multipart_id.clone() {
            Some(id) => store.list_parts(&Multipart { key: entry.key.clone(), id }).await.map(|_| true),
            None => store.size(&entry.key).await.map(|size| size.is_some()),
        };
        match found {
            Err(StoreError::Missing) => Ok(false),
            Err(StoreError::Damaged(_)) => Ok(true),
            found => Ok(found?),
        }
    }

    async fn orphan(&self, entry: &Entry, since: Timestamp) -> Result<()> {
        let what = if entry.multipart_id.is_some() { "an open multipart upload" } else { "bytes" };
        let text = format!("nothing refers to {what} at {}, from {}", entry.key, entry.modified);
        if entry.modified < since {
            self.found(
                Kind::Orphan,
                format!("{text}, which is older than this index's mark and so is left alone"),
            );
            return Ok(());
        }
        let remove = async {
            // A listing of a large store takes long enough for another index to have arrived.
            match self.upkeep.blobs.custody.rival().await? {
                Some(mark) => Err(StoreError::Unavailable(format!("another index has left {mark}")).into()),
                None => self.upkeep.blobs.remove(vec![leftover(entry)]).await,
            }
        };
        self.found_repairable(Kind::Orphan, text, remove).await
    }
}

fn leftover(Entry { key, multipart_id, .. }: &Entry) -> Leftover {
    match multipart_id {
        Some(_) => Leftover::Multipart { key: key.clone(), id: multipart_id.clone() },
        None => Leftover::Stray(key.clone()),
    }
}

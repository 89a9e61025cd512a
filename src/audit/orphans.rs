//! Bytes in the store that nothing refers to.
//!
//! To an empty index, or somebody else's, every blob looks like one. So nothing is deleted while another index's mark
//! is in the store, nor anything from before this index's time.

use super::{Audit, Doomed, Kind, Problem};
use crate::{
    clock::Timestamp,
    error::Result,
    gateway::Gateway,
    jobs::Job,
    objects::removal::{self, Leftover},
    store::{Entry, Multipart, StoreError, keys},
};

/// Queues a sweep, unless a replica has done so within the margin.
pub async fn offer_sweep(gateway: &Gateway) -> Result<()> {
    let settings = &gateway.settings.operator;
    let mut tx = gateway.index.begin().await?;
    if settings.orphan_sweep && tx.take_turn("orphans", settings.orphan_margin).await? {
        tx.queue(&Job::SweepOrphans).await?;
    }
    tx.commit().await
}

pub async fn sweep(gateway: &Gateway) -> Result<()> {
    // The job may have come with a backup, into a server that has been told to delete nothing.
    if !gateway.settings.operator.orphan_sweep {
        return Ok(());
    }
    let report =
        |Problem { text, is_repaired, .. }| tracing::warn!(removed = is_repaired, "the sweep found: {text}");
    let audit = Audit { gateway, deep: false, repair: true, report: &report, progress: &drop };
    if audit.custody().await?.knows_every_file { audit.orphans().await } else { Ok(()) }
}

impl Audit<'_> {
    pub(super) async fn orphans(&self) -> Result<()> {
        let (store, since) = (&self.gateway.store, self.gateway.custody.sweeps_since().await?);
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
        let gateway = self.gateway;
        entries.retain(|entry| {
            let could_be_ours = keys::is_private(gateway.store.private_prefix(), &entry.key)
                || (entry.multipart_id.is_some() && keys::handle_of(&entry.key).is_some());
            could_be_ours && (entry.modified + gateway.settings.operator.orphan_margin).has_passed()
        });
        let suspects = removal::unused(gateway, entries.iter().map(leftover).collect()).await?;
        if suspects.is_empty() {
            return Ok(());
        }
        let doomed = Doomed::load(gateway).await?;
        for entry in entries.iter().filter(|entry| suspects.contains(&leftover(entry))) {
            if !doomed.has(&entry.key) && self.is_still_there(entry).await? {
                self.orphan(entry, since).await?;
            }
        }
        Ok(())
    }

    async fn is_still_there(&self, entry: &Entry) -> Result<bool> {
        let store = &self.gateway.store;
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
            match self.gateway.custody.rival().await? {
                Some(mark) => Err(StoreError::Unavailable(format!("another index has left {mark}")).into()),
                None => removal::remove(self.gateway, vec![leftover(entry)]).await,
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

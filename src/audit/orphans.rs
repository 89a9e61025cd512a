//! Bytes in the store that nothing refers to.
//!
//! To an empty index, or somebody else's, every blob looks like one. So each index leaves a mark under the private
//! prefix, and nothing is deleted while another's mark is there, nor anything that is older than the index.

use std::time::Duration;

use bytes::Bytes;

use super::{Audit, Doomed, Kind, Problem};
use crate::{
    clock::Timestamp,
    error::{Error, Result},
    gateway::Gateway,
    jobs::Job,
    store::{Entry, Multipart, keys},
};

/// How far the store's clock may be behind ours.
const CLOCK_SKEW: Duration = Duration::from_secs(300);

/// Marks the store as this index's, and queues a sweep unless a replica has done so within the margin.
pub async fn offer_sweep(gateway: &Gateway) -> Result<()> {
    let settings = &gateway.settings.operator;
    // A server that does not sweep still needs its mark, against another that does.
    mark_store(gateway).await?;
    let mut tx = gateway.index.begin().await?;
    if settings.orphan_sweep && tx.take_turn("orphans", settings.orphan_margin).await? {
        tx.queue(&Job::SweepOrphans).await?;
    }
    tx.commit().await
}

pub async fn mark_store(gateway: &Gateway) -> Result<()> {
    let mark = own_mark(gateway);
    if gateway.store.size(&mark).await?.is_none() {
        gateway.store.put(&mark, Bytes::from(gateway.index.describe() + "\n").into()).await?;
    }
    Ok(())
}

pub async fn sweep(gateway: &Gateway) -> Result<()> {
    // The job may have come with a backup, into a server that has been told to delete nothing.
    if !gateway.settings.operator.orphan_sweep {
        return Ok(());
    }
    let report =
        |Problem { text, is_repaired, .. }| tracing::warn!(removed = is_repaired, "the sweep found: {text}");
    Audit { gateway, deep: false, repair: true, report: &report, progress: &drop }.orphans().await
}

fn own_mark(gateway: &Gateway) -> String {
    format!("{}{}", keys::marks(gateway.store.private_prefix()), gateway.index_created_at.millis())
}

impl Audit<'_> {
    pub(super) async fn orphans(&self) -> Result<()> {
        let store = &self.gateway.store;
        let marks = store.list(&keys::marks(store.private_prefix())).await?;
        if let Some(other) = marks.into_iter().find(|mark| *mark != own_mark(self.gateway)) {
            let text = format!(
                "another index keeps its files under this prefix, so orphans cannot be told. \
                 Give each its own, or delete {other} if that index is gone for good"
            );
            self.found(Kind::Shared, text);
            return Ok(());
        }
        self.orphans_among(store.multiparts().await?).await?;
        let mut from = None;
        loop {
            let (entries, next) = store.private_objects(from).await?;
            self.orphans_among(entries).await?;
            from = next;
            if from.is_none() {
                return Ok(());
            }
        }
    }

    async fn orphans_among(&self, entries: Vec<Entry>) -> Result<()> {
        let (gateway, mut suspects) = (self.gateway, Vec::new());
        for entry in entries {
            if (entry.modified + gateway.settings.operator.orphan_margin).has_passed()
                && self.is_unused(&entry).await?
            {
                suspects.push(entry);
            }
        }
        if suspects.is_empty() {
            return Ok(());
        }
        let doomed = Doomed::load(gateway).await?;
        for entry in suspects {
            let is_doomed =
                doomed.keys.contains(&entry.key) || doomed.keys.contains(keys::upload_of(&entry.key));
            if !is_doomed && self.is_still_there(&entry).await? {
                self.orphan(entry).await?;
            }
        }
        Ok(())
    }

    /// An upload has its row before its bytes, and once it has ended nothing can come to refer to them.
    async fn is_unused(&self, entry: &Entry) -> Result<bool> {
        let is_private = keys::is_private(self.gateway.store.private_prefix(), &entry.key);
        let (is_blob, is_upload) =
            self.gateway.db().uses_of_key(&entry.key, keys::upload_of(&entry.key)).await?;
        Ok(match entry.multipart_id {
            // Outside the prefix, only the key of a finished file is known to be ours.
            Some(_) => !is_upload && (is_private || is_blob),
            None => !is_upload && is_private && !is_blob,
        })
    }

    async fn is_still_there(&self, entry: &Entry) -> Result<bool> {
        let store = &self.gateway.store;
        Ok(match entry.multipart_id.clone() {
            Some(id) => match store.list_parts(&Multipart { key: entry.key.clone(), id }).await {
                Err(crate::store::StoreError::Missing) => false,
                listed => listed.map(|_| true)?,
            },
            None => store.list(&entry.key).await?.contains(&entry.key),
        })
    }

    async fn orphan(&self, Entry { key, multipart_id, modified }: Entry) -> Result<()> {
        let what = if multipart_id.is_some() { "an open multipart upload" } else { "bytes" };
        let text = format!("nothing refers to {what} at {key}, from {modified}");
        if is_before(modified, self.gateway.index_created_at) {
            self.found(Kind::Orphan, format!("{text}, which is older than this index and so is left alone"));
            return Ok(());
        }
        let store = &self.gateway.store;
        let remove = async {
            let removed = match multipart_id {
                Some(id) => store.abort(&Multipart { key, id }).await,
                None => store.delete(&key).await,
            };
            removed.map_err(Error::from)
        };
        self.found_repairable(Kind::Orphan, text, remove).await
    }
}

fn is_before(in_the_store: Timestamp, here: Timestamp) -> bool {
    in_the_store + CLOCK_SKEW < here
}

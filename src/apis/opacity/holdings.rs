//! Handles and metadata, as `check`, the sweep and `migrate` see them.

use std::collections::HashSet;

use async_trait::async_trait;

use super::handles::{FreeHandle, Handle};
use crate::{
    base::{digest::Digest, error::Result},
    domain::{files::integrity::Reading, jobs::Job},
    index::Index,
    store::keys,
    upkeep::{
        Holdings,
        audit::{Audit, Counted, Kind, ROWS_PER_PAGE},
        migration::Copier,
    },
};

pub struct HandlesAndMetadata;

#[async_trait]
impl Holdings for HandlesAndMetadata {
    fn counters(&self) -> Vec<Counted> {
        let counted = |(column, rows): (_, &str)| Counted { table: "accounts", column, rows: rows.into() };
        [
            ("metadata_keys", "SELECT account_id AS owner, 1 AS amount FROM metadata"),
            ("metadata_bytes", "SELECT account_id AS owner, length(value) AS amount FROM metadata"),
            (
                "metadata_bytes",
                "SELECT account_id AS owner, metadata_size AS amount FROM handles WHERE NOT released",
            ),
        ]
        .map(counted)
        .into()
    }

    async fn check(&self, audit: &Audit<'_>) -> Result<()> {
        let (index, mut last, mut released) = (&audit.upkeep.index, None, Vec::new());
        while let page @ [.., end] = &index.db().handles_after(last, ROWS_PER_PAGE).await?[..] {
            last = Some(end.handle);
            for handle in page {
                match handle.released {
                    true => released.push((handle.handle, handle.upload_id.clone())),
                    false => check_metadata(audit, handle).await?,
                }
            }
        }
        let doomed = being_freed(index).await?;
        for (handle, upload_id) in released.into_iter().filter(|(handle, _)| !doomed.contains(handle)) {
            if index.db().handle(handle).await?.is_some_and(|now| now.upload_id == upload_id) {
                let text = format!("the deleted file at handle {handle} has no job to remove its bytes");
                let queue = async { index.db().queue(&FreeHandle { handle, spares_file: false }).await };
                audit.found_repairable(Kind::Unreferenced, text, queue).await?;
            }
        }
        Ok(())
    }

    async fn claims(&self, index: &Index, key: &str) -> Result<bool> {
        let Some(handle) = keys::chosen_address_of(key) else { return Ok(false) };
        Ok(index.db().handle(handle).await?.is_some() && !being_freed(index).await?.contains(&handle))
    }

    async fn copy(&self, copier: &Copier<'_>) -> anyhow::Result<()> {
        let mut last = None;
        while let page @ [.., end] = &copier.from.index.db().handles_after(last, ROWS_PER_PAGE).await?[..] {
            last = Some(end.handle);
            for handle in page.iter().filter(|handle| !handle.released) {
                copier.object_if_there(&keys::sidecar(handle.handle)).await?;
            }
        }
        Ok(())
    }
}

async fn being_freed(index: &Index) -> Result<HashSet<Digest>> {
    Ok(index.db().jobs_in(FreeHandle::LANE).await?.of_kind().map(|job: FreeHandle| job.handle).collect())
}

async fn check_metadata(audit: &Audit<'_>, handle: &Handle) -> Result<()> {
    let (mut db, reading) = (audit.upkeep.index.db(), Reading::Sha256(handle.metadata_sha256));
    let look = || audit.examine(keys::sidecar(handle.handle), handle.metadata_size, reading);
    if look().await?.is_none() {
        return Ok(());
    }
    // It is stored before its upload has a multipart id, and not at all if the upload got no further.
    let upload = db.upload(&handle.upload_id).await?;
    if upload.is_some_and(|upload| upload.state.is_unfinished() && upload.multipart_id.is_none()) {
        return Ok(());
    }
    if let Some((kind, flaw)) = look().await?
        && let Some(now) = db.handle(handle.handle).await?
        && !now.released
        && now.upload_id == handle.upload_id
    {
        audit.found(kind, format!("the metadata of a file handle: {flaw}"));
    }
    Ok(())
}

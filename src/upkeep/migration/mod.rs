//! Moving a deployment from SQLite and local disk to Postgres and S3.
//!
//! The bytes go first, and each copy is read back. The rows then go in one transaction. So an interrupted move
//! leaves no index that lacks its bytes, and the next attempt keeps the copies that are sound. No file or row of
//! the source is changed.

mod copier;
mod sql;

use anyhow::{bail, ensure};
use futures_util::{StreamExt, TryStreamExt, stream};

pub use self::copier::Copier;
use crate::{
    domain::CREATED_AT,
    store::Part,
    upkeep::{Upkeep, audit::ROWS_PER_PAGE},
};

const BLOBS_AT_ONCE: usize = 4;
/// Which index the destination was filled from, and how far that had come.
const MOVED_FROM: &str = "moved_from";

pub enum Moved {
    Now { rows: i64 },
    Before,
}

/// An upload's id, and the multipart upload that now has its parts.
type MovedParts = (String, String, Vec<Part>);

/// `progress` is told the size of each blob that has arrived.
pub async fn migrate(from: &Upkeep, to: &Upkeep, progress: &(dyn Fn(u64) + Sync)) -> anyhow::Result<Moved> {
    let origin = [from.blobs.custody.created_at.millis(), from.index.db().rows_ever_added().await?]
        .map(i64::to_be_bytes);
    if let Some(earlier) =
        to.index.db().known_secret(MOVED_FROM).await?.filter(|earlier| earlier.starts_with(&origin[0]))
    {
        ensure!(
            earlier == origin.concat(),
            "the data directory was moved here before, and has been used since. What it gained cannot be added: \
             move it to an empty database and another --s3-prefix"
        );
        return Ok(Moved::Before);
    }
    let (accounts, ..) = to.index.db().totals().await?;
    ensure!(accounts == 0, "{} already has accounts; give an empty database", to.index.describe());
    let require_stopped = || {
        ensure!(!from.spools.has_neighbours()?, "a server is using the data directory; stop it first");
        Ok(())
    };
    require_stopped()?;
    from.blobs.custody.require_own_store().await?;

    // Two indexes with the same keys would delete each other's files.
    if let Some(mark) = to.blobs.custody.rival().await? {
        bail!(
            "another index keeps its files under this prefix; give another --s3-prefix, or delete {mark} if that index is gone for good"
        );
    }
    // The index that is left behind must never take these bytes for its own orphans.
    to.blobs.custody.require_current().await?;
    let copier = Copier { from, to };
    copy_blobs(&copier, progress).await?;
    for holdings in from.holdings.iter() {
        holdings.copy(&copier).await?;
    }
    let moved_parts = copy_uploads(&copier).await?;

    require_stopped()?;
    let mut tx = to.index.begin().await?;
    let rows = tx.fill_from(&mut from.index.db()).await?;
    tx.set_secret(CREATED_AT, &to.blobs.custody.created_at.millis().to_be_bytes()).await?;
    tx.set_secret(MOVED_FROM, &origin.concat()).await?;
    tx.change_key_prefix(from.store.private_prefix(), to.store.private_prefix()).await?;
    for (upload_id, multipart_id, parts) in moved_parts {
        tx.move_parts(&upload_id, &multipart_id, &parts).await?;
    }
    tx.commit().await?;
    Ok(Moved::Now { rows })
}

async fn copy_blobs(copier: &Copier<'_>, progress: &(dyn Fn(u64) + Sync)) -> anyhow::Result<()> {
    let mut last = 0;
    while let page @ [.., end] = &copier.from.index.db().blobs_after(last, ROWS_PER_PAGE).await?[..] {
        last = end.blob.id;
        let blobs = stream::iter(page)
            .filter(|stored| std::future::ready(stored.is_used))
            .map(|stored| anyhow::Ok(stored.blob.clone()));
        let copy = |blob: crate::domain::files::Blob| async move {
            if let Some(key) = blob.place.key() {
                copier.object(key, blob.size, blob.blake3).await?;
            }
            progress(blob.size);
            Ok(())
        };
        blobs.try_for_each_concurrent(BLOBS_AT_ONCE, copy).await?;
    }
    Ok(())
}

/// Unfinished uploads move too, and their clients go on from where they were.
async fn copy_uploads(copier: &Copier<'_>) -> anyhow::Result<Vec<MovedParts>> {
    let (mut last, mut moved) = (String::new(), Vec::new());
    while let page @ [.., end] =
        &copier.from.index.db().unfinished_uploads_after(&last, ROWS_PER_PAGE).await?[..]
    {
        last.clone_from(&end.id);
        for upload in page {
            for piece in &upload.tail {
                copier.object(&piece.key, piece.size, piece.blake3).await?;
            }
            let is_assembled = copier.object_if_there(&upload.store_key).await?;
            if upload.multipart_id.is_some() && !is_assembled {
                let recorded =
                    copier.from.index.db().parts(&upload.id).await?.into_iter().map(|recorded| recorded.part);
                let (multipart_id, parts) = copier.parts(&upload.store_key, recorded.collect()).await?;
                moved.push((upload.id.clone(), multipart_id, parts));
            }
        }
    }
    Ok(moved)
}

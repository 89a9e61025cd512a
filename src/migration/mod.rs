//! Moving a deployment from SQLite and local disk to Postgres and S3.
//!
//! The bytes go first, and each copy is read back. The rows then go in one transaction. So an interrupted move
//! leaves no index that lacks its bytes, and the next attempt keeps the copies that are sound. No file or row of
//! the source is changed.

mod copier;

use anyhow::ensure;
use futures_util::{StreamExt, TryStreamExt, stream};

use self::copier::Copier;
use crate::{
    audit::ROWS_PER_PAGE,
    gateway::{CREATED_AT, Gateway},
    store::{Part, keys},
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
pub async fn migrate(from: &Gateway, to: &Gateway, progress: &(dyn Fn(u64) + Sync)) -> anyhow::Result<Moved> {
    let origin = [from.custody.created_at.millis(), from.db().rows_ever_added().await?].map(i64::to_be_bytes);
    if let Some(earlier) =
        to.db().known_secret(MOVED_FROM).await?.filter(|earlier| earlier.starts_with(&origin[0]))
    {
        ensure!(
            earlier == origin.concat(),
            "the data directory was moved here before, and has been used since. What it gained cannot be added: \
             move it to an empty database and another --s3-prefix"
        );
        return Ok(Moved::Before);
    }
    let (accounts, ..) = to.db().totals().await?;
    ensure!(accounts == 0, "{} already has accounts; give an empty database", to.index.describe());
    let require_stopped = || {
        ensure!(!from.spools.has_neighbours()?, "a server is using the data directory; stop it first");
        Ok(())
    };
    require_stopped()?;
    from.custody.require_own_store().await?;

    // The index that is left behind must never take these bytes for its own orphans.
    to.custody.require_current().await?;
    let copier = Copier { from, to };
    copy_blobs(&copier, progress).await?;
    copy_handle_metadata(&copier).await?;
    let moved_parts = copy_uploads(&copier).await?;

    require_stopped()?;
    let mut tx = to.index.begin().await?;
    let rows = tx.fill_from(&mut from.db()).await?;
    tx.set_secret(CREATED_AT, &to.custody.created_at.millis().to_be_bytes()).await?;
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
    while let page @ [.., end] = &copier.from.db().blobs_after(last, ROWS_PER_PAGE).await?[..] {
        last = end.blob.id;
        let blobs = stream::iter(page)
            .filter(|stored| std::future::ready(stored.is_used))
            .map(|stored| anyhow::Ok(stored.blob.clone()));
        let copy = |blob: crate::objects::Blob| async move {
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

async fn copy_handle_metadata(copier: &Copier<'_>) -> anyhow::Result<()> {
    let mut last = None;
    while let page @ [.., end] = &copier.from.db().handles_after(last, ROWS_PER_PAGE).await?[..] {
        last = Some(end.handle);
        for handle in page.iter().filter(|handle| !handle.released) {
            copier.object_if_there(&keys::handle_metadata(handle.handle)).await?;
        }
    }
    Ok(())
}

/// Unfinished uploads move too, and their clients go on from where they were.
async fn copy_uploads(copier: &Copier<'_>) -> anyhow::Result<Vec<MovedParts>> {
    let (mut last, mut moved) = (String::new(), Vec::new());
    while let page @ [.., end] = &copier.from.db().unfinished_uploads_after(&last, ROWS_PER_PAGE).await?[..] {
        last.clone_from(&end.id);
        for upload in page {
            for piece in &upload.tail {
                copier.object(&piece.key, piece.size, piece.blake3).await?;
            }
            let is_assembled = copier.object_if_there(&upload.store_key).await?;
            if upload.multipart_id.is_some() && !is_assembled {
                let recorded =
                    copier.from.db().parts(&upload.id).await?.into_iter().map(|recorded| recorded.part);
                let (multipart_id, parts) = copier.parts(&upload.store_key, recorded.collect()).await?;
                moved.push((upload.id.clone(), multipart_id, parts));
            }
        }
    }
    Ok(moved)
}

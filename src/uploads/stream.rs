//! Uploads whose bytes all come in one request.

use bytes::{Bytes, BytesMut};
use futures_util::{StreamExt, TryStreamExt, stream};

use super::{
    Feed, Outcome, State, Target, Upload,
    append::Chunk,
    change::{Intent, change},
    group,
    lease::Lease,
    opening,
    publish::Source,
    writer,
};
use crate::{
    accounts::Account,
    config::Delivery,
    digest::Digests,
    error::{Code, Result},
    gateway::Gateway,
    objects::{Bytestream, Object, integrity, no_such_file},
};

/// The largest file that is kept in the index. None but the empty one is, if links must lead to the store.
pub(super) fn inline_limit(gateway: &Gateway) -> u64 {
    let links_lead_to_store =
        gateway.settings.downloads.delivery == Delivery::Redirect && gateway.store.can_presign();
    if links_lead_to_store { 0 } else { gateway.settings.inline_limit.as_u64() }
}

/// Stores a whole file, or nothing. A small one costs one commit and no call to the store.
pub async fn receive(
    gateway: &Gateway,
    account: &Account,
    size: Option<u64>,
    target: Target,
    body: Bytestream<'_>,
) -> Result<Object> {
    let upload = Upload::new(gateway, account, Feed::Stream, size, target)?;
    match open_with(gateway, upload, Chunk { body, length: size, all_or_nothing: true }).await? {
        (_, Some(object)) => Ok(object),
        (upload, None) => {
            gateway.db().object(upload.object_id.unwrap_or_default()).await?.ok_or_else(no_such_file)
        }
    }
}

/// Opens an upload with its first bytes. The object comes along if it was small enough to be at hand.
///
/// On an error nothing is left behind, since the client has not learned where to resume.
pub(super) async fn open_with(
    gateway: &Gateway,
    mut upload: Upload,
    mut first: Chunk<'_>,
) -> Result<(Upload, Option<Object>)> {
    let is_whole = upload.feed == Feed::Stream || (upload.size.is_some() && first.length == upload.size);
    if is_whole && upload.target.outcome != Outcome::Partial {
        first.body = match peek(gateway, upload.size, first.body).await? {
            Peeked::All(bytes) => {
                return publish_small(gateway, upload, bytes)
                    .await
                    .map(|(upload, object)| (upload, Some(object)));
            }
            Peeked::More(body) => body,
        };
    }
    opening::record(gateway, &mut upload).await?;
    let write = async |lease: &mut Lease| {
        writer::write(lease, first.body, first.all_or_nothing).await?;
        match lease.upload() {
            upload if upload.feed == Feed::Stream && upload.state != State::Completed => {
                Err(too_short(upload))
            }
            _ => Ok(()),
        }
    };
    Ok((change(gateway, &upload, Intent::Begin, write).await?, None))
}

/// Gives the account an object with the same bytes as `original`, which the caller has a right to read.
pub async fn copy(gateway: &Gateway, account: &Account, original: &Object, target: Target) -> Result<Object> {
    let blob = integrity::intact_blob(gateway, original).await?.filter(|blob| blob.shared);
    let Some((blob_id, blake3)) = blob.and_then(|blob| Some((blob.id, blob.blake3?))) else {
        let body = crate::objects::read(gateway, original, 0..original.size).await?;
        return receive(gateway, account, Some(original.size), target, body).await;
    };
    let upload = Upload::new(gateway, account, Feed::Stream, Some(original.size), target)?;
    Ok(group::publish(gateway, upload, Source::Existing(blob_id, Digests { blake3, sha256: None })).await?.1)
}

enum Peeked<'a> {
    All(Bytes),
    /// The whole body again, with what was read put back in front.
    More(Bytestream<'a>),
}

/// Reads on until the body ends or proves too large for the index.
async fn peek<'a>(gateway: &Gateway, size: Option<u64>, mut body: Bytestream<'a>) -> Result<Peeked<'a>> {
    let (limit, mut start) = (inline_limit(gateway), BytesMut::new());
    if size.is_some_and(|size| size > limit) {
        return Ok(Peeked::More(body));
    }
    while let Some(chunk) = body.try_next().await? {
        if (start.len() + chunk.len()) as u64 > limit {
            return Ok(Peeked::More(stream::iter([Ok(start.freeze()), Ok(chunk)]).chain(body).boxed()));
        }
        start.extend_from_slice(&chunk);
    }
    Ok(Peeked::All(start.freeze()))
}

async fn publish_small(gateway: &Gateway, mut upload: Upload, bytes: Bytes) -> Result<(Upload, Object)> {
    upload.received = bytes.len() as u64;
    opening::check_size(upload.received, upload.capacity(gateway))?;
    if *upload.size.get_or_insert(upload.received) != upload.received {
        return Err(too_short(&upload));
    }
    let source = Source::inline(&upload, bytes);
    group::publish(gateway, upload, source).await
}

fn too_short(upload: &Upload) -> crate::error::Error {
    Code::SizeMismatch.because(format!(
        "The body has {} bytes, not the declared {}.",
        upload.received,
        upload.full_size()
    ))
}

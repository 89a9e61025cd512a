//! Uploads whose bytes all come in one request.

use bytes::{Bytes, BytesMut};
use futures_util::{StreamExt, TryStreamExt, stream};

use super::{Feed, State, Target, Upload, group, lease::Lease, opening, publish::Source, writer};
use crate::{
    accounts::Account,
    config::Delivery,
    digest::Digests,
    error::{Code, Result},
    gateway::Gateway,
    objects::{Bytestream, Object, no_such_file},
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
    let body = match peek(gateway, size, body).await? {
        Peeked::All(bytes) => return Ok(publish_small(gateway, upload, bytes).await?.1),
        Peeked::More(body) => body,
    };
    opening::record(gateway, &upload).await?;
    let mut lease = Lease::when_free(gateway, &upload.id).await?;
    let written = writer::write(&mut lease, body, true).await.and_then(|()| match lease.upload.state {
        State::Completed => Ok(()),
        _ => Err(too_short(&lease.upload)),
    });
    let outcome = lease.abort_on_error(written).await;
    let (upload, ()) = lease.release(outcome).await?;
    gateway.db().object(upload.object_id.unwrap_or_default()).await?.ok_or_else(no_such_file)
}

/// Gives the account an object with the same bytes as `original`, which the caller has a right to read.
pub async fn copy(gateway: &Gateway, account: &Account, original: &Object, target: Target) -> Result<Object> {
    let blob = gateway.db().blob_of(original).await?.filter(|blob| blob.shared);
    let Some(blake3) = blob.and_then(|blob| blob.blake3) else {
        let body = crate::objects::read(gateway, original, 0..original.size).await?;
        return receive(gateway, account, Some(original.size), target, body).await;
    };
    let upload = Upload::new(gateway, account, Feed::Stream, Some(original.size), target)?;
    Ok(group::publish(gateway, upload, Source::Existing(Digests { blake3, sha256: None })).await?.1)
}

pub(super) enum Peeked<'a> {
    All(Bytes),
    /// The whole body again, with what was read put back in front.
    More(Bytestream<'a>),
}

/// Reads on until the body ends or proves too large for the index.
pub(super) async fn peek<'a>(
    gateway: &Gateway,
    size: Option<u64>,
    mut body: Bytestream<'a>,
) -> Result<Peeked<'a>> {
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

pub(super) async fn publish_small(
    gateway: &Gateway,
    mut upload: Upload,
    bytes: Bytes,
) -> Result<(Upload, Object)> {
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

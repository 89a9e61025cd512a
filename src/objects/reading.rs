//! Reading an object's bytes.

use std::ops::Range;

use bytes::Bytes;
use futures_util::{
    StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};

use super::{Blob, Object, Place, integrity, no_such_file};
use crate::{
    digest::{Digest, Hasher},
    error::{Code, Error, Result},
    gateway::Gateway,
    store::{Chunks, StoreError},
};

/// A body on its way in or out.
pub type Bytestream<'a> = BoxStream<'a, Result<Bytes>>;

/// `range` lies within the object. A failure to begin is returned here, before a reply has been started.
///
/// A whole object is held against its digest, and its last bytes are sent only if it passes. A range cannot be, so
/// none is served of a blob that has failed.
///
/// When the store's stream breaks, reading goes on from the same byte of whichever blob holds this version now.
/// That carries a download over a dropped connection to S3, and over its blob being given up for an equal one.
pub async fn read(gateway: &Gateway, object: &Object, range: Range<u64>) -> Result<Bytestream<'static>> {
    let blob = match &object.blob {
        Some(blob) => blob.clone(),
        None => match gateway.db().blob(object.blob_id).await? {
            Some(blob) => blob,
            None => gateway.db().blob_of(object).await?.ok_or_else(no_such_file)?,
        },
    };
    let is_whole = range == (0..object.size);
    if let Place::Index(bytes) = &blob.place {
        if blob.blake3.is_some_and(|blake3| blake3 != Digest::blake3(bytes)) {
            return Err(damaged(gateway, &blob).await);
        }
        return Ok(blob.place.read(gateway, range).await?.err_into().boxed());
    }
    if blob.is_damaged && !is_whole {
        return Err(damaged(gateway, &blob).await);
    }
    let is_checked = is_whole && blob.blake3.is_some() && !gateway.integrity.trusts(&blob);
    let mut reader = Reader {
        chunks: blob
            .place
            .read(gateway, range.clone())
            .await
            .unwrap_or_else(|error| stream::iter([Err(error)]).boxed()),
        gateway: gateway.clone(),
        object: object.clone(),
        blob,
        left: range,
        hasher: is_checked.then(|| Hasher::new(false)),
    };
    let first = reader.next_chunk().await?;
    let rest = stream::try_unfold(reader, async |mut reader| {
        Ok(reader.next_chunk().await?.map(|chunk| (chunk, reader)))
    });
    Ok(stream::iter(first.map(Ok)).chain(rest).boxed())
}

async fn damaged(gateway: &Gateway, blob: &Blob) -> Error {
    integrity::note_damaged(gateway, blob).await;
    Error::damaged(format!("blob {} is damaged", blob.id))
}

struct Reader {
    gateway: Gateway,
    object: Object,
    blob: Blob,
    left: Range<u64>,
    chunks: Chunks,
    hasher: Option<Hasher>,
}

impl Reader {
    async fn next_chunk(&mut self) -> Result<Option<Bytes>> {
        if self.left.is_empty() {
            return Ok(None);
        }
        let chunk = match self.chunks.next().await {
            Some(Ok(chunk)) => chunk,
            // The store has tried for some time, and nothing has been sent that would be lost.
            Some(Err(error @ StoreError::Unavailable(_))) if self.left.start == 0 => return Err(error.into()),
            _ => match self.reopen().await {
                Err(error) if error.code == Code::FileDamaged => {
                    return Err(damaged(&self.gateway, &self.blob).await);
                }
                chunk => chunk?,
            },
        };
        self.left.start += chunk.len() as u64;
        if let Some(hasher) = &mut self.hasher {
            hasher.update(&chunk);
        }
        if let Some(hasher) = self.hasher.take_if(|_| self.left.is_empty()) {
            if Some(hasher.finish().blake3) != self.blob.blake3 {
                return Err(damaged(&self.gateway, &self.blob).await);
            }
            integrity::note_sound(&self.gateway, &self.blob).await?;
        }
        Ok(Some(chunk))
    }

    /// Returns the next chunk.
    async fn reopen(&mut self) -> Result<Bytes> {
        let now = self.gateway.db().blob_of(&self.object).await?.ok_or_else(no_such_file)?;
        self.chunks = now.place.read(&self.gateway, self.left.clone()).await?;
        Ok(self.chunks.next().await.ok_or(StoreError::Missing)??)
    }
}

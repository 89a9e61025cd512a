//! Reading an object's bytes.

use std::ops::Range;

use bytes::Bytes;
use futures_util::{
    StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};

use super::{Object, Place, no_such_file};
use crate::{
    error::{Error, Result},
    gateway::Gateway,
    store::{Chunks, StoreError},
};

/// A body on its way in or out.
pub type Bytestream<'a> = BoxStream<'a, Result<Bytes>>;

/// `range` lies within the object. A failure to begin is returned here, before a reply has been started.
///
/// When the store's stream breaks, reading goes on from the same byte of whichever blob holds this version now.
/// That carries a download over a dropped connection to S3, and over its blob being given up for an equal one.
pub async fn read(gateway: &Gateway, object: &Object, range: Range<u64>) -> Result<Bytestream<'static>> {
    let opened = match &object.place {
        Some(place @ Place::Index(_)) => return Ok(place.read(gateway, range).await?.err_into().boxed()),
        Some(place) => place.read(gateway, range.clone()).await,
        None => match gateway.db().blob(object.blob_id).await? {
            Some(blob) => blob.into_place().read(gateway, range.clone()).await,
            None => Err(StoreError::Missing),
        },
    };
    let chunks = match opened {
        Err(StoreError::Missing) => reopen(gateway, object, range.clone()).await?,
        other => other?,
    };
    let reader = Reader { gateway: gateway.clone(), object: object.clone(), left: range, chunks };
    Ok(stream::try_unfold(reader, Reader::next).boxed())
}

async fn reopen(gateway: &Gateway, object: &Object, range: Range<u64>) -> Result<Chunks> {
    let blob = gateway.db().blob_of(object).await?.ok_or_else(no_such_file)?;
    Ok(blob.into_place().read(gateway, range).await?)
}

struct Reader {
    gateway: Gateway,
    object: Object,
    left: Range<u64>,
    chunks: Chunks,
}

impl Reader {
    async fn next(mut self) -> Result<Option<(Bytes, Self)>> {
        let chunk = match self.chunks.next().await {
            Some(Ok(chunk)) => chunk,
            _ if self.left.is_empty() => return Ok(None),
            _ => {
                self.chunks = reopen(&self.gateway, &self.object, self.left.clone()).await?;
                self.chunks.next().await.ok_or_else(|| Error::from(StoreError::Missing))??
            }
        };
        self.left.start += chunk.len() as u64;
        Ok(Some((chunk, self)))
    }
}

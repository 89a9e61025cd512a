//! Reading a file's bytes.

use std::ops::Range;

use bytes::Bytes;
use futures_util::{FutureExt, StreamExt, TryStreamExt, stream, stream::BoxStream};

use super::{Blob, Blobs, File, Place, no_such_file};
use crate::{
    base::{
        digest::{Digest, Hasher},
        error::{Error, Result},
    },
    store::{Chunks, StoreError},
};

/// A body on its way in or out.
pub type Bytestream<'a> = BoxStream<'a, Result<Bytes>>;

impl Blobs {
    /// `range` lies within the file. A failure to begin is returned here, before a reply has been started.
    ///
    /// A whole file is held against its digest, and its last bytes are sent only if it passes. A range cannot be, so
    /// none is served of a blob that has failed.
    ///
    /// When the store's stream breaks, reading goes on from the same byte of whichever blob holds this version now.
    /// That carries a download over a dropped connection to S3, and over its blob being given up for an equal one.
    pub async fn read(&self, file: &File, range: Range<u64>) -> Result<Bytestream<'static>> {
        let blob = match &file.blob {
            Some(blob) => blob.clone(),
            None => match self.index.db().blob(file.blob_id).await? {
                Some(blob) => blob,
                None => self.index.db().blob_of(file).await?.ok_or_else(no_such_file)?,
            },
        };
        if let Place::Index(bytes) = &blob.place {
            if !self.integrity.trusts(&blob) {
                if blob.blake3.is_some_and(|blake3| blake3 != Digest::blake3(bytes)) {
                    return Err(self.damaged(&blob).await);
                }
                self.note_sound(&blob).await?;
            }
            return Ok(blob.place.read(self, range).await?.err_into().boxed());
        }
        self.read_from_store(file, blob, range).boxed().await
    }

    async fn read_from_store(
        &self,
        file: &File,
        blob: Blob,
        range: Range<u64>,
    ) -> Result<Bytestream<'static>> {
        let is_whole = range == (0..file.size);
        if blob.is_damaged && !is_whole {
            return Err(self.damaged(&blob).await);
        }
        let is_checked = is_whole && blob.blake3.is_some() && !self.integrity.trusts(&blob);
        let mut reader = Reader {
            chunks: blob
                .place
                .read(self, range.clone())
                .await
                .unwrap_or_else(|error| stream::iter([Err(error)]).boxed()),
            blobs: self.clone(),
            file: file.clone(),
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

    async fn damaged(&self, blob: &Blob) -> Error {
        self.note_damaged(blob).boxed().await;
        Error::damaged(format!("blob {} is damaged", blob.id))
    }
}

struct Reader {
    blobs: Blobs,
    file: File,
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
            _ => self.reopen().await?,
        };
        self.left.start += chunk.len() as u64;
        if let Some(hasher) = &mut self.hasher {
            hasher.update(&chunk);
        }
        if let Some(hasher) = self.hasher.take_if(|_| self.left.is_empty()) {
            if Some(hasher.finish().blake3) != self.blob.blake3 {
                return Err(self.blobs.damaged(&self.blob).await);
            }
            self.blobs.note_sound(&self.blob).await?;
        }
        Ok(Some(chunk))
    }

    /// Returns the next chunk.
    async fn reopen(&mut self) -> Result<Bytes> {
        let blob = self.current_blob().await?;
        let chunk = async {
            self.chunks = blob.place.read(&self.blobs, self.left.clone()).await?;
            self.chunks.next().await.ok_or(StoreError::Missing)?
        };
        match chunk.await {
            // Bytes are not lost if they went with their file, or if this is the wrong store.
            Err(StoreError::Missing | StoreError::Damaged(_)) if self.current_blob().await?.id == blob.id => {
                self.blobs.custody.require_own_store().await?;
                Err(self.blobs.damaged(&blob).await)
            }
            chunk => Ok(chunk?),
        }
    }

    async fn current_blob(&mut self) -> Result<Blob> {
        self.blobs.index.db().blob_of(&self.file).await?.ok_or_else(no_such_file)
    }
}

//! Pieces: objects in the store that hold bytes of an unfinished upload.

use futures_util::{StreamExt, TryStreamExt};

use super::{Piece, Uploads, finish};
use crate::{
    base::{
        digest::Digest,
        error::{Code, Error, Result},
    },
    domain::files::{Bytestream, Place, integrity, integrity::Reading},
    store::{Spooled, StoreError, keys},
};

impl Piece {
    pub(super) async fn put(
        uploads: &Uploads,
        upload_key: &str,
        body: Spooled,
        blake3: Digest,
    ) -> Result<Self> {
        let piece = Self { key: keys::piece(upload_key), size: body.len(), blake3: Some(blake3) };
        uploads.store.put(&piece.key, body).await?;
        Ok(piece)
    }

    /// Its bytes from `start`, held against its digest. If they are lost or damaged, the error is `UploadEnded`.
    pub(super) async fn read(&self, uploads: &Uploads, start: u64) -> Result<Bytestream<'static>> {
        let place = Place::Store(self.key.clone());
        let expected = match self.blake3 {
            _ if start > 0 => Reading::None,
            Some(blake3) => Reading::Blake3(Some(blake3)),
            None => Reading::Blake3(Some(
                uploads.files.blobs.first_digest(&place, self.size).await.map_err(lost)?,
            )),
        };
        let chunks =
            place.read(&uploads.files.blobs, start..self.size).await.map_err(lost)?.map_err(lost).boxed();
        let (uploads, size) = (uploads.clone(), self.size);
        // A second look tells bytes that have rotted from a bit that flipped on the way.
        let explain = move |error: Error| {
            let (uploads, place) = (uploads.clone(), place.clone());
            async move {
                if error.code != Code::FileDamaged {
                    return Err(error);
                }
                Err(match uploads.files.blobs.flaw(&place, size, expected, None).await? {
                    Some(_) => finish::lost(),
                    None => {
                        StoreError::Unavailable(format!("{} was garbled on its way", place.name())).into()
                    }
                })
            }
        };
        Ok(integrity::checked(chunks, size - start, expected).or_else(explain).boxed())
    }
}

pub(super) fn lost(error: StoreError) -> Error {
    match error {
        StoreError::Missing | StoreError::Damaged(_) => finish::lost(),
        other => other.into(),
    }
}

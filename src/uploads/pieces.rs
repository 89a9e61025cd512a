//! Pieces: objects in the store that hold bytes of an unfinished upload.

use futures_util::{StreamExt, TryStreamExt};

use super::{Piece, finish};
use crate::{
    digest::Digest,
    error::{Code, Error, Result},
    gateway::Gateway,
    objects::{
        Bytestream, Place,
        integrity::{self, Reading},
    },
    store::{Spooled, StoreError, keys},
};

impl Piece {
    pub(super) async fn put(
        gateway: &Gateway,
        upload_key: &str,
        body: Spooled,
        blake3: Digest,
    ) -> Result<Self> {
        let piece = Self { key: keys::piece(upload_key), size: body.len(), blake3: Some(blake3) };
        gateway.store.put(&piece.key, body).await?;
        Ok(piece)
    }

    /// Its bytes from `start`, held against its digest. If they are lost or damaged, the error is `UploadEnded`.
    pub(super) async fn read(&self, gateway: &Gateway, start: u64) -> Result<Bytestream<'static>> {
        let place = Place::Store(self.key.clone());
        let expected = match self.blake3 {
            _ if start > 0 => Reading::None,
            Some(blake3) => Reading::Blake3(Some(blake3)),
            None => Reading::Blake3(Some(
                integrity::first_digest(gateway, &place, self.size).await.map_err(lost)?,
            )),
        };
        let chunks = place.read(gateway, start..self.size).await.map_err(lost)?.map_err(lost).boxed();
        let (gateway, size) = (gateway.clone(), self.size);
        // A second look tells bytes that have rotted from a bit that flipped on the way.
        let explain = move |error: Error| {
            let (gateway, place) = (gateway.clone(), place.clone());
            async move {
                if error.code != Code::FileDamaged {
                    return Err(error);
                }
                Err(match integrity::flaw(&gateway, &place, size, expected, None).await? {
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

//! The bytes at an address that a client chose: a file, and a small sidecar that goes with it.

use std::ops::Range;

use futures_util::{StreamExt, TryStreamExt};

use super::{Blobs, Bytestream, Place, integrity, integrity::Reading, removal::Leftover};
use crate::{
    base::{digest::Digest, error::Result},
    store::keys,
};

impl Blobs {
    /// Whether the store has anything at this address, whoever put it there.
    pub async fn is_occupied(&self, address: Digest) -> Result<bool> {
        let stored = self.store.list(&format!("{address}/")).await?;
        Ok(stored.iter().any(|key| keys::chosen_address_of(key).is_some()))
    }

    pub async fn has_file_at(&self, address: Digest) -> Result<bool> {
        Ok(self.store.size(&keys::chosen(address)).await?.is_some())
    }

    /// Held against `sha256` if the range is all `size` bytes.
    pub async fn read_sidecar(
        &self,
        address: Digest,
        size: u64,
        sha256: Digest,
        range: Range<u64>,
    ) -> Result<Bytestream<'static>> {
        let expected = if range == (0..size) { Reading::Sha256(sha256) } else { Reading::None };
        let chunks = Place::Store(keys::sidecar(address)).read(self, range).await?;
        Ok(integrity::checked(chunks.err_into().boxed(), size, expected))
    }

    /// Removes what is at an address that this index has held and given up.
    pub async fn clear(&self, address: Digest) -> Result<()> {
        let (file, sidecar) = (keys::chosen(address), keys::sidecar(address));
        let parts = Leftover::Multipart { key: file.clone(), id: None };
        self.remove(vec![parts, Leftover::Released(file), Leftover::Released(sidecar)]).await
    }
}

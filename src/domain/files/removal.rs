//! The one place where bytes leave the store. `clippy.toml` forbids the store's deleting calls anywhere else.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::Blobs;
use crate::{
    base::error::Result,
    domain::jobs::Job,
    store::{Multipart, keys},
};

const KEYS_PER_QUERY: usize = 512;

#[derive(Serialize, Deserialize)]
pub struct DeleteBytes {
    pub keys: Vec<String>,
}

impl Job for DeleteBytes {
    const KIND: &'static str = "delete_bytes";
}

/// Removes what an upload left in the store, but for the key that became its blob.
#[derive(Serialize, Deserialize)]
pub struct TidyUpload {
    pub key: String,
    pub keep: Option<String>,
}

impl Job for TidyUpload {
    const KIND: &'static str = "tidy_upload";
}

/// Something in the store that its finder believes to be of no use.
#[derive(Clone, Debug, PartialEq)]
pub enum Leftover {
    /// Bytes that the index once listed, and has let go of.
    Released(String),
    /// Bytes found in a listing. An unfinished upload may be about to record them.
    Stray(String),
    /// One multipart upload at a key, or all of them.
    Multipart { key: String, id: Option<String> },
}

/// A blob, or with `tail` an unfinished upload.
#[derive(sqlx::FromRow)]
pub struct Reference {
    store_key: String,
    tail: Option<String>,
}

impl Leftover {
    pub fn key(&self) -> &str {
        match self {
            Self::Released(key) | Self::Stray(key) | Self::Multipart { key, .. } => key,
        }
    }

    /// The key under which the index would list it. A sidecar is needed for as long as its file.
    fn listed_key(&self) -> Cow<'_, str> {
        keys::chosen_address_of(self.key()).map_or(self.key().into(), |address| keys::chosen(address).into())
    }

    fn is_needed_by(&self, key: &str, Reference { store_key, tail }: &Reference) -> bool {
        match (self, tail) {
            (Self::Multipart { .. }, None) => false,
            (_, None) => store_key == key,
            (Self::Released(_), Some(tail)) => store_key == key || tail.contains(key),
            (_, Some(_)) => store_key == keys::upload_of(key),
        }
    }

    /// Outside the private prefix, only the index's word shows that bytes are ours.
    fn may_be_ours(&self) -> bool {
        !matches!(self, Self::Stray(key) if keys::chosen_address_of(key).is_some())
    }
}

impl Blobs {
    /// Removes those of `leftovers` that nothing refers to, or fails if this index cannot know that.
    ///
    /// Bytes come to be referred to only through an unfinished upload, so what is unused now stays so.
    #[expect(clippy::disallowed_methods, reason = "this is the function that has the proof")]
    pub async fn remove(&self, leftovers: Vec<Leftover>) -> Result<()> {
        for leftover in self.unused(leftovers).await? {
            self.custody.require_current().await?;
            if self.custody.is_anothers(leftover.key()).await? {
                continue;
            }
            match leftover {
                Leftover::Released(key) | Leftover::Stray(key) => self.store.delete(&key).await?,
                Leftover::Multipart { key, id: Some(id) } => self.store.abort(&Multipart { key, id }).await?,
                Leftover::Multipart { key, id: None } => self.store.abort_multiparts(&key).await?,
            }
        }
        Ok(())
    }

    pub(super) async fn tidy(&self, key: String, keep: Option<String>) -> Result<()> {
        let strays = self.store.list(&key).await?.into_iter().filter(|key| Some(key) != keep.as_ref());
        self.remove(
            [Leftover::Multipart { key, id: None }].into_iter().chain(strays.map(Leftover::Stray)).collect(),
        )
        .await
    }

    /// Those of `leftovers` that are ours, and that the index does not refer to at this moment.
    pub async fn unused(&self, leftovers: Vec<Leftover>) -> Result<Vec<Leftover>> {
        let (mut db, mut found) = (self.index.db(), Vec::new());
        for page in leftovers.chunks(KEYS_PER_QUERY) {
            let listed: Vec<_> = page.iter().map(Leftover::listed_key).collect();
            let keys: Vec<&str> = listed.iter().map(AsRef::as_ref).collect();
            let upload_keys: Vec<&str> = keys.iter().map(|key| keys::upload_of(key)).collect();
            let references = db.references(&keys, &upload_keys).await?;
            for (leftover, key) in page.iter().zip(keys) {
                let is_needed = references.iter().any(|by| leftover.is_needed_by(key, by));
                found.extend((leftover.may_be_ours() && !is_needed).then(|| leftover.clone()));
            }
        }
        Ok(found)
    }
}

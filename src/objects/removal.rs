//! The one place where bytes leave the store. `clippy.toml` forbids the store's deleting calls anywhere else.

use crate::{
    error::Result,
    gateway::Gateway,
    store::{Multipart, keys},
};

const KEYS_PER_QUERY: usize = 512;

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

    fn is_needed_by(&self, Reference { store_key, tail }: &Reference) -> bool {
        match (self, tail) {
            (Self::Multipart { .. }, None) => false,
            (_, None) => store_key == self.key(),
            (Self::Released(key), Some(tail)) => store_key == key || tail.contains(key),
            (_, Some(_)) => store_key == keys::upload_of(self.key()),
        }
    }
}

/// Removes those of `leftovers` that nothing refers to, or fails if this index cannot know that.
///
/// Bytes come to be referred to only through an unfinished upload, so what is unused now stays so.
#[expect(clippy::disallowed_methods, reason = "this is the function that has the proof")]
pub async fn remove(gateway: &Gateway, leftovers: Vec<Leftover>) -> Result<()> {
    for leftover in unused(gateway, leftovers).await? {
        gateway.custody.require_current().await?;
        match leftover {
            Leftover::Released(key) | Leftover::Stray(key) => gateway.store.delete(&key).await?,
            Leftover::Multipart { key, id: Some(id) } => gateway.store.abort(&Multipart { key, id }).await?,
            Leftover::Multipart { key, id: None } => gateway.store.abort_multiparts(&key).await?,
        }
    }
    Ok(())
}

/// Removes what an upload left in the store, but for the key `keep`.
pub async fn tidy(gateway: &Gateway, key: String, keep: Option<String>) -> Result<()> {
    let strays = gateway.store.list(&key).await?.into_iter().filter(|key| Some(key) != keep.as_ref());
    remove(
        gateway,
        [Leftover::Multipart { key, id: None }].into_iter().chain(strays.map(Leftover::Stray)).collect(),
    )
    .await
}

/// Those of `leftovers` that are ours, and that the index does not refer to at this moment.
pub async fn unused(gateway: &Gateway, leftovers: Vec<Leftover>) -> Result<Vec<Leftover>> {
    let (mut db, mut found) = (gateway.db(), Vec::new());
    for page in leftovers.chunks(KEYS_PER_QUERY) {
        let keys: Vec<&str> = page.iter().map(Leftover::key).collect();
        let upload_keys: Vec<&str> = keys.iter().map(|key| keys::upload_of(key)).collect();
        let references = db.references(&keys, &upload_keys).await?;
        for leftover in page.iter().filter(|leftover| !references.iter().any(|by| leftover.is_needed_by(by)))
        {
            // A handle's keys lie outside the private prefix, where only a row shows that they are ours.
            let is_ours = match keys::handle_of(leftover.key()) {
                None => true,
                Some(handle) => db
                    .handle(handle)
                    .await?
                    .is_some_and(|held| held.released || matches!(leftover, Leftover::Multipart { .. })),
            };
            found.extend(is_ours.then(|| leftover.clone()));
        }
    }
    Ok(found)
}

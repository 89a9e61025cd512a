//! The reads that nearly every request makes. Simultaneous ones share a query.

use super::Index;
use crate::{accounts::Account, batch::Batcher, digest::Digest, identity::tokens::Holder, objects::Object};

pub struct Lookups {
    /// By the hash of a token that has not expired.
    pub holders: Batcher<Digest, Option<Holder>>,
    /// By the id of a key.
    pub accounts: Batcher<String, Option<Account>>,
    /// By id, unless it has expired.
    pub objects: Batcher<i64, Option<Object>>,
}

impl Lookups {
    pub fn new(index: &Index) -> Self {
        Self {
            holders: Batcher::lookup(index.clone(), |index, hashes| async move {
                let holders = index.db().token_holders(&hashes).await?;
                Ok(holders.into_iter().map(|holder| (holder.hash, holder)).collect())
            }),
            accounts: Batcher::lookup(index.clone(), |index, key_ids| async move {
                index.db().accounts_of_keys(&key_ids).await
            }),
            objects: Batcher::lookup(index.clone(), |index, ids| async move {
                let objects = index.db().located_objects(&ids).await?;
                Ok(objects.into_iter().map(|object| (object.id, object)).collect())
            }),
        }
    }
}

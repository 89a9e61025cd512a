//! The reads that nearly every request makes. Simultaneous ones share a query.

use super::Index;
use crate::{accounts::Account, batch::Lookup, digest::Digest, identity::tokens::Holder, objects::Object};

pub struct Lookups {
    /// By the hash of a token that has not expired.
    pub holders: Lookup<Digest, Holder>,
    /// By the id of a key.
    pub accounts: Lookup<String, Account>,
    /// By id, unless it has expired.
    pub objects: Lookup<i64, Object>,
}

impl Lookups {
    pub fn new(index: &Index) -> Self {
        Self {
            holders: index.lookup(|index, hashes| async move {
                let holders = index.db().token_holders(&hashes).await?;
                Ok(holders.into_iter().map(|holder| (holder.hash, holder)).collect())
            }),
            accounts: index
                .lookup(|index, key_ids| async move { index.db().accounts_of_keys(&key_ids).await }),
            objects: index.lookup(|index, ids| async move {
                let objects = index.db().located_objects(&ids).await?;
                Ok(objects.into_iter().map(|object| (object.id, object)).collect())
            }),
        }
    }
}

impl Index {
    pub fn lookup<K, V, F>(&self, fetch: fn(Index, Vec<K>) -> F) -> Lookup<K, V>
    where
        K: Clone + Eq + std::hash::Hash + Send + Sync + 'static,
        V: Clone + Send + 'static,
        F: Future<Output = crate::error::Result<Vec<(K, V)>>> + Send + 'static,
    {
        let index = self.clone();
        Lookup::new(move |keys| fetch(index.clone(), keys))
    }
}

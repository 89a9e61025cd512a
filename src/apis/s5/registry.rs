//! The registry: for each public key, the entry with the highest revision that was written here.

use std::time::Duration;

use super::{
    format::{entry::Entry, key::PublicKey},
    settings::S5Api,
    subscriptions::Subscribers,
};
use crate::{
    base::{
        clock::Timestamp,
        error::{Code, Error, Result},
    },
    domain::accounts::Account,
    index::Index,
};

/// How long a replica has to read a change and tell its subscribers.
const CHANGE_LIFE: Duration = Duration::from_secs(10 * 60);

pub struct Registry {
    pub(super) index: Index,
    pub(super) settings: S5Api,
    pub(super) subscribers: Subscribers,
}

impl Registry {
    pub async fn get(&self, key: &PublicKey) -> Result<Entry> {
        self.index.db().entry(key).await?.ok_or_else(|| Error::not_found("registry entry"))
    }

    /// Any account may store an entry that its key signed. Sending the current one again changes nothing.
    pub async fn set(&self, account: &Account, entry: &Entry) -> Result<()> {
        account.require_active()?;
        entry.verify()?;
        let mut tx = self.index.begin().await?;
        let change = tx.begin_change().await?;
        match tx.entry(&entry.key).await? {
            Some(current) if (current.revision, &current.data) == (entry.revision, &entry.data) => {
                return Ok(());
            }
            Some(Entry { revision, .. }) if revision >= entry.revision => {
                return Err(Code::Conflict
                    .because(format!("The entry is at revision {revision}. Send a higher one.")));
            }
            Some(_) => tx.replace_entry(entry).await?,
            None => {
                let (nth, most) = (tx.entries_of(account.id).await? + 1, self.settings.s5_max_entries);
                if nth > most.into() {
                    return Err(Code::QuotaExceeded
                        .because(format!("An account can create {most} registry entries.")));
                }
                tx.insert_entry(entry, account.id, nth).await?;
            }
        }
        tx.insert_change(change, entry, Timestamp::now() + CHANGE_LIFE).await?;
        tx.commit().await?;
        self.subscribers.wake();
        Ok(())
    }
}

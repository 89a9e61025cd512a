//! The registry: for each public key, the entry with the highest revision that was written here.

use std::time::Duration;

use super::format::{entry::Entry, key::PublicKey};
use crate::{
    accounts::Account,
    clock::Timestamp,
    error::{Code, Error, Result},
    gateway::Gateway,
};

/// How long a replica has to read a change and tell its subscribers.
const CHANGE_LIFE: Duration = Duration::from_secs(10 * 60);

pub async fn get(gateway: &Gateway, key: &PublicKey) -> Result<Entry> {
    gateway.db().entry(key).await?.ok_or_else(|| Error::not_found("registry entry"))
}

/// Any account may store an entry that its key signed. Sending the current one again changes nothing.
pub async fn set(gateway: &Gateway, account: &Account, entry: &Entry) -> Result<()> {
    account.require_active()?;
    entry.verify()?;
    let mut tx = gateway.index.begin().await?;
    let change = tx.begin_change().await?;
    match tx.entry(&entry.key).await? {
        Some(current) if (current.revision, &current.data) == (entry.revision, &entry.data) => return Ok(()),
        Some(Entry { revision, .. }) if revision >= entry.revision => {
            return Err(
                Code::Conflict.because(format!("The entry is at revision {revision}. Send a higher one."))
            );
        }
        Some(_) => tx.replace_entry(entry).await?,
        None => {
            let (nth, most) = (tx.entries_of(account.id).await? + 1, gateway.settings.s5.s5_max_entries);
            if nth > most.into() {
                return Err(
                    Code::QuotaExceeded.because(format!("An account can create {most} registry entries."))
                );
            }
            tx.insert_entry(entry, account.id, nth).await?;
        }
    }
    tx.insert_change(change, entry, Timestamp::now() + CHANGE_LIFE).await?;
    tx.commit().await?;
    gateway.s5.subscribers.wake();
    Ok(())
}

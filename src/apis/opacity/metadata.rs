//! Small opaque values under keys that clients choose, with a short history. They have their own allowance.

use crate::{
    base::{
        digest::Digest,
        error::{Code, Error, Result},
    },
    domain::accounts::{Account, quota::Quota},
    index::{Db, Index},
};

const EARLIER_VALUES_KEPT: u32 = 5;

#[derive(sqlx::FromRow)]
pub struct Entry {
    account_id: i64,
    value: Vec<u8>,
}

pub struct MetadataStore {
    pub(super) index: Index,
    pub(super) quota: Quota,
}

impl MetadataStore {
    pub async fn create(&self, account: &Account, key: Digest) -> Result<()> {
        account.require_active()?;
        let mut tx = self.index.begin_for(account.id).await?;
        self.create_in(&mut tx, account.id, key).await?;
        tx.commit().await
    }

    pub(super) async fn create_in(&self, tx: &mut Db, account_id: i64, key: Digest) -> Result<()> {
        if !tx.insert_metadata(account_id, key).await? {
            return Err(Code::MetadataExists.because("That metadata key already exists."));
        }
        self.quota.charge_metadata(tx, account_id, 1, 0, 0).await
    }

    pub async fn set(&self, account: &Account, key: Digest, value: &str) -> Result<()> {
        account.require_active()?;
        let mut tx = self.index.begin_for(account.id).await?;
        let old = own_value(&mut tx, account, key).await?.ok_or_else(unknown_key)?;
        self.quota.charge_metadata(&mut tx, account.id, 0, old.len() as u64, value.len() as u64).await?;
        tx.replace_metadata(key, value.as_bytes(), EARLIER_VALUES_KEPT).await?;
        tx.commit().await
    }

    pub async fn get(&self, account: &Account, key: Digest) -> Result<String> {
        account.require_paid()?;
        text(own_value(&mut self.index.db(), account, key).await?.ok_or_else(unknown_key)?)
    }

    /// The value, and the earlier ones from newest to oldest.
    pub async fn history(&self, account: &Account, key: Digest) -> Result<(String, Vec<String>)> {
        let value = self.get(account, key).await?;
        let earlier = self.index.db().metadata_history(account.id, key).await?;
        Ok((value, earlier.into_iter().map(text).collect::<Result<_>>()?))
    }

    /// Takes the history too. An unknown key is no error.
    pub async fn delete(&self, account: &Account, key: Digest) -> Result<()> {
        account.require_paid()?;
        let mut tx = self.index.begin_for(account.id).await?;
        if let Some(old) = own_value(&mut tx, account, key).await? {
            tx.delete_metadata(key).await?;
            self.quota.charge_metadata(&mut tx, account.id, -1, old.len() as u64, 0).await?;
        }
        tx.commit().await
    }
}

async fn own_value(db: &mut Db, account: &Account, key: Digest) -> Result<Option<Vec<u8>>> {
    match db.metadata(key).await? {
        Some(entry) if entry.account_id != account.id => {
            Err(Code::NotOwner.because("That metadata key belongs to another account."))
        }
        entry => Ok(entry.map(|entry| entry.value)),
    }
}

/// Values are stored as bytes because Postgres text cannot hold every string.
fn text(value: Vec<u8>) -> Result<String> {
    String::from_utf8(value).map_err(Error::internal)
}

/// Opacity's clients compare this text.
fn unknown_key() -> Error {
    Code::NotFound.because("Key not found")
}

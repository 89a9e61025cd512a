//! The keys that reach an account. With a second one, a lost laptop is not a lost account.

use super::Account;
use crate::{
    clock::Timestamp,
    error::{Code, Error, Result},
    gateway::Gateway,
    identity::{Envelope, KeyKind, PublicKey, Route, fields},
    objects::names,
};

const MOST_KEYS: usize = 100;

#[derive(Debug, sqlx::FromRow)]
pub struct AccountKey {
    pub id: String,
    pub kind: KeyKind,
    /// Hex.
    pub public_key: String,
    pub address: Option<String>,
    pub name: String,
    pub created_at: Timestamp,
}

impl AccountKey {
    pub fn new(key: &PublicKey, name: String) -> Self {
        let public_key = hex::encode(key.to_bytes());
        Self {
            id: key.id(),
            kind: key.kind(),
            public_key,
            address: key.address(),
            name,
            created_at: Timestamp::now(),
        }
    }
}

/// Adds the key that signed `consent`, a bound envelope that names this account.
pub async fn add(
    gateway: &Gateway,
    account: &Account,
    name: String,
    consent: Envelope,
    route: &Route<'_>,
) -> Result<AccountKey> {
    names::check_label(&name)?;
    consent.require_named_signer()?;
    let (proof, mut body) = consent.verify(route)?;
    proof.require_binding("The new key's proof")?;
    if fields::take_as(&mut body, "account_id")?.as_ref() != Some(&account.public_id) {
        return Err(Code::BadSignature.because("The new key's proof must sign this account's account_id."));
    }
    let key = AccountKey::new(&proof.key, name);

    let mut tx = gateway.index.begin_for(account.id).await?;
    proof.spend_nonce(&mut tx).await?;
    if tx.keys(account.id).await?.len() >= MOST_KEYS {
        return Err(Code::LimitReached.because(format!("An account can have {MOST_KEYS} keys.")));
    }
    if !tx.insert_key(account.id, &key).await? {
        return Err(Code::Conflict.because("That key already belongs to an account."));
    }
    tx.commit().await?;
    Ok(key)
}

pub async fn list(gateway: &Gateway, account: &Account) -> Result<Vec<AccountKey>> {
    gateway.db().keys(account.id).await
}

/// The tokens that the key made go with it.
pub async fn remove(gateway: &Gateway, account: &Account, key_id: &str) -> Result<()> {
    let mut tx = gateway.index.begin_for(account.id).await?;
    let keys = tx.keys(account.id).await?;
    if !keys.iter().any(|key| key.id == key_id) {
        return Err(Error::not_found("key in this account"));
    }
    if keys.len() == 1 {
        return Err(Code::Conflict.because("The last key of an account cannot be removed."));
    }
    tx.delete_key(key_id).await?;
    tx.commit().await
}

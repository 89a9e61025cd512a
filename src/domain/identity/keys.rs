//! The keys that reach an account. With a second one, a lost laptop is not a lost account.

use std::sync::Arc;

use super::{Envelope, KeyKind, Proof, PublicKey, Route, fields};
use crate::{
    base::{
        batch::Lookup,
        clock::Timestamp,
        error::{Code, Error, Result},
        names,
    },
    domain::accounts::{Account, Credential},
    index::Index,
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

#[derive(Clone)]
pub struct Keys {
    index: Index,
    /// By the id of a key.
    accounts: Arc<Lookup<String, Account>>,
}

impl Keys {
    pub fn new(index: &Index) -> Self {
        let accounts = index.lookup(|index, ids| async move { index.db().accounts_of_keys(&ids).await });
        Self { index: index.clone(), accounts: accounts.into() }
    }

    pub async fn account_of(&self, key: &PublicKey) -> Result<Account> {
        let account = self.accounts.ask(key.id()).await?;
        account.ok_or_else(|| Code::AccountNotFound.because("There is no account for this key."))
    }

    /// The account that a signed request speaks for, if it takes such a request.
    pub async fn admit(&self, proof: &Proof) -> Result<Account> {
        let account = self.account_of(&proof.key).await?;
        if account.requires_binding {
            proof.require_binding("This account")?;
        }
        account.require_not_suspended()?;
        Ok(Account { credential: Some(Credential::Key(proof.key.id())), ..account })
    }

    /// Adds the key that signed `consent`, a bound envelope that names this account.
    pub async fn add(
        &self,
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
            return Err(
                Code::BadSignature.because("The new key's proof must sign this account's account_id.")
            );
        }
        let key = AccountKey::new(&proof.key, name);

        let mut tx = self.index.begin_for(account.id).await?;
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

    pub async fn list(&self, account: &Account) -> Result<Vec<AccountKey>> {
        self.index.db().keys(account.id).await
    }

    /// The tokens that the key made go with it.
    pub async fn remove(&self, account: &Account, key_id: &str) -> Result<()> {
        let mut tx = self.index.begin_for(account.id).await?;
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
}

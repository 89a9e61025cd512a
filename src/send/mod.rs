//! Send: temporary file sharing, built on one container.
//!
//! This module only decides who somebody is and signs a token for them. The token's rules and the container's
//! table do all the enforcing, so an upload to Send runs no code of its own.

mod attempt;
mod provider;
mod providers;
mod rules;

use std::time::Duration;

pub use self::{
    attempt::{Attempt, Failure},
    providers::Provider,
    rules::{LIFETIME_HOURS, RUNNING_TYPES},
};
use crate::{
    accounts::{Account, Terms, registration},
    clock::Timestamp,
    config::{Registration, SendSettings},
    containers::{
        self, ContainerId, NewContainer,
        access::{BasicAcl, BearerToken},
    },
    digest::Digest,
    error::{Code, Error, Result},
    gateway::Gateway,
    identity::PublicKey,
    index::Db,
};

/// The id of the account that holds the container. It has no key, so only the operator reaches it.
const ACCOUNT: &str = "send";
pub const SESSION: Duration = Duration::from_secs(8 * 3600);

pub struct Setup {
    pub providers: Vec<Provider>,
    secret: [u8; 32],
}

/// Who has signed in. Nobody gets an account by it.
pub enum Identity<'a> {
    /// An address that a provider has verified, in lower case.
    Address(&'a str),
    Key(&'a PublicKey),
}

pub struct Session {
    /// A bearer token in base64.
    pub token: String,
    /// What the `Email` attribute of this person's uploads must be.
    pub sender: Digest,
}

impl Setup {
    pub async fn load(settings: &SendSettings, db: &mut Db) -> anyhow::Result<Self> {
        let providers =
            settings.send_providers.as_deref().map(providers::parse).transpose()?.unwrap_or_default();
        let secret = db.secret("send", &rand::random::<[u8; 32]>()).await?.try_into();
        Ok(Self {
            providers,
            secret: secret.map_err(|_| Error::internal("the secret of Send in the index is damaged"))?,
        })
    }

    pub fn container_id(&self) -> ContainerId {
        ContainerId::from_bytes(self.derive("container").as_bytes()).expect("a hash is not zero")
    }

    pub fn provider(&self, name: &str) -> Result<&Provider> {
        let found = self.providers.iter().find(|provider| provider.name == name);
        found.ok_or_else(|| Error::invalid(format!("This server has no sign-in service named {name:.70}.")))
    }

    /// The same on every replica, and beyond anybody else's reach.
    fn derive(&self, from: &str) -> blake3::Hash {
        blake3::keyed_hash(&self.secret, from.as_bytes())
    }
}

/// A key costs nothing to make, so by default it counts only where anybody may have an account anyway.
pub fn takes_keys(gateway: &Gateway, forwarded: bool) -> bool {
    gateway.settings.send.send_keys.unwrap_or(registration::policy(gateway, forwarded) == Registration::Open)
}

pub async fn sign_in_with_key(gateway: &Gateway, key: &PublicKey, forwarded: bool) -> Result<Session> {
    if !takes_keys(gateway, forwarded) {
        return Err(Code::Forbidden.because("This server does not let a key sign in to Send."));
    }
    sign_in(gateway, Identity::Key(key)).await
}

pub async fn sign_in(gateway: &Gateway, identity: Identity<'_>) -> Result<Session> {
    prepare(gateway).await?;
    // Anybody with a link sees the sender's hash, so it is keyed: no list of addresses can reverse it.
    let (sender, receiver) = match identity {
        Identity::Address(address) => {
            (gateway.send.derive(&format!("address {address}")), Some(Digest::sha256(address)))
        }
        Identity::Key(key) => (gateway.send.derive(&format!("key {}", key.id())), None),
    };
    let (network, sender) = (&gateway.network, Digest(sender.into()));
    let last_epoch = network.epochs.at((Timestamp::now() + SESSION).seconds());
    let table = rules::for_person(gateway, sender, receiver, last_epoch);
    Ok(Session { token: BearerToken::issue(&table, network.epoch(), last_epoch, &network.key)?, sender })
}

/// Makes the container on first use, and keeps it in step with the settings.
pub async fn prepare(gateway: &Gateway) -> Result<()> {
    let (account, owner) = (account(gateway).await?, gateway.network.key.address());
    let id = gateway.send.container_id();
    match gateway.db().served_container(id).await? {
        Some(container) if container.owner == owner => Ok(()),
        Some(container) => gateway.db().set_container_owner(container.id, owner).await,
        None => {
            let (basic_acl, eacl) = (BasicAcl::LEFT_TO_TABLES, rules::for_everybody());
            let new = NewContainer {
                id,
                name: ACCOUNT.into(),
                owner: Some(owner),
                basic_acl,
                eacl,
                max_bytes: None,
            };
            match containers::create(&gateway.index, &account, new).await {
                // Another request was first.
                Err(error) if error.code == Code::Conflict => Ok(()),
                created => created.map(drop),
            }
        }
    }
}

async fn account(gateway: &Gateway) -> Result<Account> {
    let (mut db, storage_limit) = (gateway.db(), gateway.settings.send.send_quota.as_u64());
    let terms = Terms {
        plan: "Send".into(),
        months: 0,
        cost: 0.0,
        paid: true,
        storage_limit,
        metadata_key_limit: 0,
        metadata_bytes_limit: 0,
        expires_at: Timestamp::from_seconds(i64::MAX),
    };
    match db.account_named(ACCOUNT).await? {
        Some(account) if account.terms.storage_limit == storage_limit => Ok(account),
        Some(account) => db.set_terms(account.id, &terms, account.suspended).await,
        None => {
            db.insert_account(ACCOUNT, &terms, true).await?;
            db.account_named(ACCOUNT).await?.ok_or_else(|| Error::internal("the account of Send is gone"))
        }
    }
}

//! Signing a token for somebody who has signed in.

use std::time::Duration;

use super::{Sharing, rules};
use crate::{
    apis::{
        containers,
        containers::{
            NewContainer,
            access::{BasicAcl, BearerToken},
        },
    },
    base::{
        clock::Timestamp,
        digest::Digest,
        error::{Code, Error, Result},
    },
    config::Registration,
    domain::{
        accounts::{Account, Terms},
        identity::PublicKey,
    },
};

/// The id of the account that holds the container. It has no key, so only the operator reaches it.
const ACCOUNT: &str = "send";

pub const SESSION: Duration = Duration::from_secs(8 * 3600);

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

/// A key costs nothing to make, so by default it counts only where anybody may have an account anyway.
pub fn takes_keys(sharing: &Sharing, forwarded: bool) -> bool {
    sharing.settings.send_keys.unwrap_or(sharing.registrar.policy(forwarded) == Registration::Open)
}

pub async fn sign_in_with_key(sharing: &Sharing, key: &PublicKey, forwarded: bool) -> Result<Session> {
    if !takes_keys(sharing, forwarded) {
        return Err(Code::Forbidden.because("This server does not let a key sign in to Send."));
    }
    sign_in(sharing, Identity::Key(key)).await
}

pub async fn sign_in(sharing: &Sharing, identity: Identity<'_>) -> Result<Session> {
    prepare(sharing).await?;
    // Anybody with a link sees the sender's hash, so it is keyed: no list of addresses can reverse it.
    let (sender, receiver) = match identity {
        Identity::Address(address) => {
            (sharing.setup.derive(&format!("address {address}")), Some(Digest::sha256(address)))
        }
        Identity::Key(key) => (sharing.setup.derive(&format!("key {}", key.id())), None),
    };
    let (network, sender) = (&sharing.containers.network, Digest(sender.into()));
    let last_epoch = network.epochs.at((Timestamp::now() + SESSION).seconds());
    let table = rules::for_person(sharing, sender, receiver, last_epoch);
    Ok(Session { token: BearerToken::issue(&table, network.epoch(), last_epoch, &network.key)?, sender })
}

/// Makes the container on first use, and keeps it in step with the settings.
pub async fn prepare(sharing: &Sharing) -> Result<()> {
    let (account, owner) = (account(sharing).await?, sharing.containers.network.key.address());
    let id = sharing.setup.container_id();
    match sharing.index.db().served_container(id).await? {
        Some(container) if container.owner == owner => Ok(()),
        Some(container) => sharing.index.db().set_container_owner(container.id, owner).await,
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
            match containers::create(&sharing.index, &account, new).await {
                // Another request was first.
                Err(error) if error.code == Code::Conflict => Ok(()),
                created => created.map(drop),
            }
        }
    }
}

async fn account(sharing: &Sharing) -> Result<Account> {
    let (mut db, storage_limit) = (sharing.index.db(), sharing.settings.send_quota.as_u64());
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

//! Creating accounts, and who may.

use std::{net::SocketAddr, time::Duration};

use super::{Account, Terms, keys::AccountKey, metadata};
use crate::{
    clock::Timestamp,
    config::{Plan, Registration, is_loopback_url},
    digest::Digest,
    error::{Code, Error, Result},
    gateway::Gateway,
    identity::PublicKey,
    index::Db,
    random,
};

pub const LONGEST_TERM_MONTHS: u32 = 1200;

pub struct Application<'a> {
    pub key: &'a PublicKey,
    pub plan: &'a Plan,
    pub months: u32,
    /// Whether the account will refuse unbound requests.
    pub binds: bool,
    pub metadata_key: Option<Digest>,
    pub admission: Admission,
}

/// What an applicant brings to the door.
pub struct Admission {
    /// The hash of an invite's code.
    pub invite: Option<Digest>,
    /// Whether the request came through a proxy, and so perhaps from anywhere.
    forwarded: bool,
}

impl Admission {
    pub fn new(invite: Option<&str>, forwarded: bool) -> Self {
        Self { invite: invite.map(|code| Digest::sha256(code.trim())), forwarded }
    }
}

/// The policy in force, which is never `Auto`.
pub fn policy(gateway: &Gateway, forwarded: bool) -> Registration {
    match gateway.settings.accounts.registration {
        Registration::Auto if !forwarded && is_local(gateway.settings.listen, &gateway.public_url) => {
            Registration::Open
        }
        Registration::Auto => Registration::Invite,
        chosen => chosen,
    }
}

fn is_local(listen: SocketAddr, public_url: &str) -> bool {
    listen.ip().is_loopback() && public_url.parse().is_ok_and(|url| is_loopback_url(&url))
}

pub async fn register(gateway: &Gateway, application: Application<'_>) -> Result<Account> {
    let mut tx = gateway.index.begin().await?;
    let account = register_in(gateway, &mut tx, application).await?;
    tx.commit().await?;
    Ok(account)
}

pub async fn register_in(gateway: &Gateway, tx: &mut Db, application: Application<'_>) -> Result<Account> {
    let Application { key, plan, months, binds, metadata_key, admission } = application;
    if !(1..=LONGEST_TERM_MONTHS).contains(&months) {
        return Err(Error::invalid(format!("durationInMonths must be from 1 to {LONGEST_TERM_MONTHS}.")));
    }
    let (terms, key) = (Terms::new(plan, months), AccountKey::new(key, "first key".into()));
    let exists = || Code::AccountExists.because("An account already exists for this key.");

    if tx.account_of_key(&key.id).await?.is_some() {
        return Err(exists());
    }
    pass_the_door(gateway, tx, &admission).await?;
    // A key that was removed from the account that it once created starts afresh, under another id.
    let account = match tx.insert_account(&key.id, &terms, binds).await? {
        Some(account) => account,
        None => tx.insert_account(&random::hex(32), &terms, binds).await?.ok_or_else(exists)?,
    };
    if !tx.insert_key(account.id, &key).await? {
        return Err(exists());
    }
    if let Some(metadata_key) = metadata_key {
        metadata::create_in(gateway, tx, account.id, metadata_key).await?;
    }
    Ok(account)
}

/// Tries the door and spends nothing, since the transaction is rolled back.
pub async fn would_admit(gateway: &Gateway, admission: &Admission) -> Result<()> {
    pass_the_door(gateway, &mut gateway.index.begin().await?, admission).await
}

async fn pass_the_door(gateway: &Gateway, tx: &mut Db, admission: &Admission) -> Result<()> {
    match (policy(gateway, admission.forwarded), admission.invite) {
        (Registration::Open, _) => Ok(()),
        (Registration::Closed, _) => {
            Err(Code::RegistrationClosed.because("This server takes no new accounts."))
        }
        (_, None) => {
            Err(Code::InviteRequired.because("Registration is by invite. Ask the operator for a code."))
        }
        (_, Some(invite)) if tx.spend_invite(invite).await? => Ok(()),
        (_, Some(_)) => Err(Code::InviteRequired.because("The invite is unknown, used up or expired.")),
    }
}

/// Returns the code, of which only a hash is kept.
pub async fn invite(db: &mut Db, uses: u32, life: Duration) -> Result<String> {
    let code = format!("inv_{}", random::hex(16));
    db.insert_invite(Digest::sha256(&code), uses, Timestamp::now() + life).await?;
    Ok(code)
}

//! Creating accounts, and who may.

use std::{net::SocketAddr, time::Duration};

use super::{PublicKey, keys::AccountKey};
use crate::{
    base::{
        clock::Timestamp,
        digest::Digest,
        error::{Code, Error, Result},
        random,
    },
    config::{Plan, Registration, is_loopback_url},
    domain::accounts::{Account, LONGEST_TERM_MONTHS, Terms},
    index::{Db, Index},
};

pub struct Application<'a> {
    pub key: &'a PublicKey,
    pub plan: &'a Plan,
    pub months: u32,
    /// Whether the account will refuse unbound requests.
    pub binds: bool,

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

#[derive(Clone)]
pub struct Registrar {
    index: Index,
    registration: Registration,
    /// Whether only this machine can reach the server, proxies aside.
    is_local: bool,
}

impl Registrar {
    pub fn new(index: &Index, registration: Registration, listen: SocketAddr, public_url: &str) -> Self {
        let is_local = listen.ip().is_loopback() && public_url.parse().is_ok_and(|url| is_loopback_url(&url));
        Self { index: index.clone(), registration, is_local }
    }

    /// The policy in force, which is never `Auto`.
    pub fn policy(&self, forwarded: bool) -> Registration {
        match self.registration {
            Registration::Auto if !forwarded && self.is_local => Registration::Open,
            Registration::Auto => Registration::Invite,
            chosen => chosen,
        }
    }

    /// An API adds what else it keeps of a new account to `tx`, and commits.
    pub async fn register(&self, tx: &mut Db, application: Application<'_>) -> Result<Account> {
        let Application { key, plan, months, binds, admission } = application;
        if !(1..=LONGEST_TERM_MONTHS).contains(&months) {
            return Err(Error::invalid(format!("durationInMonths must be from 1 to {LONGEST_TERM_MONTHS}.")));
        }
        let (terms, key) = (Terms::new(plan, months), AccountKey::new(key, "first key".into()));
        let exists = || Code::AccountExists.because("An account already exists for this key.");

        if tx.account_of_key(&key.id).await?.is_some() {
            return Err(exists());
        }
        self.pass_the_door(tx, &admission).await?;
        // A key that was removed from the account that it once created starts afresh, under another id.
        let account = match tx.insert_account(&key.id, &terms, binds).await? {
            Some(account) => account,
            None => tx.insert_account(&random::hex(32), &terms, binds).await?.ok_or_else(exists)?,
        };
        if !tx.insert_key(account.id, &key).await? {
            return Err(exists());
        }

        Ok(account)
    }

    /// Tries the door and spends nothing, since the transaction is rolled back.
    pub async fn would_admit(&self, admission: &Admission) -> Result<()> {
        self.pass_the_door(&mut self.index.begin().await?, admission).await
    }

    async fn pass_the_door(&self, tx: &mut Db, admission: &Admission) -> Result<()> {
        match (self.policy(admission.forwarded), admission.invite) {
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
}

/// Returns the code, of which only a hash is kept.
pub async fn invite(db: &mut Db, uses: u32, life: Duration) -> Result<String> {
    let code = format!("inv_{}", random::hex(16));
    db.insert_invite(Digest::sha256(&code), uses, Timestamp::now() + life).await?;
    Ok(code)
}

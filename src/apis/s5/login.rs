//! Registering and logging in: a client signs a challenge and receives a token.

use std::time::Duration;

use url::{Position, Url};

use super::format::{
    challenge::{Challenge, Purpose, Response},
    key::PublicKey,
};
use crate::{
    base::{
        clock::Timestamp,
        digest::Digest,
        error::{Code, Error, Result},
        names,
    },
    config::{Plan, is_loopback_url},
    domain::{
        accounts::{Account, LONGEST_TERM_MONTHS},
        identity,
        identity::{
            KeyKind, Keys, Registrar, Tokens,
            registration::{Admission, Application},
            tokens::{NewToken, Scope},
        },
    },
    index::Index,
};

const CHALLENGE_LIFE: Duration = Duration::from_secs(5 * 60);
pub const TOKEN_LIFE: Duration = Duration::from_secs(30 * 24 * 3600);
const LOGINS_KEPT: u32 = 100;
const PAID_TERM_MONTHS: u32 = 12;
const LONGEST_EMAIL: usize = 254;

/// A client's answer to a challenge.
pub struct Answer {
    pub key: PublicKey,
    pub response: Response,
    /// The name of the token.
    pub label: Option<String>,
}

pub struct Logins {
    pub(super) index: Index,
    pub(super) registrar: Registrar,
    pub(super) keys: Keys,
    pub(super) tokens: Tokens,
    /// The one that a new account is on.
    pub(super) plan: Plan,
    pub(super) hosts: Vec<String>,
}

impl Logins {
    /// Some clients show their invite only now, so it is checked now and remembered with the challenge.
    pub async fn challenge_to_register(&self, key: &PublicKey, admission: &Admission) -> Result<Challenge> {
        account_key(key)?;
        self.registrar.would_admit(admission).await?;
        self.new_challenge(key, Purpose::Register, admission.invite).await
    }

    pub async fn challenge_to_log_in(&self, key: &PublicKey) -> Result<Challenge> {
        self.keys.account_of(&account_key(key)?).await?;
        self.new_challenge(key, Purpose::Login, None).await
    }

    /// Creates an account on the smallest plan, and returns its first token.
    pub async fn register(
        &self,
        answer: Answer,
        email: Option<String>,
        mut admission: Admission,
    ) -> Result<String> {
        let (key, token) = (account_key(&answer.key)?, new_token(answer.label.as_deref())?);
        let email = email.filter(|email| !email.is_empty()).map(check_email).transpose()?;
        admission.invite = self.spend_challenge(&answer, Purpose::Register).await?.or(admission.invite);

        let plan = &self.plan;
        // S5 clients know nothing of terms, so an account that costs nothing does not run out on them.
        let months = if plan.is_free() { LONGEST_TERM_MONTHS } else { PAID_TERM_MONTHS };
        let application = Application { key: &key, plan, months, binds: false, admission };
        let mut tx = self.index.begin().await?;
        let account = self.registrar.register(&mut tx, application).await?;
        if let Some(email) = email
            && !tx.insert_email(account.id, &email).await?
        {
            return Err(Code::Conflict.because("An account already exists for this email address."));
        }
        tx.commit().await?;
        self.issue(&account, &key, token).await
    }

    /// Returns a new token.
    pub async fn log_in(&self, answer: Answer) -> Result<String> {
        let (key, token) = (account_key(&answer.key)?, new_token(answer.label.as_deref())?);
        let account = self.keys.account_of(&key).await?;
        self.spend_challenge(&answer, Purpose::Login).await?;
        account.require_not_suspended()?;
        self.issue(&account, &key, token).await
    }

    pub async fn email(&self, account: &Account) -> Result<Option<String>> {
        self.index.db().email(account.id).await
    }

    /// Clients log in at every start, so old logins make way instead of filling the account's allowance of tokens.
    async fn issue(&self, account: &Account, key: &identity::PublicKey, new: NewToken) -> Result<String> {
        let (token, secret) = self.tokens.issue(account, &key.id(), new).await?;
        let mut db = self.index.db();
        for old in db.logins_beyond(account.id, LOGINS_KEPT - 1).await? {
            db.delete_token(account.id, &old).await?;
        }
        db.note_login(&token.id).await?;
        Ok(secret)
    }

    async fn new_challenge(
        &self,
        key: &PublicKey,
        purpose: Purpose,
        invite: Option<Digest>,
    ) -> Result<Challenge> {
        let challenge = rand::random();
        self.index
            .db()
            .insert_challenge(&challenge, key, purpose, invite, Timestamp::now() + CHALLENGE_LIFE)
            .await?;
        Ok(challenge)
    }

    /// Returns the invite that the challenge was asked for with.
    async fn spend_challenge(&self, answer: &Answer, purpose: Purpose) -> Result<Option<Digest>> {
        let challenge = answer.response.answered(&answer.key, purpose, &self.hosts)?;
        let spent = self.index.db().spend_challenge(&challenge, &answer.key, purpose).await?;
        spent.ok_or_else(|| {
            Code::Unauthenticated.because("The challenge is unknown, used or expired. Ask for a new one.")
        })
    }
}

fn account_key(key: &PublicKey) -> Result<identity::PublicKey> {
    identity::PublicKey::parse(KeyKind::Ed25519, &key.0)
        .map_err(|_| Error::invalid("pubKey is not a valid Ed25519 key."))
}

fn new_token(label: Option<&str>) -> Result<NewToken> {
    let name = label.filter(|label| !label.trim().is_empty()).unwrap_or("S5 login");
    names::check_label(name).map_err(|error| Error::invalid(format!("label: {}", error.message)))?;
    let scopes = vec![Scope::FilesUpload, Scope::FilesRead, Scope::FilesWrite];
    Ok(NewToken { name: name.into(), scopes, expires_at: Some(Timestamp::now() + TOKEN_LIFE) })
}

fn check_email(email: String) -> Result<String> {
    let has_both_halves =
        email.rsplit_once('@').is_some_and(|(user, host)| !user.is_empty() && !host.is_empty());
    if !has_both_halves
        || email.len() > LONGEST_EMAIL
        || email.contains(|c: char| c.is_whitespace() || c.is_control())
    {
        return Err(Error::invalid(format!(
            "email must look like name@example.org, in at most {LONGEST_EMAIL} bytes."
        )));
    }
    Ok(email)
}

/// The names under which clients may know this server. They come from the settings, never from a request.
pub fn hosts(public_url: &str, further: &[String]) -> Result<Vec<String>> {
    let url = Url::parse(public_url).map_err(Error::internal)?;
    let (host, port) =
        (&url[Position::BeforeHost..Position::AfterHost], &url[Position::AfterHost..Position::AfterPort]);
    let aliases =
        ["localhost", "127.0.0.1"].into_iter().filter(|&alias| is_loopback_url(&url) && alias != host);
    let own = [host].into_iter().chain(aliases).map(|name| format!("{name}{port}"));
    Ok(own.chain(further.iter().cloned()).collect())
}

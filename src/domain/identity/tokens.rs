//! Tokens: hashed, scoped, expiring and revocable stand-ins for a key.

use std::{fmt, str::FromStr, sync::Arc, time::Duration};

use serde::{Deserialize, Serialize};

use crate::{
    base::{
        batch::Lookup,
        clock::Timestamp,
        digest::Digest,
        error::{Code, Error, Result},
        names, random,
    },
    domain::accounts::{Account, Credential},
    index::Index,
};

const SECRET_PREFIX: &str = "kst_";
const MOST_TOKENS: usize = 1000;
/// Recording every use would put a write on every request.
const USE_RECORDED_EVERY: Duration = Duration::from_secs(5 * 60);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub enum Scope {
    #[serde(rename = "files.upload")]
    FilesUpload,
    #[serde(rename = "files.read")]
    FilesRead,
    #[serde(rename = "files.write")]
    FilesWrite,
    #[serde(rename = "containers")]
    Containers,
    #[serde(rename = "*")]
    All,
}

#[derive(Clone, Debug)]
pub struct Scopes(pub Vec<Scope>);

#[derive(Debug, sqlx::FromRow)]
pub struct Token {
    pub id: String,
    pub name: String,
    pub scopes: Scopes,
    pub created_at: Timestamp,
    pub expires_at: Option<Timestamp>,
    pub last_used_at: Option<Timestamp>,
}

/// Whoever presented a live token.
#[derive(Clone, Debug, sqlx::FromRow)]
pub struct Holder {
    #[sqlx(flatten)]
    pub account: Account,
    pub token_id: String,
    pub hash: Digest,
    scopes: Scopes,
    last_used_at: Option<Timestamp>,
}

impl Holder {
    /// The account, if the token has this scope.
    pub fn may(&self, scope: Scope) -> Result<&Account> {
        if !self.scopes.0.iter().any(|held| *held == scope || *held == Scope::All) {
            let name = serde_json::to_string(&scope)?;
            return Err(Code::MissingScope.because(format!("The token lacks the scope {name}.")));
        }
        Ok(&self.account)
    }
}

pub struct NewToken {
    pub name: String,
    pub scopes: Vec<Scope>,
    pub expires_at: Option<Timestamp>,
}

#[derive(Clone)]
pub struct Tokens {
    index: Index,
    /// By the hash of a token that has not expired.
    holders: Arc<Lookup<Digest, Holder>>,
}

impl Tokens {
    pub fn new(index: &Index) -> Self {
        let holders = index.lookup(|index, hashes| async move {
            let holders = index.db().token_holders(&hashes).await?;
            Ok(holders.into_iter().map(|holder| (holder.hash, holder)).collect())
        });
        Self { index: index.clone(), holders: holders.into() }
    }

    /// Returns the record and the secret, of which only a hash is kept.
    pub async fn issue(&self, account: &Account, key_id: &str, new: NewToken) -> Result<(Token, String)> {
        let NewToken { name, scopes: asked, expires_at } = new;
        names::check_label(&name)?;
        let mut scopes = Vec::new();
        for scope in asked {
            if !scopes.contains(&scope) {
                scopes.push(scope);
            }
        }
        if scopes.is_empty() {
            return Err(Code::InvalidValue.because("A token needs at least one scope."));
        }
        let (id, secret) = (format!("atk_{}", random::hex(8)), format!("{SECRET_PREFIX}{}", random::hex(24)));
        let token = Token {
            id,
            name,
            scopes: Scopes(scopes),
            created_at: Timestamp::now(),
            expires_at,
            last_used_at: None,
        };

        let mut tx = self.index.begin_for(account.id).await?;
        if tx.tokens(account.id).await?.len() >= MOST_TOKENS {
            return Err(Code::LimitReached
                .because(format!("An account can have {MOST_TOKENS} tokens. Revoke one first.")));
        }
        tx.insert_token(account.id, key_id, Digest::sha256(&secret), &token).await?;
        tx.commit().await?;
        Ok((token, secret))
    }

    /// Asks the index every time, which is what makes revoking and suspending immediate on every replica.
    pub async fn authenticate(&self, secret: &str) -> Result<Holder> {
        let holder = self.holders.ask(Digest::sha256(secret)).await?;
        let mut holder = holder.ok_or_else(not_in_force)?;
        holder.account.credential = Some(Credential::Token(holder.token_id.clone()));
        holder.account.require_not_suspended()?;
        if holder.last_used_at.is_none_or(|last| (last + USE_RECORDED_EVERY).has_passed()) {
            self.index.db().note_token_use(&holder.token_id).await?;
        }
        Ok(holder)
    }

    pub async fn list(&self, account: &Account) -> Result<Vec<Token>> {
        self.index.db().tokens(account.id).await
    }

    /// It waits for an upload that is being published, so none appears after it has returned.
    pub async fn revoke(&self, account: &Account, id: &str) -> Result<()> {
        let mut tx = self.index.begin_for(account.id).await?;
        if !tx.delete_token(account.id, id).await? {
            return Err(Error::not_found("token"));
        }
        tx.commit().await
    }
}

/// Tells an API token from other things that travel as `Bearer`.
pub fn is_one(secret: &str) -> bool {
    secret.starts_with(SECRET_PREFIX)
}

pub(super) fn not_in_force() -> Error {
    Code::Unauthenticated.because("The token is unknown, revoked or expired.")
}

/// A JSON array, which is also how the index holds it.
impl fmt::Display for Scopes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(&self.0).map_err(|_| fmt::Error)?)
    }
}

impl FromStr for Scopes {
    type Err = serde_json::Error;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        serde_json::from_str(text).map(Self)
    }
}

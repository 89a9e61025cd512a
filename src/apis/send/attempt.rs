//! One attempt to sign in at a provider.
//!
//! The server remembers nothing of it. The browser keeps the attempt in a cookie, and both the `state` and the
//! PKCE verifier are derived from that, so only that browser can finish it, on any replica.

use std::{fmt, time::Duration};

use url::Url;

use super::{Provider, Sharing, provider::Conversation};
use crate::{
    apis::containers::ObjectId,
    base::{clock::Timestamp, random},
};

pub struct Attempt {
    provider: String,
    nonce: String,
    expires_at: Timestamp,
    /// The file whose page the person came from.
    pub file: Option<ObjectId>,
}

/// The page has a sentence for each.
#[derive(Clone, Copy, Debug, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum Failure {
    /// It took too long, or began in another browser.
    Stale,
    Declined,
    Unverified,
    Unavailable,
}

impl Attempt {
    pub const LIFE: Duration = Duration::from_secs(600);

    pub fn new(provider: &Provider, file: Option<ObjectId>) -> Self {
        Self {
            provider: provider.name.clone(),
            nonce: random::hex(16),
            expires_at: Timestamp::now() + Self::LIFE,
            file,
        }
    }

    /// The reverse of `to_string`.
    pub fn parse(text: &str) -> Option<Self> {
        let [provider, nonce, expires_at, file] = text.split('.').collect::<Vec<_>>()[..] else {
            return None;
        };
        let expires_at = Timestamp::from_millis(expires_at.parse().ok()?);
        Some(Self { provider: provider.into(), nonce: nonce.into(), expires_at, file: file.parse().ok() })
    }

    pub async fn start(&self, sharing: &Sharing) -> Result<Url, Failure> {
        let (state, verifier) = self.secrets(sharing);
        Ok(self.conversation(sharing).await?.start_url(state.to_string(), verifier))
    }

    /// The verified address. `code` is absent if the person or the provider said no.
    pub async fn finish(
        &self,
        sharing: &Sharing,
        given_state: &str,
        code: Option<String>,
        issuer: Option<String>,
    ) -> Result<String, Failure> {
        let (state, verifier) = self.secrets(sharing);
        // Hashes compare in constant time.
        if self.expires_at.has_passed()
            || !blake3::Hash::from_hex(given_state).is_ok_and(|given| given == state)
        {
            return Err(Failure::Stale);
        }
        let code = code.ok_or(Failure::Declined)?;
        let conversation = self.conversation(sharing).await?;
        conversation.require_issuer(issuer).map_err(|error| self.unavailable(&error))?;
        let address = conversation.verified_address(code, verifier).await;
        address.map_err(|error| self.unavailable(&error))?.ok_or(Failure::Unverified)
    }

    fn secrets(&self, sharing: &Sharing) -> (blake3::Hash, String) {
        (
            sharing.setup.derive(&format!("state {self}")),
            sharing.setup.derive(&format!("verifier {self}")).to_string(),
        )
    }

    async fn conversation(&self, sharing: &Sharing) -> Result<Conversation, Failure> {
        let provider = sharing.setup.provider(&self.provider).map_err(|_| Failure::Stale)?;
        Conversation::with(provider, sharing.public_url.join("/callback"))
            .await
            .map_err(|error| self.unavailable(&error))
    }

    fn unavailable(&self, error: &anyhow::Error) -> Failure {
        tracing::warn!(provider = self.provider, error = format!("{error:#}"), "a sign-in service failed");
        Failure::Unavailable
    }
}

impl fmt::Display for Attempt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let file = self.file.map(|id| id.to_string()).unwrap_or_default();
        write!(f, "{}.{}.{}.{file}", self.provider, self.nonce, self.expires_at.millis())
    }
}

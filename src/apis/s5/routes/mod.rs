//! The HTTP API of an S5 portal.

mod accounts;
mod caller;
mod content;
mod network;
mod pins;
mod registry;
mod resumable;
mod uploads;

use axum::extract::FromRequestParts;
use utoipa::IntoResponses;

pub use self::resumable::FLAVOUR;
use crate::{
    apis::s5::{S5, format::cid::Cid},
    base::error::{Code, Error, Result},
    http::{
        Routes,
        error::{Dialect, Problem},
        extract::Path,
    },
};

pub fn routes() -> Routes<S5> {
    let routes = accounts::routes()
        .merge(uploads::routes())
        .merge(content::routes())
        .merge(pins::routes())
        .merge(registry::routes())
        .merge(network::routes());
    Dialect { status, body: |_| None }.spoken_on(routes).merge(resumable::routes())
}

fn status(code: Code) -> Option<u16> {
    match code {
        Code::InvalidValue | Code::SizeMismatch | Code::ChecksumMismatch => Some(400),
        Code::LimitReached => Some(413),
        _ => None,
    }
}

/// S5's clients make every request with credentials, which a browser refuses if any origin is allowed by a star.
/// Allowing each by name is safe because the cookie counts only from trusted ones.
pub fn takes_credentials(path: &str) -> bool {
    path.starts_with("/s5/") || (path.len() > content::SHORTEST_CID && path.rfind('/') == Some(0))
}

/// A CID in a path, and the extension that may follow it.
struct Named {
    cid: Cid,
    /// As it was written, with the extension.
    text: String,
}

impl Named {
    fn parse(text: String) -> Result<Self> {
        Ok(Self { cid: text.split('.').next().unwrap_or_default().parse()?, text })
    }

    fn extension(&self) -> Option<&str> {
        self.text.rsplit_once('.').map(|(_, extension)| extension)
    }

    fn without_extension(&self) -> &str {
        self.text.split('.').next().unwrap_or_default()
    }
}

impl<S: Send + Sync> FromRequestParts<S> for Named {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut axum::http::request::Parts, state: &S) -> Result<Self> {
        Self::parse(Path::from_request_parts(parts, state).await?.0)
    }
}

#[derive(IntoResponses)]
#[expect(dead_code, reason = "it only describes replies")]
enum Refusals {
    /// A CID, key, signature or other value is malformed.
    #[response(status = 400)]
    Malformed(Problem),
    /// It is not here. No other node is asked.
    #[response(status = 404)]
    Unknown(Problem),
}

#[derive(IntoResponses)]
#[expect(dead_code, reason = "it only describes replies")]
enum CallerRefusals {
    /// The token is missing, unknown, revoked or expired.
    #[response(status = 401)]
    Unauthenticated(Problem),
    /// The token lacks the scope, or the account is suspended, unpaid or expired.
    #[response(status = 403)]
    Refused(Problem),
    /// Over the quota or a limit.
    #[response(status = 413)]
    TooLarge(Problem),
}

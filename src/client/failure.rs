//! Why a request failed, in words for the user and in terms that callers can act on.

use std::{error::Error, fmt, time::Duration};

use reqwest::{Response, StatusCode, header};
use serde_json::Value;

use super::output::printable;

/// More of an error reply than this is not a message.
const LONGEST_REPLY: usize = 16 * 1024;

#[derive(Debug)]
pub enum Failure {
    /// No connection was made, so nothing was sent.
    Unreachable {
        origin: String,
        cause: String,
    },
    /// The connection broke or fell silent; the request may have taken effect.
    Interrupted {
        cause: String,
    },
    Refused(Refusal),
}

#[derive(Debug)]
pub struct Refusal {
    pub status: StatusCode,
    pub code: String,
    pub retry_after: Option<Duration>,
    message: String,
}

impl Failure {
    pub fn stalled() -> Self {
        Self::Interrupted { cause: "nothing moved for too long".into() }
    }

    /// Whether the same request may succeed later.
    pub fn is_transient(&self) -> bool {
        match self {
            Self::Unreachable { .. } | Self::Interrupted { .. } => true,
            Self::Refused(refusal) if refusal.code == "file_damaged" => false,
            Self::Refused(refusal) => matches!(refusal.status.as_u16(), 408 | 429 | 500 | 502..=504),
        }
    }

    /// Whether the server certainly did not act on the request.
    pub fn had_no_effect(&self) -> bool {
        match self {
            Self::Unreachable { .. } => true,
            Self::Interrupted { .. } => false,
            Self::Refused(refusal) => refusal.status.is_client_error(),
        }
    }
}

impl From<reqwest::Error> for Failure {
    fn from(error: reqwest::Error) -> Self {
        // Only the innermost cause: the outer ones repeat the URL, whose query can be a secret.
        let (is_connect, origin) = (error.is_connect(), error.url().map(|url| url.origin()));
        let error = error.without_url();
        let causes = std::iter::successors(Some(&error as &dyn Error), |&error| error.source());
        let cause = causes.last().map(ToString::to_string).unwrap_or_default();
        match origin {
            Some(origin) if is_connect => Self::Unreachable { origin: origin.ascii_serialization(), cause },
            _ => Self::Interrupted { cause },
        }
    }
}

impl Refusal {
    pub async fn read(mut response: Response) -> Self {
        let text = |name: &str| Some(response.headers().get(name)?.to_str().ok()?.to_owned());
        let code = text("x-error-code").unwrap_or_default();
        let retry_after = text("retry-after").and_then(|text| text.parse().ok()).map(Duration::from_secs);
        let (status, origin) = (response.status(), response.url().origin().ascii_serialization());
        let mut otherwise = format!("{origin} answered {status}");
        if let Some(location) = text(header::LOCATION.as_str()) {
            otherwise += &format!(" and points to {location}; give the server's own URL with --server");
        }

        let mut body = Vec::new();
        while body.len() < LONGEST_REPLY
            && let Ok(Some(chunk)) = response.chunk().await
        {
            body.extend_from_slice(&chunk);
        }
        let message = printable(&sentence_in(&body).unwrap_or(otherwise));
        Self { status, code, retry_after, message }
    }

    fn advice(&self) -> Option<&'static str> {
        Some(match self.code.as_str() {
            "invite_required" => "Ask the operator for an invite and pass it with --invite CODE.",
            "quota_exceeded" => "`keystow whoami` shows your usage, and `keystow rm` frees space.",
            "bad_binding" => "Check that --server is the server's public URL and that your clock is right.",
            "account_unpaid" => "The account is unpaid: ask the operator to activate it.",
            "account_expired" => "The account has expired: ask the operator to extend it.",
            _ => return None,
        })
    }
}

/// The signed API answers a bare string, the other routes an object with `error`.
fn sentence_in(body: &[u8]) -> Option<String> {
    let body: Value = serde_json::from_slice(body).ok()?;
    Some(body.as_str().or(body["error"].as_str())?.to_owned())
}

/// The server's refusal, if that is what `error` is.
pub fn refusal(error: &anyhow::Error) -> Option<&Refusal> {
    match error.downcast_ref()? {
        Failure::Refused(refusal) => Some(refusal),
        _ => None,
    }
}

pub fn has_code(error: &anyhow::Error, code: &str) -> bool {
    refusal(error).is_some_and(|refusal| refusal.code == code)
}

pub fn has_status(error: &anyhow::Error, status: StatusCode) -> bool {
    refusal(error).is_some_and(|refusal| refusal.status == status)
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unreachable { origin, cause } => write!(
                formatter,
                "cannot reach {origin}: {cause}\nIs the server running? `keystow serve` starts one, and \
                 --server or KEYSTOW_SERVER names another."
            ),
            Self::Interrupted { cause } => write!(formatter, "the connection broke: {cause}"),
            Self::Refused(refusal) => {
                formatter.write_str(&refusal.message)?;
                refusal.advice().map_or(Ok(()), |advice| write!(formatter, "\n{advice}"))
            }
        }
    }
}

impl Error for Failure {}

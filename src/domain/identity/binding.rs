//! Binding ties a signature to one route, one moment, one use and one binary part.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use url::Url;

use super::Route;
use crate::base::{
    clock::Timestamp,
    digest::Digest,
    error::{Code, Error, Result},
};

/// How far ahead `expires` may be, and how far from the clock the `timestamp` of an unbound request.
pub const WINDOW: Duration = Duration::from_secs(15 * 60);
const NONCE_LENGTHS: std::ops::RangeInclusive<usize> = 16..=64;

/// The `bind` member of a signed body.
#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Binding {
    #[schema(example = "POST")]
    pub method: String,
    /// The server's public URL and the route's path, without a query.
    pub url: String,
    /// Unix seconds, at most 15 minutes ahead.
    pub expires: i64,
    /// 16 to 64 characters. It works once on a route that changes something.
    pub nonce: String,
    /// The SHA-256 of the binary part, if there is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sha256: Option<Digest>,
}

impl Binding {
    pub fn check(&self, route: &Route) -> Result<()> {
        let (now, expires) = (Timestamp::now(), Timestamp::from_seconds(self.expires));
        let fault = if !self.method.eq_ignore_ascii_case(route.method) {
            format!("bind.method must be {}.", route.method)
        } else if !is_same_url(&self.url, &route.url) {
            format!("bind.url must be {}.", route.url)
        } else if expires.seconds() < now.seconds() {
            format!("bind.expires has passed. The server's clock reads {}.", now.seconds())
        } else if expires > now + WINDOW {
            format!("bind.expires is more than 15 minutes ahead. The server's clock reads {}.", now.seconds())
        } else if !NONCE_LENGTHS.contains(&self.nonce.chars().count())
            || self.nonce.contains(char::is_control)
        {
            "bind.nonce must be 16 to 64 printable characters.".into()
        } else {
            match (self.sha256, route.part_sha256) {
                (None, Some(_)) => "bind.sha256 is required when there is a binary part.".into(),
                (Some(_), None) => "bind.sha256 is given, but the request has no binary part.".into(),
                (claimed, actual) if claimed != actual => {
                    "bind.sha256 is not that of the binary part.".into()
                }
                _ => return Ok(()),
            }
        };
        Err(refused(fault))
    }

    /// Outlasts the binding, so that a replica whose clock is behind still finds the nonce spent.
    pub fn remember_until(&self) -> Timestamp {
        Timestamp::from_seconds(self.expires) + WINDOW
    }
}

pub fn refused(why: impl Into<String>) -> Error {
    Code::BadBinding.because(why)
}

pub fn check_timestamp(seconds: i64) -> Result<()> {
    let now = Timestamp::now().seconds();
    if now.abs_diff(seconds) > WINDOW.as_secs() {
        let why = format!("timestamp must be within 15 minutes of the server's clock, which reads {now}.");
        return Err(Code::StaleTimestamp.because(why));
    }
    Ok(())
}

fn is_same_url(signed: &str, ours: &str) -> bool {
    let normal = |text| {
        let mut url = Url::parse(text).ok()?;
        if matches!(url.host_str(), Some("127.0.0.1" | "[::1]")) {
            url.set_host(Some("localhost")).ok()?;
        }
        Some(url)
    };
    signed == ours || normal(signed).is_some_and(|signed| Some(signed) == normal(ours))
}

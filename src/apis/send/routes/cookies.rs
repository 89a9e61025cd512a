//! The cookies of a session. The page reads them, and signs out by clearing them.

use std::time::Duration;

use axum::{
    http::{HeaderName, header},
    response::AppendHeaders,
};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::apis::send::{Attempt, SESSION, Session, Sharing};

pub const TOKEN: &str = "X-Bearer";
const SENDER: &str = "X-Attribute-Email";
/// Only for the page to show. It is empty for a key.
const ADDRESS: &str = "Send-Address";
pub const ATTEMPT: &str = "Send-Attempt";

pub type Cookies<const N: usize> = AppendHeaders<[(HeaderName, String); N]>;

pub fn of_session(sharing: &Sharing, session: &Session, address: &str) -> Cookies<3> {
    let address = utf8_percent_encode(address, NON_ALPHANUMERIC).to_string();
    let values = [(TOKEN, session.token.clone()), (SENDER, session.sender.to_string()), (ADDRESS, address)];
    AppendHeaders(values.map(|(name, value)| (header::SET_COOKIE, line(sharing, name, &value, SESSION))))
}

/// `None` clears it.
pub fn of_attempt(sharing: &Sharing, attempt: Option<&Attempt>) -> Cookies<1> {
    let (value, life) = attempt.map(|attempt| (attempt.to_string(), Attempt::LIFE)).unwrap_or_default();
    AppendHeaders([(header::SET_COOKIE, line(sharing, ATTEMPT, &value, life) + "; HttpOnly")])
}

/// Lax and not Strict, because people arrive by a link or from their provider.
fn line(sharing: &Sharing, name: &str, value: &str, life: Duration) -> String {
    let path = url::Url::parse(&sharing.public_url).map_or_else(|_| "/".into(), |url| url.path().to_owned());
    let secure = if sharing.public_url.starts_with("https:") { "; Secure" } else { "" };
    format!("{name}={value}; Path={path}; Max-Age={}; SameSite=Lax{secure}", life.as_secs())
}

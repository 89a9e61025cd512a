//! Expiries, as clients give them.

use std::time::Duration;

use chrono::DateTime;

use super::{
    clock::Timestamp,
    error::{Code, Result},
};

impl Timestamp {
    /// `expires_in` seconds, or `expires_at` in RFC 3339.
    pub fn expiry(expires_in: Option<u64>, expires_at: Option<&str>) -> Result<Option<Self>> {
        let refuse = |why: &str| Code::InvalidValue.because(why);
        let expiry = match (expires_in, expires_at) {
            (None, None) => return Ok(None),
            (Some(_), Some(_)) => return Err(refuse("Give expires_in or expires_at, not both.")),
            (Some(seconds), None) => Self::now() + Duration::from_secs(seconds),
            // Replies write UTC without a zone, and what they hold can be sent back.
            (None, Some(text)) => DateTime::parse_from_rfc3339(text)
                .or_else(|_| DateTime::parse_from_rfc3339(&format!("{text}Z")))
                .map(|time| Self::from_millis(time.timestamp_millis()))
                .map_err(|_| refuse("expires_at must be a time like 2030-01-02T15:04:05Z."))?,
        };
        if expiry.has_passed() || expiry.millis() == Self::LAST {
            return Err(refuse("The expiry must be in the future, and before the year 10000."));
        }
        Ok(Some(expiry))
    }
}

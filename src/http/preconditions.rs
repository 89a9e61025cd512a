//! The `If-` headers of RFC 9110, for every route that heeds them.

use std::cmp::Ordering;

use axum::http::{HeaderMap, HeaderName, header};

use super::extract::header_text;
use crate::{
    base::{clock::Timestamp, error::Result},
    domain::files,
};

/// A request's conditions, held against a resource as it is now.
pub struct Preconditions<'a> {
    pub asked: &'a HeaderMap,
    /// Without quotes.
    pub etag: &'a str,
    pub modified: Option<Timestamp>,
}

impl Preconditions<'_> {
    pub fn require_unchanged(&self) -> Result<()> {
        let holds = match self.header(header::IF_MATCH) {
            Some(tags) => self.is_among(tags),
            None => self.compare(header::IF_UNMODIFIED_SINCE).is_none_or(Ordering::is_le),
        };
        holds.then_some(()).ok_or_else(files::changed)
    }

    /// Whether a change that takes time must find this very version at its end too.
    pub fn names_a_version(&self) -> bool {
        self.header(header::IF_MATCH).is_some_and(|tags| tags != "*")
    }

    /// A proxy that compresses marks a tag as weak, and that is good enough here.
    pub fn client_has_it(&self) -> bool {
        match self.header(header::IF_NONE_MATCH) {
            Some(tags) => self.is_among(&tags.replace("W/", "")),
            None => self.compare(header::IF_MODIFIED_SINCE).is_some_and(Ordering::is_le),
        }
    }

    /// The `Range` header, unless `If-Range` names another version.
    pub fn range(&self) -> Option<&str> {
        let is_same = self.header(header::IF_RANGE).is_none_or(|validator| {
            validator.trim_matches('"') == self.etag
                || self.compare(header::IF_RANGE) == Some(Ordering::Equal)
        });
        self.header(header::RANGE).filter(|_| is_same)
    }

    fn header(&self, name: HeaderName) -> Option<&str> {
        header_text(self.asked, name)
    }

    /// The strong comparison: a weak tag never matches.
    fn is_among(&self, tags: &str) -> bool {
        tags.split(',').map(str::trim).any(|tag| tag == "*" || tag.trim_matches('"') == self.etag)
    }

    /// The resource's date against a header's, if there are both.
    fn compare(&self, name: HeaderName) -> Option<Ordering> {
        let time = httpdate::parse_http_date(self.header(name)?).ok()?;
        Some(self.modified?.seconds().cmp(&chrono::DateTime::<chrono::Utc>::from(time).timestamp()))
    }
}

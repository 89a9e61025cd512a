//! The `If-` headers of RFC 9110, for every route that heeds them.

use std::cmp::Ordering;

use axum::http::{HeaderMap, HeaderName, Method, header};

use super::extract::header_list;
use crate::{
    base::{
        clock::Timestamp,
        error::{Code, Result},
    },
    domain::{files, files::File},
};

/// A request's conditions, held against a resource as it is now.
pub struct Preconditions<'a> {
    pub asked: &'a HeaderMap,
    /// Without quotes.
    pub etag: &'a str,
    pub modified: Option<Timestamp>,
}

/// For a change to something that has no ETag, where only a condition on its existence can hold.
pub fn require_none_on_a_tag(method: &Method, asked: &HeaderMap) -> Result<()> {
    // A PUT or a POST makes something new, and the other methods are about something that exists.
    let (exists, is_star) = (matches!(*method, Method::PATCH | Method::DELETE), |tags: String| tags == "*");
    let fails = header_list(asked, header::IF_MATCH).is_some_and(|tags| !exists || !is_star(tags))
        || exists && header_list(asked, header::IF_NONE_MATCH).is_some_and(is_star);
    let why = "The request's If-Match or If-None-Match cannot hold here. A file's own routes take its ETag.";
    if fails { Err(Code::PreconditionFailed.because(why)) } else { Ok(()) }
}

impl<'a> Preconditions<'a> {
    pub fn on(file: &'a File, asked: &'a HeaderMap) -> Self {
        Self { asked, etag: &file.version, modified: Some(file.updated_at) }
    }

    pub fn require_unchanged(&self) -> Result<()> {
        let holds = match self.header(header::IF_MATCH) {
            Some(tags) => self.is_among(&tags),
            None => self.compare(header::IF_UNMODIFIED_SINCE).is_none_or(Ordering::is_le),
        };
        holds.then_some(()).ok_or_else(files::changed)
    }

    /// For a request that changes the resource. Returns the version that the change must still find when it is made.
    pub fn require_for_change(&self) -> Result<Option<String>> {
        self.require_unchanged()?;
        let unwanted = self.header(header::IF_NONE_MATCH);
        if unwanted.is_some_and(|tags| self.is_among(&tags.replace("W/", ""))) {
            return Err(Code::PreconditionFailed.because("The file exists, and If-None-Match rules it out."));
        }
        let names_a_version = match self.header(header::IF_MATCH) {
            Some(tags) => tags != "*",
            None => self.compare(header::IF_UNMODIFIED_SINCE).is_some(),
        };
        Ok(names_a_version.then(|| self.etag.into()))
    }

    /// A proxy that compresses marks a tag as weak, and that is good enough here.
    pub fn client_has_it(&self) -> bool {
        match self.header(header::IF_NONE_MATCH) {
            Some(tags) => self.is_among(&tags.replace("W/", "")),
            None => self.compare(header::IF_MODIFIED_SINCE).is_some_and(Ordering::is_le),
        }
    }

    /// The `Range` header, unless `If-Range` names another version.
    pub fn range(&self) -> Option<String> {
        let is_same = self.header(header::IF_RANGE).is_none_or(|validator| {
            validator.trim_matches('"') == self.etag
                || self.compare(header::IF_RANGE) == Some(Ordering::Equal)
        });
        self.header(header::RANGE).filter(|_| is_same)
    }

    fn header(&self, name: HeaderName) -> Option<String> {
        header_list(self.asked, name)
    }

    /// The strong comparison: a weak tag never matches.
    fn is_among(&self, tags: &str) -> bool {
        tags.split(',').map(str::trim).any(|tag| tag == "*" || tag.trim_matches('"') == self.etag)
    }

    /// The resource's date against a header's, if there are both.
    fn compare(&self, name: HeaderName) -> Option<Ordering> {
        let time = httpdate::parse_http_date(&self.header(name)?).ok()?;
        Some(self.modified?.seconds().cmp(&chrono::DateTime::<chrono::Utc>::from(time).timestamp()))
    }
}

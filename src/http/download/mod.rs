//! The one download responder: HEAD, ranges, conditional requests, content type and disposition.

mod presentation;
mod range;

use std::{cmp::Ordering, convert::Infallible, ops::Range};

use axum::{
    body::Body,
    extract::FromRequestParts,
    http::{HeaderMap, HeaderName, Method, StatusCode, header, request::Parts},
    response::{IntoResponse, Response},
};
use futures_util::TryStreamExt;

pub use self::presentation::present;
use self::range::Selection;
use super::extract::header_text;
use crate::{
    clock::Timestamp,
    error::{Code, Result},
    gateway::Gateway,
    objects::{self, Bytestream, Object},
    store::Presentation,
};

/// A cache must ask again each time, so deleting a file or making it private takes effect at once.
const REVALIDATE: &str = "private, no-cache";

/// What a client asked for.
pub struct Download {
    pub is_head: bool,
    headers: HeaderMap,
}

/// What there is to send.
pub struct Resource {
    pub size: u64,
    /// Without quotes.
    pub etag: String,
    /// `None` where an address can come to mean older content, which a date would then pass off as unchanged.
    pub modified: Option<Timestamp>,
    pub shown: Presentation,
    pub cache_control: &'static str,
}

impl Resource {
    pub fn of(object: &Object, as_attachment: bool) -> Self {
        let shown = present(&object.details.name, &object.details.content_type, as_attachment);
        Self {
            size: object.size,
            etag: object.version.clone(),
            modified: Some(object.updated_at),
            shown,
            cache_control: REVALIDATE,
        }
    }
}

impl<S: Sync> FromRequestParts<S> for Download {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        Ok(Self { is_head: parts.method == Method::HEAD, headers: parts.headers.clone() })
    }
}

impl Download {
    /// Serves an object, and counts a download whenever its first byte goes out.
    pub async fn object(&self, gateway: &Gateway, object: &Object, resource: Resource) -> Result<Response> {
        let read = |range: Range<u64>| {
            if range.start == 0 {
                gateway.downloads.add(object);
            }
            objects::read(gateway, object, range)
        };
        self.respond(resource, read).await
    }

    pub async fn respond<F>(&self, resource: Resource, read: impl FnOnce(Range<u64>) -> F) -> Result<Response>
    where
        F: Future<Output = Result<Bytestream<'static>>>,
    {
        let validators = [
            (header::ETAG, format!("\"{}\"", resource.etag)),
            (header::CACHE_CONTROL, resource.cache_control.into()),
        ];
        let dated =
            resource.modified.map(|time| [(header::LAST_MODIFIED, httpdate::fmt_http_date(time.into()))]);
        self.check_preconditions(&resource)?;
        if self.has_it_already(&resource) {
            return Ok((StatusCode::NOT_MODIFIED, validators, dated, ()).into_response());
        }
        let size = resource.size;
        let (status, range) = match self.selection(&resource) {
            Selection::Whole => (StatusCode::OK, 0..size),
            Selection::Part(range) => (StatusCode::PARTIAL_CONTENT, range),
            Selection::Unsatisfiable => {
                let error = Code::RangeNotSatisfiable
                    .because(format!("The range lies outside the file's {size} bytes."));
                return Ok(([(header::CONTENT_RANGE, format!("bytes */{size}"))], error).into_response());
            }
        };
        let content_range = (status == StatusCode::PARTIAL_CONTENT)
            .then(|| [(header::CONTENT_RANGE, format!("bytes {}-{}/{size}", range.start, range.end - 1))]);
        let fixed = [
            (header::ACCEPT_RANGES, "bytes"),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (
                header::CONTENT_SECURITY_POLICY,
                presentation::content_security_policy(&resource.shown.content_type),
            ),
        ];
        let described = [
            (header::CONTENT_LENGTH, (range.end - range.start).to_string()),
            (header::CONTENT_TYPE, resource.shown.content_type),
            (header::CONTENT_DISPOSITION, resource.shown.disposition),
        ];
        let body = match self.is_head {
            true => Body::empty(),
            false => Body::from_stream(
                read(range).await?.inspect_err(|error| tracing::error!(%error, "a download broke off")),
            ),
        };
        Ok((status, validators, dated, fixed, described, content_range, body).into_response())
    }

    fn check_preconditions(&self, resource: &Resource) -> Result<()> {
        let holds = match self.header(header::IF_MATCH) {
            Some(tags) => lists_etag(tags, &resource.etag),
            None => self.compare(resource, header::IF_UNMODIFIED_SINCE).is_none_or(Ordering::is_le),
        };
        holds.then_some(()).ok_or_else(|| Code::PreconditionFailed.because("The file has changed."))
    }

    fn has_it_already(&self, resource: &Resource) -> bool {
        match self.header(header::IF_NONE_MATCH) {
            Some(tags) => lists_etag(&tags.replace("W/", ""), &resource.etag),
            None => self.compare(resource, header::IF_MODIFIED_SINCE).is_some_and(Ordering::is_le),
        }
    }

    fn selection(&self, resource: &Resource) -> Selection {
        let is_same_file = self.header(header::IF_RANGE).is_none_or(|validator| {
            validator.trim_matches('"') == resource.etag
                || self.compare(resource, header::IF_RANGE) == Some(Ordering::Equal)
        });
        self.header(header::RANGE)
            .filter(|_| is_same_file)
            .map_or(Selection::Whole, |range| range::select(range, resource.size))
    }

    fn header(&self, name: HeaderName) -> Option<&str> {
        header_text(&self.headers, name)
    }

    /// The resource's date against a header's, if there are both.
    fn compare(&self, resource: &Resource, name: HeaderName) -> Option<Ordering> {
        let time = httpdate::parse_http_date(self.header(name)?).ok()?;
        Some(resource.modified?.seconds().cmp(&chrono::DateTime::<chrono::Utc>::from(time).timestamp()))
    }
}

/// The strong comparison: a weak tag never matches.
pub fn lists_etag(tags: &str, etag: &str) -> bool {
    tags.split(',').map(str::trim).any(|tag| tag == "*" || tag.trim_matches('"') == etag)
}

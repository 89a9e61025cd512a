//! The one download responder: HEAD, ranges, conditional requests, content type and disposition.

mod presentation;
mod range;

use std::{convert::Infallible, ops::Range};

use axum::{
    Extension,
    body::Body,
    extract::FromRequestParts,
    http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header, request::Parts},
    response::{IntoResponse, Response},
};
use futures_util::TryStreamExt;

pub use self::presentation::{ESCAPED, present};
use self::range::Selection;
use crate::{
    base::{
        clock::Timestamp,
        error::{Code, Error, Result},
    },
    domain::files::{Bytestream, File, Files},
    http::preconditions::Preconditions,
    store::Presentation,
};

/// A cache must ask again each time, so deleting a file or making it private takes effect at once.
pub const REVALIDATE: &str = "private, no-cache";

/// With those that the layers add, so that the map need not grow.
const MOST_HEADERS: usize = 20;

/// Marks a reply whose body is stored bytes, which must reach the client as they are.
#[derive(Clone, Copy)]
pub struct Verbatim;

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
    pub fn of(file: &File, as_attachment: bool) -> Self {
        let shown = present(&file.details.name, &file.details.content_type, as_attachment);
        Self {
            size: file.size,
            etag: file.version.clone(),
            modified: Some(file.updated_at),
            shown,
            cache_control: REVALIDATE,
        }
    }
}

impl<S: Sync> FromRequestParts<S> for Download {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        let is_heeded = |name: &HeaderName| name == header::RANGE || name.as_str().starts_with("if-");
        let heeded = parts.headers.iter().filter(|(name, _)| is_heeded(name));
        let headers = heeded.map(|(name, value)| (name.clone(), value.clone())).collect();
        Ok(Self { is_head: parts.method == Method::HEAD, headers })
    }
}

impl Download {
    /// For an address that can come to mean older content, which a date would pass off as unchanged.
    pub fn ignoring_dates(mut self) -> Self {
        self.headers.remove(header::IF_MODIFIED_SINCE);
        self
    }

    /// Serves a file, and counts a download whenever its first byte goes out.
    pub async fn file(&self, files: &Files, file: &File, resource: Resource) -> Result<Response> {
        let read = |range: Range<u64>| {
            if range.start == 0 {
                files.downloads.add(file);
            }
            files.blobs.read(file, range)
        };
        self.respond(resource, read).await
    }

    pub async fn respond<F>(&self, resource: Resource, read: impl FnOnce(Range<u64>) -> F) -> Result<Response>
    where
        F: Future<Output = Result<Bytestream<'static>>>,
    {
        let mut headers = HeaderMap::with_capacity(MOST_HEADERS);
        headers.insert(header::ETAG, value(["\"", &resource.etag, "\""].concat())?);
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static(resource.cache_control));
        if let Some(time) = resource.modified {
            headers.insert(header::LAST_MODIFIED, value(httpdate::fmt_http_date(time.into()))?);
        }
        let conditions =
            Preconditions { asked: &self.headers, etag: &resource.etag, modified: resource.modified };
        conditions.require_unchanged()?;
        if conditions.client_has_it() {
            return Ok((StatusCode::NOT_MODIFIED, headers).into_response());
        }
        let size = resource.size;
        let (status, range) =
            match conditions.range().map_or(Selection::Whole, |range| range::select(&range, size)) {
                Selection::Whole => (StatusCode::OK, 0..size),
                Selection::Part(range) => (StatusCode::PARTIAL_CONTENT, range),
                Selection::Unsatisfiable => {
                    let error = Code::RangeNotSatisfiable
                        .because(format!("The range lies outside the file's {size} bytes."));
                    return Ok(([(header::CONTENT_RANGE, format!("bytes */{size}"))], error).into_response());
                }
            };
        if status == StatusCode::PARTIAL_CONTENT {
            headers.insert(
                header::CONTENT_RANGE,
                value(format!("bytes {}-{}/{size}", range.start, range.end - 1))?,
            );
        }
        let policy = presentation::content_security_policy(&resource.shown.content_type);
        headers.insert(header::ACCEPT_RANGES, const { HeaderValue::from_static("bytes") });
        headers.insert(header::X_CONTENT_TYPE_OPTIONS, const { HeaderValue::from_static("nosniff") });
        headers.insert(header::CONTENT_SECURITY_POLICY, policy);
        headers.insert(header::CONTENT_LENGTH, (range.end - range.start).into());
        headers.insert(header::CONTENT_TYPE, value(resource.shown.content_type)?);
        headers.insert(header::CONTENT_DISPOSITION, value(resource.shown.disposition)?);
        let body = match self.is_head {
            true => Body::empty(),
            false => Body::from_stream(
                read(range).await?.inspect_err(|error| tracing::error!(%error, "a download broke off")),
            ),
        };
        let mut response = (status, Extension(Verbatim), body).into_response();
        *response.headers_mut() = headers;
        Ok(response)
    }
}

fn value(text: String) -> Result<HeaderValue> {
    text.try_into().map_err(Error::internal)
}

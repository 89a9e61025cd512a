//! The one download responder: HEAD, ranges, conditional requests, content type and disposition.

mod presentation;
mod range;

use std::{convert::Infallible, ops::Range};

use axum::{
    Extension,
    body::Body,
    extract::FromRequestParts,
    http::{HeaderMap, Method, StatusCode, header, request::Parts},
    response::{IntoResponse, Response},
};
use futures_util::TryStreamExt;

pub use self::presentation::present;
use self::range::Selection;
use crate::{
    base::{
        clock::Timestamp,
        error::{Code, Result},
    },
    domain::files::{Bytestream, File, Files},
    http::preconditions::Preconditions,
    store::Presentation,
};

/// A cache must ask again each time, so deleting a file or making it private takes effect at once.
const REVALIDATE: &str = "private, no-cache";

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
        Ok(Self { is_head: parts.method == Method::HEAD, headers: parts.headers.clone() })
    }
}

impl Download {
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
        let validators = [
            (header::ETAG, format!("\"{}\"", resource.etag)),
            (header::CACHE_CONTROL, resource.cache_control.into()),
        ];
        let dated =
            resource.modified.map(|time| [(header::LAST_MODIFIED, httpdate::fmt_http_date(time.into()))]);
        let conditions =
            Preconditions { asked: &self.headers, etag: &resource.etag, modified: resource.modified };
        conditions.require_unchanged()?;
        if conditions.client_has_it() {
            return Ok((StatusCode::NOT_MODIFIED, validators, dated, ()).into_response());
        }
        let size = resource.size;
        let (status, range) =
            match conditions.range().map_or(Selection::Whole, |range| range::select(range, size)) {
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
        Ok((status, validators, dated, fixed, described, content_range, Extension(Verbatim), body)
            .into_response())
    }
}

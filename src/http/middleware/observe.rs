//! Request ids and the request log.

use std::time::Instant;

use axum::{
    extract::{MatchedPath, Request},
    http::{HeaderName, HeaderValue},
    response::Response,
};
use tracing::Span;

use crate::{error::Error, http::error::ERROR_CODE, random};

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
/// Opacity's name for the same.
const REQUEST_UUID: HeaderName = HeaderName::from_static("request_uuid");
const LONGEST_ID: usize = 128;

pub struct Observation {
    id: HeaderValue,
    pub span: Span,
    started: Instant,
}

impl Observation {
    pub fn begin(request: &Request) -> Self {
        let id = request_id(request);
        // The route and not the path: paths hold handles and short ids, and queries hold signatures.
        let route = request.extensions().get::<MatchedPath>().map_or("", MatchedPath::as_str);
        let span = tracing::error_span!("request", id = id.to_str().ok(), method = %request.method(), route);
        Self { id, span, started: Instant::now() }
    }

    pub fn end(self, mut response: Response) -> Response {
        self.span.in_scope(|| log(&response, self.started));
        if response.status().as_u16() >= 400 {
            response.headers_mut().entry(ERROR_CODE).or_insert(HeaderValue::from_static("invalid_request"));
        }
        response.headers_mut().insert(REQUEST_UUID, self.id.clone());
        response.headers_mut().insert(REQUEST_ID, self.id);
        response
    }
}

fn request_id(request: &Request) -> HeaderValue {
    let given = [REQUEST_ID, REQUEST_UUID].into_iter().find_map(|name| request.headers().get(name));
    let is_usable = |id: &&HeaderValue| {
        (1..=LONGEST_ID).contains(&id.len()) && id.as_bytes().iter().all(u8::is_ascii_graphic)
    };
    given
        .filter(is_usable)
        .cloned()
        .unwrap_or_else(|| random::hex(12).try_into().expect("hex fits in a header"))
}

fn log(response: &Response, started: Instant) {
    let (status, millis) = (response.status().as_u16(), started.elapsed().as_millis() as u64);
    let error = response.extensions().get::<Error>();
    let code = error.map(|error| <&str>::from(error.code));
    match error {
        Some(error) if status >= 500 => tracing::error!(status, millis, code, %error, "failed"),
        // Its message may quote the request, and so stays out of the log.
        Some(_) => tracing::info!(status, millis, code, "refused"),
        None => tracing::debug!(status, millis, "answered"),
    }
}

//! Any origin may call, because a request proves itself by a signature or a token and never by where it is from.
//!
//! tower-http's layer would answer every OPTIONS as a preflight, and tus has an OPTIONS of its own.

use axum::{
    extract::Request,
    http::{HeaderValue, Method, StatusCode, header},
    response::{IntoResponse, Response},
};

use crate::http::s5;

const METHODS: &str = "GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS";
const PREFLIGHT_SECONDS: u32 = 12 * 3600;
/// Named as well as starred, since some clients do not understand the star.
const EXPOSED: &str = "Accept-Ranges, Content-Disposition, Content-Length, Content-Range, ETag, Location, Retry-After, \
    NEOFS-META, X-Attributes, X-Attributes-Base64, X-Container-Id, X-Object-Id, X-Owner-Id, \
    X-Error-Code, X-File-Id, X-Request-Id, Tus-Checksum-Algorithm, Tus-Extension, Tus-Max-Size, Tus-Resumable, \
    Tus-Version, Upload-Concat, Upload-Defer-Length, Upload-Expires, Upload-Length, Upload-Metadata, Upload-Offset, *";

pub enum Origins {
    Any,
    /// The request's own, by name and with credentials.
    Own(Option<HeaderValue>),
}

impl Origins {
    pub fn allowed_for(request: &Request) -> Self {
        match s5::allows_credentials(request) {
            true => Self::Own(request.headers().get(header::ORIGIN).cloned()),
            false => Self::Any,
        }
    }

    pub fn announce(self, response: &mut Response) {
        let headers = response.headers_mut();
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, const { HeaderValue::from_static("*") });
        headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, const { HeaderValue::from_static(EXPOSED) });
        let Self::Own(origin) = self else { return };
        headers.append(header::VARY, HeaderValue::from_static("Origin"));
        if let Some(origin) = origin {
            headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
            headers.insert(header::ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
        }
    }
}

/// The answer, if the request is a preflight.
pub fn preflight(request: &Request) -> Option<Response> {
    if request.method() != Method::OPTIONS
        || !request.headers().contains_key(header::ACCESS_CONTROL_REQUEST_METHOD)
    {
        return None;
    }
    let mut response = StatusCode::NO_CONTENT.into_response();
    let headers = response.headers_mut();
    headers.insert(header::ACCESS_CONTROL_ALLOW_METHODS, HeaderValue::from_static(METHODS));
    headers.insert(header::ACCESS_CONTROL_MAX_AGE, PREFLIGHT_SECONDS.into());
    if let Some(asked) = request.headers().get(header::ACCESS_CONTROL_REQUEST_HEADERS) {
        headers.insert(header::ACCESS_CONTROL_ALLOW_HEADERS, asked.clone());
    }
    Some(response)
}

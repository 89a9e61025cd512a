//! Any origin may call, because a request proves itself by a signature or a token and never by where it is from.

use std::{convert::Infallible, time::Duration};

use axum::{
    extract::Request,
    http::{HeaderValue, Method, StatusCode, header},
    response::Response,
};
use futures_util::TryFutureExt;
use tower::{Layer, Service, ServiceExt};
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

const METHODS: [Method; 7] =
    [Method::GET, Method::HEAD, Method::POST, Method::PUT, Method::PATCH, Method::DELETE, Method::OPTIONS];
const PREFLIGHT_KEPT: Duration = Duration::from_secs(12 * 3600);
const ALWAYS_EXPOSED: [&str; 9] = [
    "Accept-Ranges",
    "Content-Disposition",
    "Content-Length",
    "Content-Range",
    "ETag",
    "Location",
    "Retry-After",
    "X-Error-Code",
    "X-Request-Id",
];

pub struct Policies {
    open: CorsLayer,
    /// A browser refuses a star when the page sends credentials.
    with_credentials: CorsLayer,
    takes_credentials: Vec<fn(&str) -> bool>,
    /// The layer would write the names in lower case, and clients look for them as they are spelt.
    exposed: HeaderValue,
}

/// Marks an OPTIONS that is no preflight, such as tus's own. The layer would answer it, so it passes as a GET.
#[derive(Clone, Copy)]
struct ReallyOptions;

impl Policies {
    pub fn new(mut exposed: Vec<&'static str>, takes_credentials: Vec<fn(&str) -> bool>) -> Self {
        exposed.extend(ALWAYS_EXPOSED);
        exposed.sort_unstable();
        exposed.dedup();
        // Named as well as starred, since some clients do not understand the star.
        let exposed = format!("{}, *", exposed.join(", ")).try_into().expect("the names are ASCII");
        let either = CorsLayer::new()
            .allow_methods(METHODS)
            .allow_headers(AllowHeaders::mirror_request())
            .max_age(PREFLIGHT_KEPT)
            .vary([]);
        Self {
            open: either.clone().allow_origin(AllowOrigin::any()),
            with_credentials: either.allow_origin(AllowOrigin::mirror_request()).allow_credentials(true),
            takes_credentials,
            exposed,
        }
    }

    /// `inner` begins with [`restore_method`].
    pub fn apply<S, B>(
        &self,
        inner: S,
        mut request: Request,
    ) -> impl Future<Output = Result<Response<B>, Infallible>> + use<S, B>
    where
        S: Service<Request, Response = Response<B>, Error = Infallible>,
        B: Default,
    {
        let varies = self.takes_credentials.iter().any(|takes| takes(request.uri().path()));
        let is_named = varies && request.headers().contains_key(header::ORIGIN);
        let is_options = request.method() == Method::OPTIONS;
        let is_preflight =
            is_options && request.headers().contains_key(header::ACCESS_CONTROL_REQUEST_METHOD);
        if is_options && !is_preflight {
            *request.method_mut() = Method::GET;
            request.extensions_mut().insert(ReallyOptions);
        }
        let policy = if is_named { &self.with_credentials } else { &self.open };
        let exposed = self.exposed.clone();
        policy.layer(inner).oneshot(request).map_ok(move |mut response| {
            if is_preflight {
                *response.status_mut() = StatusCode::NO_CONTENT;
            }
            response.headers_mut().insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, exposed);
            if varies {
                response.headers_mut().append(header::VARY, HeaderValue::from_static("Origin"));
            }
            response
        })
    }
}

pub fn restore_method(mut request: Request) -> Request {
    if request.extensions().get::<ReallyOptions>().is_some() {
        *request.method_mut() = Method::OPTIONS;
    }
    request
}

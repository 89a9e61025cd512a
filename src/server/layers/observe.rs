//! Request ids and the request log.

use std::{
    sync::{Arc, OnceLock},
    time::Duration,
};

use axum::{
    Router,
    extract::{MatchedPath, Request},
    http,
    http::{HeaderName, HeaderValue},
    response::Response,
};
use tower::util::MapRequestLayer;
use tower_http::{
    request_id::{MakeRequestId, RequestId},
    trace::{HttpMakeClassifier, MakeSpan, OnResponse, TraceLayer},
};
use tracing::{Span, field::Empty};

use crate::{
    base::{error::Error, random},
    http::error::ERROR_CODE,
};

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
/// An older name for the same, which some clients use.
const REQUEST_UUID: HeaderName = HeaderName::from_static("request_uuid");
const LONGEST_ID: usize = 128;

/// Leaves a client's own id under the usual name, unless it is unfit for a log.
pub fn vet_given_id(mut request: Request) -> Request {
    let headers = request.headers_mut();
    let is_usable = |id: &HeaderValue| {
        (1..=LONGEST_ID).contains(&id.len()) && id.as_bytes().iter().all(u8::is_ascii_graphic)
    };
    if let Some(id) = headers.remove(REQUEST_ID).or_else(|| headers.remove(REQUEST_UUID)).filter(is_usable) {
        headers.insert(REQUEST_ID, id);
    }
    request
}

#[derive(Clone, Copy)]
pub struct RandomId;

impl MakeRequestId for RandomId {
    fn make_request_id<B>(&mut self, _: &http::Request<B>) -> Option<RequestId> {
        random::hex(12).try_into().ok().map(RequestId::new)
    }
}

/// Gives a reply its id under the older name too, and a code if it is an error that has none.
pub fn label(mut response: Response) -> Response {
    if response.status().as_u16() >= 400 {
        response.headers_mut().entry(ERROR_CODE).or_insert(HeaderValue::from_static("invalid_request"));
    }
    if let Some(id) = response.headers().get(REQUEST_ID).cloned() {
        response.headers_mut().insert(REQUEST_UUID, id);
    }
    response
}

#[derive(Clone, Copy)]
pub struct Log;

pub fn logging() -> TraceLayer<HttpMakeClassifier, Log, (), Log, (), (), ()> {
    TraceLayer::new_for_http()
        .make_span_with(Log)
        .on_request(())
        .on_response(Log)
        .on_body_chunk(())
        .on_eos(())
        .on_failure(())
}

impl<B> MakeSpan<B> for Log {
    /// The route and not the path: paths hold handles and short ids, and queries hold signatures.
    fn make_span(&mut self, request: &http::Request<B>) -> Span {
        let id = request.headers().get(REQUEST_ID).and_then(|id| id.to_str().ok());
        tracing::error_span!("request", id, method = %request.method(), route = Empty)
    }
}

impl<B> OnResponse<B> for Log {
    fn on_response(self, response: &Response<B>, latency: Duration, _: &Span) {
        let (status, millis) = (response.status().as_u16(), latency.as_millis() as u64);
        let error = response.extensions().get::<Error>();
        let code = error.map(|error| <&str>::from(error.code));
        match error {
            Some(error) if status >= 500 => tracing::error!(status, millis, code, %error, "failed"),
            // Its message may quote the request, and so stays out of the log.
            Some(_) => tracing::info!(status, millis, code, "refused"),
            None => tracing::debug!(status, millis, "answered"),
        }
    }
}

/// Put into a request by a layer that wants to know its route afterwards.
#[derive(Clone, Default)]
pub struct RouteTaken(Arc<OnceLock<MatchedPath>>);

impl RouteTaken {
    pub fn name(&self) -> Option<&str> {
        self.0.get().map(MatchedPath::as_str)
    }
}

/// Only the router knows which route a request takes, so this much happens inside it.
pub fn naming_routes(router: Router) -> Router {
    let name = |request: Request| {
        if let Some(route) = request.extensions().get::<MatchedPath>() {
            Span::current().record("route", route.as_str());
            if let Some(RouteTaken(taken)) = request.extensions().get() {
                taken.get_or_init(|| route.clone());
            }
        }
        request
    };
    router.layer(MapRequestLayer::new(name)).with_state(())
}

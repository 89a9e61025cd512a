//! What happens around every request. The layers are composed once, outside the router: each layer inside it would
//! box and clone those under it.

mod cors;
mod gate;
mod observe;

use std::{any::Any, convert::Infallible, sync::Arc};

use axum::{
    BoxError, Router,
    body::{Body, HttpBody},
    extract::Request,
    http::{Extensions, HeaderMap, HeaderName, StatusCode, Version, header},
    response::{IntoResponse, Response},
};
use bytes::Bytes;
use futures_util::TryFutureExt;
use tower::{Service, ServiceBuilder, service_fn, util::BoxCloneSyncService};
use tower_http::{
    CompressionLevel,
    catch_panic::{CatchPanicLayer, ResponseForPanic},
    compression::{CompressionLayer, Predicate, predicate::SizeAbove},
    request_id::{PropagateRequestIdLayer, SetRequestIdLayer},
    sensitive_headers::{SetSensitiveRequestHeadersLayer, SetSensitiveResponseHeadersLayer},
};

pub use self::observe::RouteTaken;
use self::{cors::Policies, gate::Gate};
use crate::{
    apis::{Edge, tus::protocol as tus},
    base::{error::Error, media_type},
    http::{App, download::Verbatim, extract::header_text, sites::Sites},
};

pub type Stack = BoxCloneSyncService<Request, Response, Infallible>;

/// No log shows their values, and HTTP/2 keeps them out of its shared table.
const CREDENTIALS: [HeaderName; 3] =
    [header::AUTHORIZATION, header::COOKIE, HeaderName::from_static("x-api-token")];
const COMPRESSED_TYPES: [&str; 5] =
    ["application/json", "image/svg+xml", "text/css", "text/html", "text/javascript"];
/// Anything smaller fits one packet as it is.
const SMALLEST_COMPRESSED: u16 = 1400;

/// The stack of the address that clients use.
pub fn public(app: &App, router: Router, sites: Vec<Box<dyn Sites>>, edge: Edge) -> Stack {
    let gate = Arc::new(Gate {
        app: app.clone(),
        router: observe::naming_routes(router),
        sites,
        unlimited: edge.unlimited,
        has_etags: edge.has_etags,
    });
    let inner = ServiceBuilder::new()
        .map_request(cors::restore_method)
        .layer(CatchPanicLayer::custom(Panicked))
        .service_fn(move |request| gate.clone().pass(request));
    let policies = Policies::new(edge.exposed_headers, edge.takes_credentials);
    let shared = Arc::new((policies, edge.tus_endpoints));
    let across_origins = service_fn(move |mut request: Request| {
        let (policies, tus_endpoints) = &*shared;
        let is_tus = tus::before_routing(tus_endpoints, &mut request);
        policies.apply(inner.clone(), request).map_ok(move |mut response| {
            if is_tus {
                tus::after_routing(&mut response);
            }
            response
        })
    });
    let compression = CompressionLayer::new()
        .quality(CompressionLevel::Precise(3))
        .compress_when(SizeAbove::new(SMALLEST_COMPRESSED).and(is_our_own_text));
    observed(ServiceBuilder::new().layer(compression).service(across_origins))
}

/// The stack of a monitoring address, which no page on another origin may read.
pub fn internal(router: Router) -> Stack {
    observed(
        ServiceBuilder::new()
            .layer(CatchPanicLayer::custom(Panicked))
            .service(observe::naming_routes(router)),
    )
}

fn observed<S, B>(inner: S) -> Stack
where
    S: Service<Request, Response = Response<B>, Error = Infallible, Future: Send>
        + Clone
        + Send
        + Sync
        + 'static,
    B: HttpBody<Data = Bytes, Error: Into<BoxError> + std::fmt::Display> + Send + 'static,
{
    let layers = ServiceBuilder::new()
        .map_response(|response: Response<_>| observe::label(response.map(Body::new)))
        .layer(SetSensitiveRequestHeadersLayer::new(CREDENTIALS))
        .layer(SetSensitiveResponseHeadersLayer::new([header::SET_COOKIE]))
        .map_request(observe::vet_given_id)
        .layer(SetRequestIdLayer::x_request_id(observe::RandomId))
        .layer(PropagateRequestIdLayer::x_request_id())
        .layer(observe::logging());
    Stack::new(layers.service(inner))
}

fn is_our_own_text(_: StatusCode, _: Version, headers: &HeaderMap, extensions: &Extensions) -> bool {
    let is_text = |content_type| COMPRESSED_TYPES.contains(&media_type::essence(content_type).as_str());
    extensions.get::<Verbatim>().is_none() && header_text(headers, header::CONTENT_TYPE).is_some_and(is_text)
}

#[derive(Clone, Copy)]
struct Panicked;

impl ResponseForPanic for Panicked {
    type ResponseBody = Body;

    fn response_for_panic(&mut self, _: Box<dyn Any + Send>) -> Response {
        Error::internal("a handler panicked").into_response()
    }
}

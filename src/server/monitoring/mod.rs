//! Prometheus metrics and CPU profiles. Each is off, on the main address, or on an address of its own.

mod metrics;
mod profile;
mod profile_format;

use std::{net::SocketAddr, sync::Arc};

use axum::{
    Extension, Router,
    extract::{Request, State},
    http::header,
    middleware::from_fn_with_state,
    response::{IntoResponse, Response},
    routing::get,
};
use serde::Deserialize;
use tower::Layer;
use utoipa::IntoParams;

pub use self::metrics::Metrics;
use crate::{
    base::error::{Code, Result},
    config::MonitoringSettings,
    http::{
        App, Own, Routes,
        error::{Problem, no_such_route},
        extract::{Operator, Query},
        openapi::Binary,
        routes,
    },
    server::layers::Stack,
};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub fn routes() -> Routes<Metrics> {
    Routes::new()
        .routes(routes!(get_metrics))
        .routes(routes!(get_profile))
        .route("/metrics/", get(get_metrics))
        .route("/debug/pprof", get(get_profile))
        .route("/debug/pprof/", get(get_profile))
}

/// Requests are counted only if somebody can read the counts.
pub fn measured(app: &App, metrics: &Arc<Metrics>, stack: Stack) -> Stack {
    let settings = &app.settings.monitoring;
    let is_on = settings.metrics || settings.metrics_listen.is_some();
    if is_on { Stack::new(from_fn_with_state(metrics.clone(), metrics::measure).layer(stack)) } else { stack }
}

/// Marks a request that came to a monitoring address, as it was given in the settings.
#[derive(Clone, Copy, PartialEq)]
struct CameTo(SocketAddr);

pub fn addresses(settings: &MonitoringSettings) -> Vec<SocketAddr> {
    let mut addresses: Vec<_> =
        [settings.metrics_listen, settings.pprof_listen].into_iter().flatten().collect();
    addresses.dedup();
    addresses
}

pub fn router(app: &App, metrics: &Arc<Metrics>, address: SocketAddr) -> Router {
    let probes = Router::from(super::service::routes()).with_state(app.serving(Arc::new(())));
    let routes = Router::from(routes()).with_state(app.serving(metrics.clone())).merge(probes);
    routes.fallback(no_such_route).layer(Extension(CameTo(address)))
}

/// On the main address, where anyone may call, the operator's token is needed if there is one.
fn admit(app: &App, request: Request, is_on: bool, own_address: Option<SocketAddr>) -> Result<()> {
    if request.extensions().get() != own_address.map(CameTo).as_ref() || (own_address.is_none() && !is_on) {
        return Err(Code::NotFound.because("This route is switched off, or has an address of its own."));
    }
    if own_address.is_none() && app.settings.operator.admin_token.is_some() {
        Operator::authenticate(app, request.headers())?;
    }
    Ok(())
}

/// Prometheus metrics
#[utoipa::path(get, path = "/metrics", tag = "Operator", security((), ("operator" = [])), responses(
    (status = 200, description = "In the OpenMetrics text format", body = String, content_type = "application/openmetrics-text"),
    (status = 401, description = "The server has an operator's token, and this is not it", body = Problem),
    (status = 404, description = "They are off, or have an address of their own", body = Problem),
))]
async fn get_metrics(
    State(app): State<App>,
    Own(metrics): Own<Metrics>,
    request: Request,
) -> Result<Response> {
    let settings = &app.settings.monitoring;
    admit(&app, request, settings.metrics, settings.metrics_listen)?;
    Ok(([(header::CONTENT_TYPE, OPEN_METRICS)], metrics.render(&app).await?).into_response())
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Sampling {
    /// From 1 to 300, and 30 if absent.
    seconds: Option<u64>,
}

/// Record a CPU profile
#[utoipa::path(get, path = "/debug/pprof/profile", tag = "Operator", security((), ("operator" = [])), params(Sampling), responses(
    (status = 200, description = "In pprof's format", body = Binary, content_type = "application/octet-stream"),
    (status = 400, description = "`seconds` is malformed or out of range", body = Problem),
    (status = 401, description = "The server has an operator's token, and this is not it", body = Problem),
    (status = 404, description = "Profiles are off, or have an address of their own", body = Problem),
    (status = 409, description = "Another profile is being recorded", body = Problem),
))]
async fn get_profile(
    State(app): State<App>,
    Query(sampling): Query<Sampling>,
    request: Request,
) -> Result<Response> {
    let settings = &app.settings.monitoring;
    admit(&app, request, settings.pprof, settings.pprof_listen)?;
    let profile = profile::record(sampling.seconds.unwrap_or(30), &app.stopping).await?;
    Ok(([(header::CONTENT_TYPE, "application/octet-stream")], profile).into_response())
}

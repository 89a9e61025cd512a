//! HTTP. Each API has a folder that translates its wire format to calls on the core, and does nothing else.

mod admin;
mod connection;
mod containers;
mod credentials;
mod download;
mod error;
mod extract;
mod files;
mod greenfinch;
mod middleware;
mod monitoring;
mod neofs;
mod opacity;
mod openapi;
mod pages;
mod s5;
mod send;
mod server;
mod service;
mod sessions;
mod sites;
mod socket;
mod tls;
mod tus;

use std::{ops::Deref, sync::Arc};

use axum::{Router, extract::FromRef, middleware::from_fn_with_state};
use tokio_util::sync::CancellationToken;
use utoipa_axum::router::OpenApiRouter;

use self::middleware::RateLimits;
pub use self::{
    openapi::document as openapi,
    server::{Listeners, serve},
};
use crate::gateway::Gateway;

type Routes = OpenApiRouter<App>;

/// Cheap to clone, which axum does in every layer.
#[derive(Clone)]
pub struct App(Arc<Shared>);

pub struct Shared {
    gateway: Gateway,
    rates: Arc<RateLimits>,
    /// Cancelled when a stopping server will wait no longer for request bodies.
    cut_off: CancellationToken,
    metrics: Arc<monitoring::Metrics>,
}

impl Deref for App {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl FromRef<App> for Gateway {
    fn from_ref(app: &App) -> Self {
        app.gateway.clone()
    }
}

/// Every documented route. The router and the OpenAPI document are both made from this.
fn routes() -> Routes {
    Routes::new()
        .merge(opacity::routes())
        .merge(credentials::routes())
        .merge(files::routes())
        .merge(sessions::routes())
        .merge(tus::routes())
        .merge(s5::routes())
        .merge(containers::routes())
        .merge(neofs::routes())
        .merge(greenfinch::routes())
        .merge(send::routes())
        .merge(service::routes())
        .merge(admin::routes())
        .merge(monitoring::routes())
}

fn router(app: &App) -> Router {
    let api = Router::from(routes())
        .merge(openapi::routes(&app.gateway))
        .merge(pages::routes())
        .fallback(error::no_such_route)
        .method_not_allowed_fallback(error::wrong_method);
    let routed = sites::beside(api, &app.gateway).layer(from_fn_with_state(app.clone(), middleware::around));
    monitoring::measured(app, routed).with_state(app.clone())
}

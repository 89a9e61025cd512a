//! The server: its listeners, the layers around every request, its own routes, and the list of APIs.

mod apis;
mod connection;
mod layers;
mod listen;
mod monitoring;
pub mod openapi;
mod pages;
mod service;
mod socket;
mod tls;

use std::{sync::Arc, time::Duration};

pub use self::{apis::Apis, listen::Listeners};
use self::{layers::Stack, monitoring::Metrics};
use crate::{
    apis::Mounted,
    http::{App, error},
};

const IDLE_RATES_GO_EVERY: Duration = Duration::from_secs(60);

pub struct Server {
    app: App,
    metrics: Arc<Metrics>,
    stack: Stack,
}

impl Server {
    /// Mounts the APIs, and starts the background work.
    pub async fn start(app: &App, apis: &Apis) -> anyhow::Result<Self> {
        let mut mounted = apis.mount(app).await?;
        mounted.serve(app, service::routes(), ());
        mounted.serve(app, pages::routes(), ());
        let metrics = mounted.serve(app, monitoring::routes(), Metrics::default());
        mounted.edge.unlimited.extend(service::PROBES);
        let Mounted { router, mut runner, sites, edge, .. } = mounted;
        runner.every(IDLE_RATES_GO_EVERY, app, |app| async move {
            app.rates.forget_idle();
            Ok(())
        });
        runner.start(&app.tasks, &app.stopping);
        let router = router
            .merge(openapi::routes(app))
            .fallback(error::no_such_route)
            .method_not_allowed_fallback(error::wrong_method);
        let stack = monitoring::measured(app, &metrics, layers::public(app, router, sites, edge));
        Ok(Self { app: app.clone(), metrics, stack })
    }
}

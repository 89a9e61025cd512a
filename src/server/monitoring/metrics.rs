//! What is counted as requests pass, and what is looked up when the metrics are asked for.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    extract::{Request, State},
    http::Method,
    middleware::Next,
    response::Response,
};
use prometheus_client::{
    encoding::text::encode,
    metrics::{
        counter::Counter,
        family::Family,
        gauge::{ConstGauge, Gauge},
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};
use tokio::time::timeout;

use crate::{
    base::error::{Error, Result},
    domain::{files::custody::Standing, jobs::Lane},
    http::App,
    server::layers::RouteTaken,
};

/// A scrape matters most when something does not answer.
const LOOK_UP_WITHIN: Duration = Duration::from_secs(3);
const METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

type Labels<const N: usize> = [(&'static str, String); N];

pub struct Metrics {
    pub connections: Gauge,
    pub received_bytes: Counter,
    pub sent_bytes: Counter,
    requests: Family<Labels<3>, Counter>,
    durations: Family<Labels<2>, Histogram>,
}

impl Default for Metrics {
    fn default() -> Self {
        Self {
            connections: Gauge::default(),
            received_bytes: Counter::default(),
            sent_bytes: Counter::default(),
            requests: Family::default(),
            durations: Family::new_with_constructor(|| Histogram::new(exponential_buckets(0.001, 4.0, 10))),
        }
    }
}

/// Labels come from the router and a fixed list, so no client can add to them.
pub async fn measure(State(metrics): State<Arc<Metrics>>, mut request: Request, next: Next) -> Response {
    let matched = RouteTaken::default();
    request.extensions_mut().insert(matched.clone());
    let (method, started) = (("method", known(request.method()).to_owned()), Instant::now());
    let response = next.run(request).await;
    let route = ("route", matched.name().unwrap_or("none").to_owned());
    let status = ("status", response.status().as_str().to_owned());
    metrics.requests.get_or_create(&[method.clone(), route.clone(), status]).inc();
    metrics.durations.get_or_create(&[method, route]).observe(started.elapsed().as_secs_f64());
    response
}

fn known(method: &Method) -> &'static str {
    METHODS.into_iter().find(|known| *known == method.as_str()).unwrap_or("other")
}

impl Metrics {
    pub(super) async fn render(&self, app: &App) -> Result<String> {
        let mut registry = Registry::with_prefix("keystow");
        registry.register("http_requests", "Requests answered", self.requests.clone());
        registry.register(
            "http_request_duration_seconds",
            "Time until a reply begins",
            self.durations.clone(),
        );
        registry.register("connections", "Open client connections", self.connections.clone());
        registry.register("received_bytes", "Bytes read from clients", self.received_bytes.clone());
        registry.register("sent_bytes", "Bytes written to clients", self.sent_bytes.clone());
        let integrity = &app.blobs.integrity;
        registry.register(
            "damaged_reads",
            "Downloads that met damaged bytes",
            integrity.damaged_reads.clone(),
        );
        registry.register(
            "scrubbed_bytes",
            "Bytes that the scrub has read",
            integrity.scrubbed_bytes.clone(),
        );

        let (index, store, standing) = tokio::join!(
            timeout(LOOK_UP_WITHIN, look_up(app, &mut registry)),
            timeout(LOOK_UP_WITHIN, app.store.ping()),
            timeout(LOOK_UP_WITHIN, app.blobs.custody.standing()),
        );
        if let Ok(Ok(standing)) = standing {
            let is_current = ConstGauge::new(i64::from(standing == Standing::Current));
            registry.register("index_is_current", "Whether the index may delete from the store", is_current);
        }
        let up = [("index", matches!(index, Ok(Ok(())))), ("store", matches!(store, Ok(Ok(()))))];
        registry.register("up", "Whether it answered just now", gauges("service", up));
        let endpoints = gauges("endpoint", app.store.endpoint_health());
        registry.register("s3_endpoint_up", "Whether the endpoint passes its health checks", endpoints);

        let mut text = String::new();
        encode(&mut text, &registry).map_err(Error::internal)?;
        Ok(text)
    }
}

/// Figures of the whole deployment, which every replica reports alike.
async fn look_up(app: &App, registry: &mut Registry) -> Result<()> {
    let (accounts, files, used_bytes, open_uploads) = app.index.db().totals().await?;
    registry.register("accounts", "Accounts", ConstGauge::new(accounts));
    registry.register("files", "Files of all accounts", ConstGauge::new(files));
    registry.register("used_bytes", "Bytes charged to all accounts", ConstGauge::new(used_bytes));
    registry.register("open_uploads", "Unfinished uploads", ConstGauge::new(open_uploads));
    let damaged = ConstGauge::new(app.index.db().count_damaged_blobs().await?);
    registry.register("damaged_blobs", "Blobs that were missing or damaged when last read", damaged);
    let (mut waiting, mut failing) = (Vec::new(), Vec::new());
    for lane in Lane::ALL {
        let counts = app.index.db().count_jobs(lane).await?;
        waiting.push((lane.name(), counts.0));
        failing.push((lane.name(), counts.1));
    }
    registry.register("jobs", "Jobs that are waiting or running", gauges("lane", waiting));
    registry.register(
        "failing_jobs",
        "Jobs that have failed and will be tried again",
        gauges("lane", failing),
    );
    Ok(())
}

fn gauges(
    label: &'static str,
    values: impl IntoIterator<Item = (impl Into<String>, impl Into<i64>)>,
) -> Family<Labels<1>, Gauge> {
    let family = Family::<Labels<1>, Gauge>::default();
    for (name, value) in values {
        family.get_or_create(&[(label, name.into())]).set(value.into());
    }
    family
}

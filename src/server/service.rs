//! Routes about the server itself.

use std::{
    sync::LazyLock,
    time::{Duration, Instant},
};

use axum::{
    Json,
    extract::State,
    http::{HeaderMap, header},
    response::{IntoResponse, Response},
};
use serde::Serialize;
use utoipa::ToSchema;

use super::pages::CONSOLE;
use crate::{
    base::error::{Code, Error, Result},
    config::Registration,
    domain::files::custody::Standing,
    http::{App, Routes, error::Problem, extract::Peer, pages, replies::Done, routes},
};

const READY_WITHIN: Duration = Duration::from_secs(3);
static STARTED: LazyLock<Instant> = LazyLock::new(Instant::now);

pub const PROBES: [&str; 2] = ["/healthz", "/readyz"];

#[cfg(test)]
pub fn document() -> utoipa::openapi::OpenApi {
    crate::http::openapi::describe(routes(), &[("Server", "Version and health.")])
}

pub fn routes() -> Routes {
    LazyLock::force(&STARTED);
    Routes::new().routes(routes!(about)).routes(routes!(healthz)).routes(routes!(readyz))
}

#[derive(Serialize, ToSchema)]
struct About {
    #[schema(example = "Keystow is running. The API is described at /docs.")]
    message: &'static str,
    #[schema(example = "3h 2m 1s")]
    uptime: String,
    #[schema(example = "0.1.0")]
    version: &'static str,
    /// What a signed request must be bound to.
    #[schema(example = "http://127.0.0.1:8080")]
    public_url: String,
    /// For this caller: `open`, `invite` or `closed`.
    #[schema(value_type = String, example = "open")]
    registration: Registration,
}

/// Name and version
///
/// A request that asks for HTML gets the console.
#[utoipa::path(get, path = "/", tag = "Server", responses((status = 200, description = "The server", body = About)))]
async fn about(State(app): State<App>, peer: Peer, headers: HeaderMap) -> Result<Response> {
    let varies = [(header::VARY, "Accept")];
    if pages::asks_for_html(&headers) {
        return Ok((varies, CONSOLE.render(&app).await?).into_response());
    }
    let about = About {
        message: "Keystow is running. The API is described at /docs.",
        uptime: humantime::format_duration(Duration::from_secs(STARTED.elapsed().as_secs())).to_string(),
        version: env!("CARGO_PKG_VERSION"),
        public_url: app.public_url.to_string(),
        registration: app.registrar.policy(peer.forwarded),
    };
    Ok((varies, Json(about)).into_response())
}

/// Is the process alive?
#[utoipa::path(get, path = "/healthz", tag = "Server", responses((status = 200, description = "It is", body = Done)))]
async fn healthz() -> Json<Done> {
    Json::default()
}

/// Can it reach its index and its store?
#[utoipa::path(get, path = "/readyz", tag = "Server", responses(
    (status = 200, description = "It can", body = Done),
    (status = 503, description = "`index_unavailable` or `store_unavailable`", body = Problem),
))]
async fn readyz(State(app): State<App>) -> Result<Json<Done>> {
    let (index, store) = tokio::join!(
        probe(Code::IndexUnavailable, "The database does not answer.", app.index.ping()),
        probe(Code::StoreUnavailable, "The storage does not answer.", async {
            app.store.ping().await?;
            let is_own = !matches!(app.blobs.custody.standing().await?, Standing::Foreign(_));
            if is_own {
                app.store.probe_writing().await?;
            }
            Ok(is_own)
        }),
    );
    if !index.and(store)? {
        return Err(
            Code::StoreUnavailable.because("The storage is not the one that holds this server's files.")
        );
    }
    Ok(Json::default())
}

async fn probe<T>(code: Code, why: &str, ping: impl Future<Output = Result<T>>) -> Result<T> {
    let answer =
        tokio::time::timeout(READY_WITHIN, ping).await.unwrap_or_else(|late| Err(Error::internal(late)));
    answer.map_err(|cause| code.because(why).caused_by(cause))
}

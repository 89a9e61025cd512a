//! What happens around every request. It is one layer, since each layer of axum boxes and clones those under it.

mod cors;
mod observe;
mod rate;

use std::panic::AssertUnwindSafe;

use axum::{
    extract::{Request, State},
    http::Method,
    middleware::Next,
    response::{IntoResponse, Response},
};
use futures_util::FutureExt;
use tracing::Instrument;

pub use self::{observe::Observation, rate::RateLimits};
use super::App;
use crate::error::{Error, Result};

pub async fn around(State(app): State<App>, request: Request, next: Next) -> Response {
    let (observation, origins) = (Observation::begin(&request), cors::Origins::allowed_for(&request));
    let mut response = match cors::preflight(&request) {
        Some(answer) => answer,
        None => handle(&app, request, next).instrument(observation.span.clone()).await.into_response(),
    };
    origins.announce(&mut response);
    observation.end(response)
}

async fn handle(app: &App, request: Request, next: Next) -> Result<Response> {
    let seat = rate::admit(app, &request)?;
    let response = if request.method() == Method::GET {
        let handled = AssertUnwindSafe(next.run(request)).catch_unwind().await;
        handled.map_err(|_| Error::internal("a handler panicked"))?
    } else {
        // hyper drops a handler whose client has left, which could be halfway through a commit. In a task of its
        // own, the handler sees its body fail and winds up in good order.
        app.gateway.tasks.spawn(next.run(request).in_current_span()).await?
    };
    Ok(match seat {
        Some(seat) => rate::holding(seat, response),
        None => response,
    })
}

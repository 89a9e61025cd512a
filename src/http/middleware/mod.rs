//! What happens around every request.

mod cors;
mod observe;
mod rate;

use axum::{
    extract::{Request, State},
    http::Method,
    middleware::Next,
    response::{IntoResponse, Response},
};
use tracing::Instrument;

pub use self::{
    cors::cors,
    observe::observe,
    rate::{RateLimits, limit_by_address},
};
use crate::{error::Error, gateway::Gateway};

/// Runs a request that may write in a task of its own. hyper drops a handler whose client has left, which
/// could be halfway through a commit. This way the handler sees its body fail and winds up in good order.
pub async fn outlive_the_client(State(gateway): State<Gateway>, request: Request, next: Next) -> Response {
    if request.method() == Method::GET {
        return next.run(request).await;
    }
    let handled = gateway.tasks.spawn(next.run(request).in_current_span()).await;
    handled.unwrap_or_else(|error| Error::from(error).into_response())
}

//! Send, the application. Its pages are in `web/send`.

mod cookies;
mod gate;
mod sign_in;

use axum::Json;
use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    apis::{send, send::Sharing},
    http::{Own, Routes, extract::Peer, replies::Status, routes},
};

pub fn routes() -> Routes<Sharing> {
    Routes::new().routes(routes!(send_terms)).merge(sign_in::routes()).merge(gate::routes())
}

#[derive(Serialize, ToSchema)]
struct SendProvider {
    /// Signing in starts at `/signup_<name>`.
    #[schema(example = "google")]
    name: String,
    #[schema(example = "Google")]
    label: String,
}

#[derive(Serialize, ToSchema)]
struct SendTerms {
    status: Status,
    container_id: String,
    providers: Vec<SendProvider>,
    /// Whether a key can sign in.
    takes_keys: bool,
    /// In bytes.
    max_size: u64,
    lifetime_hours: Vec<u64>,
    /// Declare such a file as `application/octet-stream`.
    refused_types: Vec<&'static str>,
}

/// How to sign in, and the limits
///
/// For the page to show. The token's rules are what enforces them.
#[utoipa::path(get, path = "/send/terms", tag = "Send", responses((status = 200, description = "The terms", body = SendTerms)))]
async fn send_terms(Own(sharing): Own<Sharing>, peer: Peer) -> Json<SendTerms> {
    let providers = sharing.setup.providers.iter();
    Json(SendTerms {
        status: Status::Ok,
        container_id: sharing.setup.container_id().to_string(),
        providers: providers
            .map(|found| SendProvider { name: found.name.clone(), label: found.label.clone() })
            .collect(),
        takes_keys: send::takes_keys(&sharing, peer.forwarded),
        max_size: sharing.settings.send_max_size.as_u64(),
        lifetime_hours: send::LIFETIME_HOURS.into(),
        refused_types: send::RUNNING_TYPES.into(),
    })
}

//! Containers under `/api/v1`, and what every API that reaches into one has in common.

pub mod attributes;
pub mod caller;
mod grants;
mod manage;
mod objects;
mod search;
pub mod transfer;

use axum::{Json, extract::State};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, IntoResponses, ToSchema};
use utoipa_axum::routes;

use super::{Routes, error::Problem, service::Status};
use crate::{gateway::Gateway, objects::Paging};

pub fn routes() -> Routes {
    manage::routes().merge(grants::routes()).merge(objects::routes()).routes(routes!(network_info))
}

/// What any route inside a container may answer.
#[derive(IntoResponses)]
#[expect(dead_code, reason = "it only describes replies")]
pub enum Denials {
    /// The request or its bearer token is malformed.
    #[response(status = 400)]
    Malformed(Problem),
    /// The rules deny a caller with no token, or the token is not valid.
    #[response(status = 401)]
    Unauthenticated(Problem),
    /// The rules deny it. The message names the record.
    #[response(status = 403)]
    Denied(Problem),
    /// There is no such container or object.
    #[response(status = 404)]
    Unknown(Problem),
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct PageQuery {
    /// 100 if absent, and 1000 at most.
    limit: Option<u32>,
    /// From the page before.
    cursor: Option<String>,
}

impl From<PageQuery> for Paging {
    fn from(query: PageQuery) -> Self {
        Self { limit: query.limit, cursor: query.cursor }
    }
}

#[derive(Serialize, ToSchema)]
struct NetworkInfo {
    status: Status,
    /// The current epoch.
    #[schema(example = 525_960)]
    epoch: u64,
    #[schema(example = 3600)]
    epoch_seconds: u64,
    /// When epoch 0 began, in Unix seconds.
    #[schema(example = 0)]
    epoch_origin: i64,
    /// What a token's `ownerID` must be, if it has one.
    #[schema(example = "NfgHwwTi3wHAS8aFAN243C5vGbkYDpqLHP")]
    gateway_address: String,
    /// P-256, compressed, in hex.
    gateway_public_key: String,
}

/// The epoch clock and the gateway's key
///
/// What somebody needs who signs bearer tokens with NeoFS tools.
#[utoipa::path(get, path = "/api/v1/network-info", tag = "Containers",
    responses((status = 200, description = "The clock and the key", body = NetworkInfo)))]
async fn network_info(State(gateway): State<Gateway>) -> Json<NetworkInfo> {
    let network = &gateway.network;
    Json(NetworkInfo {
        status: Status::Ok,
        epoch: network.epoch(),
        epoch_seconds: network.epochs.seconds(),
        epoch_origin: gateway.settings.containers.epoch_origin,
        gateway_address: network.key.address().to_string(),
        gateway_public_key: hex::encode(network.key.public_key()),
    })
}

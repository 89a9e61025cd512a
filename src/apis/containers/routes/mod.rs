//! Containers under `/api/v1`, the NeoFS HTTP gateway and Greenfinch.

mod admin;
pub mod attributes;
pub mod caller;
mod grants;
mod greenfinch;
mod manage;
pub mod neofs;
mod objects;
mod search;
pub mod transfer;

use axum::Json;
use serde::Serialize;
use utoipa::{IntoResponses, ToSchema};

use crate::{
    apis::containers::Containers,
    http::{Own, Routes, error::Problem, replies::Status, routes},
};

pub fn routes() -> Routes<Containers> {
    manage::routes()
        .merge(grants::routes())
        .merge(objects::routes())
        .routes(routes!(network_info))
        .merge(neofs::routes())
        .merge(greenfinch::routes())
        .merge(admin::routes())
}

/// What any route inside a container may answer.
#[derive(IntoResponses)]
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
async fn network_info(Own(containers): Own<Containers>) -> Json<NetworkInfo> {
    let network = &containers.network;
    Json(NetworkInfo {
        status: Status::Ok,
        epoch: network.epoch(),
        epoch_seconds: network.epochs.seconds(),
        epoch_origin: containers.settings.epoch_origin,
        gateway_address: network.key.address().to_string(),
        gateway_public_key: hex::encode(network.key.public_key()),
    })
}

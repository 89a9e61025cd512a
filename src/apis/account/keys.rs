use axum::{Json, extract::State, http::StatusCode};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{BOUND, ById, ListAll, Refusals};
use crate::{
    base::error::{Error, Result},
    domain::{
        identity,
        identity::{Route, fields::Fields, keys::AccountKey},
    },
    http::{
        App, Routes,
        error::Problem,
        extract::{Rules, Signed, SignedBody},
        openapi::Envelope,
        replies::{Done, Status},
        routes,
    },
};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(add_key)).routes(routes!(list_keys)).routes(routes!(remove_key))
}

#[derive(Deserialize, ToSchema)]
#[schema(example = json!({"name": "desktop", "proof": {"requestBody": "{\"account_id\":\"…\",\"bind\":{…}}", "signature": "…", "address": "0x…"}}))]
struct AddKey {
    name: Option<String>,
    /// An envelope that the new key has signed over `account_id` and a `bind` to this route.
    #[schema(value_type = Object)]
    proof: Fields,
}

impl SignedBody for AddKey {
    const RULES: Rules = BOUND;
}

#[derive(Serialize, ToSchema)]
struct KeyView {
    id: String,
    /// `secp256k1`, `p256` or `ed25519`.
    kind: String,
    public_key: String,
    /// For a secp256k1 key.
    address: Option<String>,
    name: String,
    #[schema(example = "2030-01-02T15:04:05Z")]
    created_at: String,
}

impl From<AccountKey> for KeyView {
    fn from(AccountKey { id, kind, public_key, address, name, created_at }: AccountKey) -> Self {
        Self { id, kind: kind.to_string(), public_key, address, name, created_at: created_at.to_string() }
    }
}

#[derive(Serialize, ToSchema)]
struct KeyAdded {
    status: Status,
    key: KeyView,
}

/// Add a key to the account
///
/// A key of the account signs the request, and the new key signs `proof`.
#[utoipa::path(post, path = "/api/v1/keys", tag = "Tokens and keys", request_body = inline(Envelope<AddKey>), responses(
    (status = 201, description = "Added", body = KeyAdded),
    (status = 409, description = "The key already belongs to an account", body = Problem),
    Refusals,
))]
async fn add_key(
    State(app): State<App>,
    Signed { caller, body, .. }: Signed<AddKey>,
) -> Result<(StatusCode, Json<KeyAdded>)> {
    let consent = identity::Envelope::read(body.proof, &[]);
    let consent = consent.map_err(|error| Error::invalid(format!("In proof: {}", error.message)))?;
    let route = Route { method: "POST", url: app.public_url.join("/api/v1/keys"), part_sha256: None };
    let key = app.keys.add(&caller, body.name.unwrap_or_else(|| "added key".into()), consent, &route).await?;
    Ok((StatusCode::CREATED, Json(KeyAdded { status: Status::Ok, key: key.into() })))
}

#[derive(Serialize, ToSchema)]
struct KeyList {
    status: Status,
    keys: Vec<KeyView>,
}

/// List the account's keys
#[utoipa::path(post, path = "/api/v1/keys/list", tag = "Tokens and keys", request_body = inline(Envelope<ListAll>),
    responses((status = 200, description = "The keys, oldest first", body = KeyList), Refusals))]
async fn list_keys(State(app): State<App>, request: Signed<ListAll>) -> Result<Json<KeyList>> {
    let keys = app.keys.list(&request.caller).await?;
    Ok(Json(KeyList { status: Status::Ok, keys: keys.into_iter().map(KeyView::from).collect() }))
}

/// Remove a key
///
/// The tokens that it made are revoked with it.
#[utoipa::path(post, path = "/api/v1/keys/remove", tag = "Tokens and keys", request_body = inline(Envelope<ById>), responses(
    (status = 200, description = "Removed", body = Done),
    (status = 409, description = "It is the last key", body = Problem),
    Refusals,
))]
async fn remove_key(State(app): State<App>, request: Signed<ById>) -> Result<Json<Done>> {
    app.keys.remove(&request.caller, &request.body.id).await?;
    Ok(Json::default())
}

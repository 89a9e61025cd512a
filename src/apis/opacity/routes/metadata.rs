use axum::Json;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Progress, Refusals};
use crate::{
    apis::opacity::Opacity,
    base::{
        digest::Digest,
        error::{Error, Result},
    },
    config::MIB,
    domain::{
        accounts::Account,
        identity::{Member, NestedForm},
    },
    http::{
        Own, Routes,
        extract::{Rules, Signed, SignedBody},
        openapi::Envelope,
        routes,
    },
};

pub fn routes() -> Routes<Opacity> {
    Routes::new()
        .routes(routes!(create_metadata))
        .routes(routes!(set_metadata))
        .routes(routes!(set_metadata_nested))
        .routes(routes!(get_metadata))
        .routes(routes!(metadata_history))
        .routes(routes!(delete_metadata))
}

/// An unbound request also needs `timestamp`, in Unix seconds.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(example = json!({"metadataKey": "cd".repeat(32)}))]
struct ReadKey {
    metadata_key: Digest,
}

impl SignedBody for ReadKey {
    const RULES: Rules = Rules { needs_timestamp: true, ..Rules::READS };
}

/// An unbound request also needs `timestamp`, in Unix seconds.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(example = json!({"metadataKey": "cd".repeat(32)}))]
struct ChangeKey {
    metadata_key: Digest,
}

impl SignedBody for ChangeKey {
    const RULES: Rules = Rules { needs_timestamp: true, ..Rules::CHANGES };
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(example = json!({"metadataKey": "cd".repeat(32), "metadata": "any text"}))]
struct SetValue {
    metadata_key: Digest,
    metadata: String,
}

impl SignedBody for SetValue {
    const RULES: Rules = Rules {
        nested: &[NestedForm {
            name: "metadata",
            members: &[Member::Text("metadata"), Member::Text("metadataKey"), Member::Integer("timestamp")],
        }],
        largest_json: 16 * MIB,
        ..ChangeKey::RULES
    };
}

/// Each route sends the members that it has.
#[derive(Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Metadata {
    #[serde(skip_serializing_if = "Option::is_none")]
    metadata_key: Option<Digest>,
    #[serde(skip_serializing_if = "Option::is_none")]
    metadata: Option<String>,
    /// Up to five earlier values, newest first.
    #[serde(skip_serializing_if = "Option::is_none")]
    metadata_history: Option<Vec<String>>,
    #[schema(example = "2030-01-02T15:04:05Z")]
    expiration_date: String,
}

impl Metadata {
    fn written(account: &Account) -> Self {
        Self { expiration_date: account.terms.expires_at.to_string(), ..Self::default() }
    }

    fn read(account: &Account, value: String) -> Self {
        Self { metadata: Some(value), ..Self::written(account) }
    }
}

/// Create a metadata key, empty
#[utoipa::path(post, path = "/api/v1/metadata/create", tag = "Signed API", request_body = inline(Envelope<ChangeKey>),
    responses((status = 200, description = "Created", body = Metadata), Refusals))]
async fn create_metadata(Own(opacity): Own<Opacity>, request: Signed<ChangeKey>) -> Result<Json<Metadata>> {
    opacity.metadata.create(&request.caller, request.body.metadata_key).await?;
    Ok(Json(Metadata::written(&request.caller)))
}

/// Set a key's value
#[utoipa::path(post, path = "/api/v1/metadata/set", tag = "Signed API", request_body = inline(Envelope<SetValue>),
    responses((status = 200, description = "Set", body = Metadata), Refusals))]
async fn set_metadata(Own(opacity): Own<Opacity>, request: Signed<SetValue>) -> Result<Json<Metadata>> {
    let SetValue { metadata_key, metadata } = request.body;
    if metadata.is_empty() {
        return Err(Error::invalid("metadata cannot be empty."));
    }
    opacity.metadata.set(&request.caller, metadata_key, &metadata).await?;
    Ok(Json(Metadata {
        metadata_key: Some(metadata_key),
        metadata: Some(metadata),
        ..Metadata::written(&request.caller)
    }))
}

/// Set a key's value, at the route that clients of the nested form use
#[utoipa::path(post, path = "/api/v1/metadata", tag = "Signed API", request_body = inline(Envelope<SetValue>),
    responses((status = 200, description = "Set", body = Metadata), Refusals))]
async fn set_metadata_nested(opacity: Own<Opacity>, request: Signed<SetValue>) -> Result<Json<Metadata>> {
    set_metadata(opacity, request).await
}

/// Read a key's value
#[utoipa::path(post, path = "/api/v1/metadata/get", tag = "Signed API", request_body = inline(Envelope<ReadKey>),
    responses((status = 200, description = "The value", body = Metadata), Refusals))]
async fn get_metadata(Own(opacity): Own<Opacity>, request: Signed<ReadKey>) -> Result<Json<Metadata>> {
    let value = opacity.metadata.get(&request.caller, request.body.metadata_key).await?;
    Ok(Json(Metadata::read(&request.caller, value)))
}

/// Read a key's value and its earlier ones
#[utoipa::path(post, path = "/api/v1/metadata/history", tag = "Signed API", request_body = inline(Envelope<ReadKey>),
    responses((status = 200, description = "The values", body = Metadata), Refusals))]
async fn metadata_history(Own(opacity): Own<Opacity>, request: Signed<ReadKey>) -> Result<Json<Metadata>> {
    let (value, earlier) = opacity.metadata.history(&request.caller, request.body.metadata_key).await?;
    Ok(Json(Metadata { metadata_history: Some(earlier), ..Metadata::read(&request.caller, value) }))
}

/// Delete a key and its history
#[utoipa::path(post, path = "/api/v1/metadata/delete", tag = "Signed API", request_body = inline(Envelope<ChangeKey>),
    responses((status = 200, description = "Deleted, or never there", body = Progress, example = json!({"status": "metadata successfully deleted"})), Refusals))]
async fn delete_metadata(Own(opacity): Own<Opacity>, request: Signed<ChangeKey>) -> Result<Json<Progress>> {
    opacity.metadata.delete(&request.caller, request.body.metadata_key).await?;
    Ok(Json(Progress { status: "metadata successfully deleted" }))
}

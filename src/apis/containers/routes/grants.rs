//! Bearer tokens that the gateway signs for an owner.

use std::{collections::BTreeMap, time::Duration};

use axum::{Json, http::StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::manage::{Eacl, own};
use crate::{
    apis::containers::{
        Attributes, Containers,
        access::{Table, Terms},
        grants,
        grants::{Grant, NewGrant, Wording},
    },
    base::{
        error::{Error, Result},
        paging::Paging,
    },
    http::{
        Own, Routes,
        error::Problem,
        extract::{Bearer, JsonBody, Path, Query},
        replies::{Done, Refusals, Status},
        routes,
    },
};

pub fn routes() -> Routes<Containers> {
    Routes::new().routes(routes!(create_grant, list_grants)).routes(routes!(revoke_grant))
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[schema(example = json!({"operations": ["get"], "expires_in": 86400}))]
struct CreateGrant {
    /// What the token is for.
    name: Option<String>,
    /// Seconds, rounded up to the end of an epoch. One day if absent.
    expires_in: Option<u64>,
    /// Any of `get`, `head`, `put`, `delete` and `search`. `get` includes `head`.
    operations: Vec<String>,
    /// The largest upload, in bytes.
    max_size: Option<u64>,
    /// The types that may be uploaded, such as `application/pdf` or `image/*`.
    content_types: Vec<String>,
    /// Uploads must expire, at most this many seconds after the token does.
    object_lifetime: Option<u64>,
    /// The token reaches only objects with these attributes, and its uploads must have them.
    attributes: BTreeMap<String, String>,
    /// A table of your own, in place of the five members above.
    #[schema(value_type = Option<Eacl>)]
    eacl: Option<Value>,
}

impl CreateGrant {
    fn wording(&self) -> Result<Wording> {
        let mut attributes = Attributes::default();
        for (key, value) in &self.attributes {
            // An empty one would be dropped, and the token would then reach every object.
            if key.is_empty() || value.is_empty() {
                return Err(Error::invalid("An attribute of a grant needs both a key and a value."));
            }
            attributes.add(key, value)?;
        }
        let operations = self.operations.iter().map(|name| name.parse()).collect::<Result<_>>()?;
        let (max_size, content_types) = (self.max_size, self.content_types.clone());
        let terms = Terms { operations, attributes, max_size, content_types, latest_expiry: None };
        match &self.eacl {
            None => {
                Ok(Wording::Plain { terms, object_lifetime: self.object_lifetime.map(Duration::from_secs) })
            }
            Some(table) if terms == Terms::default() && self.object_lifetime.is_none() => {
                Table::from_json(table).map(Wording::Table)
            }
            Some(_) => Err(Error::invalid("Give eacl or plain terms such as operations, not both.")),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = Grant)]
struct GrantView {
    #[schema(example = "grant_5d41402abc4b2a76")]
    id: String,
    name: String,
    #[schema(example = "2030-01-02T15:04:05Z")]
    created_at: String,
    #[schema(example = "2030-01-03T16:00:00Z")]
    expires_at: String,
}

impl From<Grant> for GrantView {
    fn from(Grant { id, name, created_at, expires_at }: Grant) -> Self {
        Self { id, name, created_at: created_at.to_string(), expires_at: expires_at.to_string() }
    }
}

#[derive(Serialize, ToSchema)]
struct IssuedGrant {
    status: Status,
    /// A NeoFS bearer token in base64. It is shown only here.
    token: String,
    grant: GrantView,
}

/// Grant others access
///
/// The gateway signs a bearer token with these terms, whatever kind of key the owner has.
#[utoipa::path(post, path = "/api/v1/containers/{cid}/grants", tag = "Containers", security(("token" = [])),
    params(("cid" = String, Path)), request_body = CreateGrant, responses(
        (status = 201, description = "The token", body = IssuedGrant),
        (status = 409, description = "The container's basic ACL would overrule or ignore the token", body = Problem),
        Refusals,
    ))]
async fn create_grant(
    Own(containers): Own<Containers>,
    bearer: Bearer,
    Path(cid): Path<String>,
    JsonBody { value: asked, .. }: JsonBody<CreateGrant>,
) -> Result<(StatusCode, Json<IssuedGrant>)> {
    let container = own(&containers, &bearer, &cid).await?;
    let new = NewGrant {
        wording: asked.wording()?,
        lifetime: asked.expires_in.map(Duration::from_secs),
        name: asked.name,
    };
    let (grant, token) = grants::issue(&containers, &container, new).await?;
    Ok((StatusCode::CREATED, Json(IssuedGrant { status: Status::Ok, token, grant: grant.into() })))
}

#[derive(Serialize, ToSchema)]
struct GrantList {
    status: Status,
    grants: Vec<GrantView>,
    /// Null on the last page.
    cursor: Option<String>,
}

/// List the grants in force
#[utoipa::path(get, path = "/api/v1/containers/{cid}/grants", tag = "Containers", security(("token" = [])),
    params(("cid" = String, Path), Paging),
    responses((status = 200, description = "A page of grants, oldest first", body = GrantList), Refusals))]
async fn list_grants(
    Own(containers): Own<Containers>,
    bearer: Bearer,
    Path(cid): Path<String>,
    Query(paging): Query<Paging>,
) -> Result<Json<GrantList>> {
    let page = grants::list(&containers, &own(&containers, &bearer, &cid).await?, &paging).await?;
    let grants = page.items.into_iter().map(GrantView::from).collect();
    Ok(Json(GrantList { status: Status::Ok, grants, cursor: page.cursor }))
}

/// Revoke a grant
#[utoipa::path(delete, path = "/api/v1/containers/{cid}/grants/{id}", tag = "Containers", security(("token" = [])),
    params(("cid" = String, Path), ("id" = String, Path)),
    responses((status = 200, description = "Its token no longer works", body = Done), Refusals))]
async fn revoke_grant(
    Own(containers): Own<Containers>,
    bearer: Bearer,
    Path((cid, id)): Path<(String, String)>,
) -> Result<Json<Done>> {
    grants::revoke(&containers, &own(&containers, &bearer, &cid).await?, &id).await?;
    Ok(Json::default())
}

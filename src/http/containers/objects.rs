//! The objects of a container, for anyone whom its rules let in.

use axum::{
    Json,
    extract::State,
    http::{HeaderMap, StatusCode},
};
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{
    Denials, PageQuery, attributes,
    search::Search,
    transfer::{self, Stored},
};
use crate::{
    containers::{Entry, ObjectId, Visit, search::Condition},
    digest::Digest,
    error::Result,
    gateway::Gateway,
    http::{
        Routes,
        error::Problem,
        extract::{Incoming, JsonBody, Query},
        openapi::Binary,
        service::{Done, Status},
    },
};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_objects, put_object))
        .routes(routes!(search_objects))
        .routes(routes!(delete_object))
}

#[derive(Serialize, ToSchema)]
#[schema(as = ContainerObject)]
struct ObjectView {
    object_id: String,
    owner_id: String,
    size: u64,
    #[schema(example = "image/png")]
    content_type: String,
    sha256: Digest,
    #[schema(value_type = Object, example = json!({"FileName": "cat.png"}))]
    attributes: Map<String, Value>,
    #[schema(example = "2030-01-02T15:04:05Z")]
    created_at: String,
    expires_at: Option<String>,
    /// The bytes, for whoever the rules let read them.
    url: String,
}

#[derive(Serialize, ToSchema)]
struct ObjectList {
    status: Status,
    objects: Vec<ObjectView>,
    /// Null on the last page. An earlier page may be short, or even empty.
    cursor: Option<String>,
}

async fn page(
    gateway: &Gateway,
    visit: &Visit,
    conditions: Vec<Condition>,
    query: PageQuery,
) -> Result<Json<ObjectList>> {
    let page = visit.search(conditions, &query.into()).await?;
    let view = |Entry { object, header }| ObjectView {
        url: gateway.url(format!("/get/{}/{}", header.outline.container, header.id)),
        object_id: header.id.to_string(),
        owner_id: header.outline.owner.to_string(),
        size: header.size,
        content_type: object.details.content_type,
        sha256: Digest(header.sha256),
        attributes: attributes::to_json(header.attributes()),
        created_at: object.created_at.to_string(),
        expires_at: object.details.expires_at.map(|time| time.to_string()),
    };
    Ok(Json(ObjectList {
        status: Status::Ok,
        objects: page.items.into_iter().map(view).collect(),
        cursor: page.cursor,
    }))
}

/// List a container's objects
///
/// This and the routes below take the owner's API token, a bearer token or nothing, and the rules decide.
/// A listing needs SEARCH, and shows the objects that the caller may HEAD.
#[utoipa::path(get, path = "/api/v1/containers/{cid}/objects", tag = "Containers", security((), ("token" = [])),
    params(("cid" = String, Path), PageQuery),
    responses((status = 200, description = "A page of objects, oldest first", body = ObjectList), Denials))]
async fn list_objects(
    State(gateway): State<Gateway>,
    visit: Visit,
    Query(query): Query<PageQuery>,
) -> Result<Json<ObjectList>> {
    page(&gateway, &visit, Vec::new(), query).await
}

/// Search by attribute
///
/// Finds the objects that pass every filter. With one filter, they come in the order of its attribute.
#[utoipa::path(post, path = "/api/v1/containers/{cid}/search", tag = "Containers", security((), ("token" = [])),
    params(("cid" = String, Path), PageQuery), request_body = Search,
    responses((status = 200, description = "A page of matches", body = ObjectList), Denials))]
async fn search_objects(
    State(gateway): State<Gateway>,
    visit: Visit,
    Query(query): Query<PageQuery>,
    JsonBody { value: search, .. }: JsonBody<Search>,
) -> Result<Json<ObjectList>> {
    page(&gateway, &visit, search.conditions()?, query).await
}

/// Upload an object as a raw body
///
/// Takes the attribute and expiry headers of `POST /upload/{cid}`.
#[utoipa::path(post, path = "/api/v1/containers/{cid}/objects", tag = "Containers", security((), ("token" = [])),
    params(
        ("cid" = String, Path),
        ("X-Attributes" = Option<String>, Header, description = "A JSON object of strings", example = r#"{"FileName": "cat.png"}"#),
    ),
    request_body(content = Binary, content_type = "application/octet-stream"),
    responses(
        (status = 201, description = "The object is durable", body = Stored),
        (status = 413, description = "Over the container's cap or its owner's quota", body = Problem),
        Denials,
    ))]
async fn put_object(
    State(gateway): State<Gateway>,
    visit: Visit,
    headers: HeaderMap,
    body: Incoming,
) -> Result<(StatusCode, Json<Stored>)> {
    let attributes = transfer::requested_attributes(&gateway, &headers)?;
    Ok((StatusCode::CREATED, Json(transfer::receive_raw(&visit, attributes, &headers, body).await?.into())))
}

/// Delete an object
#[utoipa::path(delete, path = "/api/v1/containers/{cid}/objects/{oid}", tag = "Containers", security((), ("token" = [])),
    params(("cid" = String, Path), ("oid" = String, Path)), responses((status = 200, description = "Deleted", body = Done), Denials))]
async fn delete_object(visit: Visit, id: ObjectId) -> Result<Json<Done>> {
    visit.delete(id).await?;
    Ok(Json::default())
}

//! The objects of a container, for anyone whom its rules let in.

use axum::{
    Json,
    http::{HeaderMap, StatusCode},
};
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::{Denials, attributes, search::Search, transfer, transfer::Stored};
use crate::{
    apis::containers::{Containers, Entry, ObjectId, Visit, access::Operation, search::Condition},
    base::{digest::Digest, error::Result, paging::Paging},
    http::{
        Own, Routes,
        error::Problem,
        extract::{Incoming, JsonBody, Query},
        openapi::Binary,
        preconditions::Preconditions,
        replies::{Done, Status},
        routes,
    },
};

pub fn routes() -> Routes<Containers> {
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
    containers: &Containers,
    visit: &Visit,
    conditions: Vec<Condition>,
    paging: Paging,
) -> Result<Json<ObjectList>> {
    let page = visit.search(conditions, &paging).await?;
    let view = |Entry { file, header }| ObjectView {
        url: containers.public_url.join(format!("/get/{}/{}", header.outline.container, header.id)),
        object_id: header.id.to_string(),
        owner_id: header.outline.owner.to_string(),
        size: header.size,
        content_type: file.details.content_type,
        sha256: Digest(header.sha256),
        attributes: attributes::to_json(header.attributes()),
        created_at: file.created_at.to_string(),
        expires_at: file.details.expires_at.map(|time| time.to_string()),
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
    params(("cid" = String, Path), Paging),
    responses((status = 200, description = "A page of objects, oldest first", body = ObjectList), Denials))]
async fn list_objects(
    Own(containers): Own<Containers>,
    visit: Visit,
    Query(paging): Query<Paging>,
) -> Result<Json<ObjectList>> {
    page(&containers, &visit, Vec::new(), paging).await
}

/// Search by attribute
///
/// Finds the objects that pass every filter. With one filter, they come in the order of its attribute.
#[utoipa::path(post, path = "/api/v1/containers/{cid}/search", tag = "Containers", security((), ("token" = [])),
    params(("cid" = String, Path), Paging), request_body = Search,
    responses((status = 200, description = "A page of matches", body = ObjectList), Denials))]
async fn search_objects(
    Own(containers): Own<Containers>,
    visit: Visit,
    Query(paging): Query<Paging>,
    JsonBody { value: search, .. }: JsonBody<Search>,
) -> Result<Json<ObjectList>> {
    page(&containers, &visit, search.conditions()?, paging).await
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
    Own(containers): Own<Containers>,
    visit: Visit,
    headers: HeaderMap,
    body: Incoming,
) -> Result<(StatusCode, Json<Stored>)> {
    let attributes = transfer::requested_attributes(&containers, &headers)?;
    Ok((StatusCode::CREATED, Json(transfer::receive_raw(&visit, attributes, &headers, body).await?.into())))
}

/// Delete an object
#[utoipa::path(delete, path = "/api/v1/containers/{cid}/objects/{oid}", tag = "Containers", security((), ("token" = [])),
    params(("cid" = String, Path), ("oid" = String, Path)), responses((status = 200, description = "Deleted", body = Done), Denials))]
async fn delete_object(visit: Visit, id: ObjectId, headers: HeaderMap) -> Result<Json<Done>> {
    let Entry { file, .. } = visit.find(Operation::Delete, id).await?;
    Preconditions { etag: &id.to_string(), ..Preconditions::on(&file, &headers) }.require_for_change()?;
    visit.delete(id).await?;
    Ok(Json::default())
}

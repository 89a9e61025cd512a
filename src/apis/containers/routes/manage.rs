//! What an owner does to containers and their tables.

use axum::{Json, http::StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::{
    apis::{
        containers,
        containers::{
            Container, ContainerId, Containers, NewContainer,
            access::{BasicAcl, Table},
        },
    },
    base::{
        error::{Error, Result},
        paging::Paging,
    },
    config::{MIB, decode_text},
    domain::identity::tokens::Scope,
    http::{
        Own, Routes,
        error::Problem,
        extract::{Bearer, Incoming, JsonBody, Path, Query, Removal, lenient},
        replies::{Done, Refusals, Status},
        routes, sites,
    },
};

const LARGEST_TABLE_JSON: u64 = MIB;

pub fn routes() -> Routes<Containers> {
    Routes::new()
        .routes(routes!(create_container, list_containers))
        .routes(routes!(inspect_container, edit_container, delete_container))
        .routes(routes!(get_eacl, put_eacl))
}

pub async fn own(containers: &Containers, bearer: &Bearer, id: &str) -> Result<Container> {
    containers::find_own(containers, bearer.may(Scope::Containers)?, id).await
}

#[derive(Serialize, ToSchema)]
#[schema(as = Container)]
struct ContainerView {
    #[schema(example = "Dxhf4PNprrJHWWTG5RGLdfLkJiSQ3AQqit1MSnEPRkDZ")]
    container_id: String,
    #[schema(example = "photos")]
    name: String,
    /// Given by the operator. It works wherever the id does.
    registered_name: Option<String>,
    /// The owner's address, as NeoFS writes one.
    owner_id: String,
    /// The preset's name, or else the mask.
    #[schema(example = "eacl-public-read-write")]
    basic_acl: String,
    #[schema(example = "0x0FBFBFFF")]
    basic_acl_mask: String,
    max_bytes: Option<u64>,
    used_bytes: u64,
    objects: u64,
    #[schema(example = "2030-01-02T15:04:05Z")]
    created_at: String,
    /// Where it is served as a site, if the server has a sites domain.
    site_url: Option<String>,
}

impl ContainerView {
    fn new(containers: &Containers, container: Container) -> Self {
        Self {
            site_url: sites::url(&containers.sites, &containers.public_url, &container.public_id.to_label()),
            container_id: container.public_id.to_string(),
            name: container.name,
            registered_name: container.registered_name,
            owner_id: container.owner.to_string(),
            basic_acl: container.basic_acl.to_string(),
            basic_acl_mask: container.basic_acl.mask(),
            max_bytes: container.max_bytes,
            used_bytes: container.used_bytes,
            objects: container.objects,
            created_at: container.created_at.to_string(),
        }
    }
}

#[derive(Serialize, ToSchema)]
struct OneContainer {
    status: Status,
    container_id: String,
    container: ContainerView,
}

fn show(containers: &Containers, container: Container) -> Json<OneContainer> {
    let container = ContainerView::new(containers, container);
    Json(OneContainer { status: Status::Ok, container_id: container.container_id.clone(), container })
}

/// An eACL in the JSON of NeoFS tools. The first record that matches decides.
#[derive(Serialize, ToSchema)]
#[schema(value_type = Object, example = json!({"records": [
    {"operation": "PUT", "action": "DENY", "filters": [], "targets": [{"role": "OTHERS"}]},
    {"operation": "DELETE", "action": "DENY", "filters": [], "targets": [{"role": "OTHERS"}]},
]}))]
pub struct Eacl(Value);

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"name": "photos", "basic_acl": "eacl-public-read"}))]
struct CreateContainer {
    #[serde(alias = "containerName")]
    name: String,
    /// `private` (the default), `public-read`, `public-append` or `public-read-write`; one of those after
    /// `eacl-`, so that tables count; or a mask. It cannot be changed later.
    #[serde(alias = "basicAcl")]
    #[schema(value_type = Option<String>)]
    basic_acl: Option<Value>,
    /// A table to start with, so that the container is never open without it.
    #[schema(value_type = Option<Eacl>)]
    eacl: Option<Value>,
    /// A cap on the bytes in the container, beside the account's quota.
    max_bytes: Option<u64>,
}

/// Create a container
///
/// This and the routes below need the `containers` scope.
#[utoipa::path(post, path = "/api/v1/containers", tag = "Containers", security(("token" = [])), request_body = CreateContainer, responses(
    (status = 201, description = "Created", body = OneContainer),
    (status = 409, description = "The basic ACL is final, so the table would be ignored", body = Problem),
    Refusals,
))]
async fn create_container(
    Own(containers): Own<Containers>,
    bearer: Bearer,
    JsonBody { value: asked, .. }: JsonBody<CreateContainer>,
) -> Result<(StatusCode, Json<OneContainer>)> {
    let account = bearer.may(Scope::Containers)?;
    let basic_acl = match asked.basic_acl {
        None => BasicAcl::PRIVATE,
        Some(Value::String(text)) => text.parse()?,
        Some(other) => other.as_u64().map_or(other.to_string(), |mask| format!("{mask:#x}")).parse()?,
    };
    let eacl = asked.eacl.as_ref().map(Table::from_json).transpose()?.unwrap_or_default();
    let new = NewContainer {
        id: ContainerId::random(),
        name: asked.name,
        owner: None,
        basic_acl,
        eacl,
        max_bytes: asked.max_bytes,
    };
    Ok((StatusCode::CREATED, show(&containers, containers::create(&containers.index, account, new).await?)))
}

#[derive(Serialize, ToSchema)]
struct ContainerList {
    status: Status,
    containers: Vec<ContainerView>,
    /// Null on the last page.
    cursor: Option<String>,
}

/// List your containers
#[utoipa::path(get, path = "/api/v1/containers", tag = "Containers", security(("token" = [])), params(Paging),
    responses((status = 200, description = "A page of containers, oldest first", body = ContainerList), Refusals))]
async fn list_containers(
    Own(containers): Own<Containers>,
    bearer: Bearer,
    Query(paging): Query<Paging>,
) -> Result<Json<ContainerList>> {
    let page = containers::list(&containers, bearer.may(Scope::Containers)?, &paging).await?;
    let containers =
        page.items.into_iter().map(|container| ContainerView::new(&containers, container)).collect();
    Ok(Json(ContainerList { status: Status::Ok, containers, cursor: page.cursor }))
}

/// Inspect a container
#[utoipa::path(get, path = "/api/v1/containers/{cid}", tag = "Containers", security(("token" = [])), params(("cid" = String, Path)),
    responses((status = 200, description = "The container", body = OneContainer), Refusals))]
async fn inspect_container(
    Own(containers): Own<Containers>,
    bearer: Bearer,
    Path(cid): Path<String>,
) -> Result<Json<OneContainer>> {
    Ok(show(&containers, own(&containers, &bearer, &cid).await?))
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[schema(example = json!({"max_bytes": 1_000_000_000}))]
struct EditContainer {
    name: Option<String>,
    /// Null for no cap.
    #[serde(deserialize_with = "lenient::nullable")]
    max_bytes: Option<Option<u64>>,
}

/// Rename a container or change its cap
#[utoipa::path(patch, path = "/api/v1/containers/{cid}", tag = "Containers", security(("token" = [])), params(("cid" = String, Path)),
    request_body = EditContainer, responses((status = 200, description = "The container as it now is", body = OneContainer), Refusals))]
async fn edit_container(
    Own(containers): Own<Containers>,
    bearer: Bearer,
    Path(cid): Path<String>,
    JsonBody { value: asked, .. }: JsonBody<EditContainer>,
) -> Result<Json<OneContainer>> {
    let container = own(&containers, &bearer, &cid).await?;
    Ok(show(&containers, containers::edit(&containers, &container, asked.name, asked.max_bytes).await?))
}

/// Delete a container
#[utoipa::path(delete, path = "/api/v1/containers/{cid}", tag = "Containers", security(("token" = [])),
    params(("cid" = String, Path), ("recursive" = Option<bool>, Query, description = "Delete its objects too.")),
    responses(
        (status = 200, description = "Deleted", body = Done),
        (status = 409, description = "It has objects", body = Problem),
        Refusals,
    ))]
async fn delete_container(
    Own(containers): Own<Containers>,
    bearer: Bearer,
    Path(cid): Path<String>,
    Query(removal): Query<Removal>,
) -> Result<Json<Done>> {
    containers::delete(&containers, &own(&containers, &bearer, &cid).await?, removal.is_recursive()).await?;
    Ok(Json::default())
}

fn show_table(container: &Container, table: Table) -> Json<Eacl> {
    Json(Eacl(Table { container: Some(container.public_id), ..table }.to_json()))
}

/// Read a container's table
#[utoipa::path(get, path = "/api/v1/containers/{cid}/eacl", tag = "Containers", security(("token" = [])), params(("cid" = String, Path)),
    responses((status = 200, description = "The table", body = Eacl), Refusals))]
async fn get_eacl(
    Own(containers): Own<Containers>,
    bearer: Bearer,
    Path(cid): Path<String>,
) -> Result<Json<Eacl>> {
    let container = own(&containers, &bearer, &cid).await?;
    Ok(show_table(&container, container.eacl.clone()))
}

/// Replace a container's table
///
/// A refusal names the record and the field, and changes nothing.
#[utoipa::path(put, path = "/api/v1/containers/{cid}/eacl", tag = "Containers", security(("token" = [])), params(("cid" = String, Path)),
    request_body = Eacl, responses(
        (status = 200, description = "The table as it was understood", body = Eacl),
        (status = 409, description = "The basic ACL is final, so the table would be ignored", body = Problem),
        Refusals,
    ))]
async fn put_eacl(
    Own(containers): Own<Containers>,
    bearer: Bearer,
    Path(cid): Path<String>,
    body: Incoming,
) -> Result<Json<Eacl>> {
    let container = own(&containers, &bearer, &cid).await?;
    let (bytes, _share) = body.bytes(LARGEST_TABLE_JSON).await?;
    let text =
        decode_text(&bytes).map_err(|why| Error::invalid(format!("The table cannot be read: {why}.")))?;
    let table = Table::from_text(&text)?;
    containers::set_eacl(&containers, &container, &table).await?;
    Ok(show_table(&container, table))
}

//! `keystow admin container` over HTTP.

use axum::{Json, extract::State, http::StatusCode};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{
    apis::{
        admin::Refusals,
        containers,
        containers::{ContainerId, Containers, NewContainer, access::Table, registry},
    },
    base::error::Result,
    domain::accounts::admin,
    http::{
        App, Routes,
        error::Problem,
        extract::{JsonBody, Operator, Path},
        replies::{Done, Status},
        routes,
    },
};

pub fn routes() -> Routes<Containers> {
    Routes::new().routes(routes!(admin_create_container)).routes(routes!(admin_register, admin_unregister))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct ImportContainer {
    /// Whose quota it uses: an id, or the 0x address of a key.
    account: String,
    name: String,
    /// In base58. Random if absent.
    id: Option<String>,
    /// An N address whose signatures count as the owner's.
    owner: Option<String>,
    /// A preset's name, or a mask in hex. `private` if absent.
    basic_acl: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct ContainerImported {
    status: Status,
    container_id: String,
}

/// Create a container with a given id and owner
#[utoipa::path(post, path = "/api/v1/admin/containers", tag = "Operator", security(("operator" = [])), request_body = ImportContainer,
    responses(
        (status = 201, description = "Created", body = ContainerImported),
        (status = 403, description = "The account is suspended, unpaid or expired", body = Problem),
        (status = 409, description = "The id is taken", body = Problem),
        Refusals,
    ))]
async fn admin_create_container(
    State(app): State<App>,
    _: Operator,
    JsonBody { value: asked, .. }: JsonBody<ImportContainer>,
) -> Result<(StatusCode, Json<ContainerImported>)> {
    let new = NewContainer {
        id: asked.id.map_or_else(|| Ok(ContainerId::random()), |id| id.parse())?,
        name: asked.name,
        owner: asked.owner.map(|owner| owner.parse()).transpose()?,
        basic_acl: asked.basic_acl.as_deref().unwrap_or("private").parse()?,
        eacl: Table::default(),
        max_bytes: None,
    };
    let account = admin::find(&app.index, &asked.account).await?;
    let container_id = containers::create(&app.index, &account, new).await?.public_id.to_string();
    Ok((StatusCode::CREATED, Json(ContainerImported { status: Status::Ok, container_id })))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct RegisterName {
    container_id: String,
}

/// Let a name stand for a container's id
#[utoipa::path(put, path = "/api/v1/admin/container-names/{name}", tag = "Operator", security(("operator" = [])),
    params(("name" = String, Path)), request_body = RegisterName,
    responses(
        (status = 200, description = "Registered", body = Done),
        (status = 409, description = "Another container has the name", body = Problem),
        Refusals,
    ))]
async fn admin_register(
    State(app): State<App>,
    _: Operator,
    Path(name): Path<String>,
    JsonBody { value: asked, .. }: JsonBody<RegisterName>,
) -> Result<Json<Done>> {
    registry::register(&app.index, &name, &asked.container_id).await.map(|()| Json::default())
}

/// Free a container's name
#[utoipa::path(delete, path = "/api/v1/admin/container-names/{name}", tag = "Operator", security(("operator" = [])),
    params(("name" = String, Path)), responses((status = 200, description = "Freed", body = Done), Refusals))]
async fn admin_unregister(
    State(app): State<App>,
    _: Operator,
    Path(name): Path<String>,
) -> Result<Json<Done>> {
    registry::unregister(&app.index, &name).await.map(|()| Json::default())
}

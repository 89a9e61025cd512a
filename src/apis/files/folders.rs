use axum::{Json, extract::State, http::StatusCode};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::view::folder_id;
use crate::{
    base::{error::Result, paging::Paging},
    domain::{
        files::{folders, folders::Folder},
        identity::tokens::Scope,
    },
    http::{
        App, Routes,
        error::Problem,
        extract::{Bearer, JsonBody, Path, Query, Removal, lenient},
        replies::{Done, Refusals, Status},
        routes,
    },
};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(create_folder, list_folders)).routes(routes!(rename_folder, delete_folder))
}

#[derive(Serialize, ToSchema)]
#[schema(as = Folder, example = json!({"id": 3, "name": "Photos", "parent_id": null, "created_at": "2030-01-02T15:04:05Z"}))]
struct FolderView {
    id: i64,
    name: String,
    parent_id: Option<i64>,
    created_at: String,
}

impl From<Folder> for FolderView {
    fn from(folder: Folder) -> Self {
        let (parent_id, created_at) = (folder_id(folder.parent_id), folder.created_at.to_string());
        Self { id: folder.id, name: folder.name, parent_id, created_at }
    }
}

#[derive(Serialize, ToSchema)]
struct OneFolder {
    status: Status,
    folder: FolderView,
}

#[derive(Deserialize, ToSchema)]
#[schema(example = json!({"name": "Photos"}))]
struct CreateFolder {
    name: String,
    #[serde(default, deserialize_with = "lenient::parsed")]
    parent_id: Option<i64>,
}

/// Make a folder
///
/// Needs `files.upload` or `files.write`.
#[utoipa::path(post, path = "/api/v1/folders", tag = "Files", security(("token" = [])), request_body = CreateFolder, responses(
    (status = 201, description = "Made", body = OneFolder),
    (status = 409, description = "The name is taken there", body = Problem),
    Refusals,
))]
async fn create_folder(
    State(app): State<App>,
    bearer: Bearer,
    JsonBody { value: asked, .. }: JsonBody<CreateFolder>,
) -> Result<(StatusCode, Json<OneFolder>)> {
    let account = bearer.may(Scope::FilesUpload).or_else(|_| bearer.may(Scope::FilesWrite))?;
    let folder =
        app.files.create_folder(account, asked.parent_id.unwrap_or(folders::TOP), &asked.name).await?;
    Ok((StatusCode::CREATED, Json(OneFolder { status: Status::Ok, folder: folder.into() })))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct ListFolders {
    /// Only those in this folder, where 0 is the top level.
    parent_id: Option<i64>,
}

#[derive(Serialize, ToSchema)]
struct FolderList {
    status: Status,
    folders: Vec<FolderView>,
    /// Null on the last page.
    cursor: Option<String>,
}

/// List folders
///
/// Needs `files.read`.
#[utoipa::path(get, path = "/api/v1/folders", tag = "Files", security(("token" = [])), params(ListFolders, Paging),
    responses((status = 200, description = "A page of folders, oldest first", body = FolderList), Refusals))]
async fn list_folders(
    State(app): State<App>,
    bearer: Bearer,
    Query(query): Query<ListFolders>,
    Query(paging): Query<Paging>,
) -> Result<Json<FolderList>> {
    let page = app.files.list_folders(bearer.may(Scope::FilesRead)?, query.parent_id, &paging).await?;
    let folders = page.items.into_iter().map(FolderView::from).collect();
    Ok(Json(FolderList { status: Status::Ok, folders, cursor: page.cursor }))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"name": "Pictures"}))]
struct RenameFolder {
    name: String,
}

/// Rename a folder
///
/// Needs `files.write`.
#[utoipa::path(patch, path = "/api/v1/folders/{id}", tag = "Files", security(("token" = [])), params(("id" = i64, Path)),
    request_body = RenameFolder, responses(
        (status = 200, description = "Renamed", body = OneFolder),
        (status = 409, description = "The name is taken there", body = Problem),
        Refusals,
    ))]
async fn rename_folder(
    State(app): State<App>,
    bearer: Bearer,
    Path(id): Path<i64>,
    JsonBody { value: asked, .. }: JsonBody<RenameFolder>,
) -> Result<Json<OneFolder>> {
    let folder = app.files.rename_folder(bearer.may(Scope::FilesWrite)?, id, &asked.name).await?;
    Ok(Json(OneFolder { status: Status::Ok, folder: folder.into() }))
}

/// Remove a folder
///
/// Needs `files.write`.
#[utoipa::path(delete, path = "/api/v1/folders/{id}", tag = "Files", security(("token" = [])), params(("id" = i64, Path),
    ("recursive" = Option<bool>, Query, description = "Delete the files and folders in it too.")),
    responses(
        (status = 200, description = "Removed", body = Done),
        (status = 409, description = "It is not empty", body = Problem),
        Refusals,
    ))]
async fn delete_folder(
    State(app): State<App>,
    bearer: Bearer,
    Path(id): Path<i64>,
    Query(removal): Query<Removal>,
) -> Result<Json<Done>> {
    app.files.delete_folder(bearer.may(Scope::FilesWrite)?, id, removal.is_recursive()).await?;
    Ok(Json::default())
}

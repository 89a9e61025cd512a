//! Listing, reading, changing and deleting one's own files.

use axum::{Json, extract::State, http::HeaderMap, response::Response};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::view::{FileView, OneFile};
use crate::{
    base::{clock::Timestamp, error::Result, paging::Paging},
    domain::{
        files::{Edit, Listing, Order, folders},
        identity::tokens::Scope,
    },
    http::{
        App, Routes,
        download::{Download, Resource},
        extract::{Bearer, JsonBody, Path, Query, Saving, lenient},
        openapi::Binary,
        preconditions::Preconditions,
        replies::{Done, Refusals, Status},
        routes,
    },
};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_files))
        .routes(routes!(get_file, edit_file, delete_file))
        .routes(routes!(download_file))
        .routes(routes!(verify_file))
}

#[derive(Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(default)]
struct ListFiles {
    /// Only names that begin with this.
    prefix: Option<String>,
    /// Only names that contain this, in any case.
    search: Option<String>,
    /// Only this folder, where 0 is the top level.
    #[serde(alias = "folder", deserialize_with = "lenient::parsed")]
    folder_id: Option<i64>,
    #[param(inline)]
    order: Order,
}

#[derive(Serialize, ToSchema)]
struct FileList {
    status: Status,
    files: Vec<FileView>,
    /// Null on the last page.
    cursor: Option<String>,
}

/// List files
///
/// Needs `files.read`.
#[utoipa::path(get, path = "/api/v1/files", tag = "Files", security(("token" = [])), params(ListFiles, Paging),
    responses((status = 200, description = "A page of files", body = FileList), Refusals))]
async fn list_files(
    State(app): State<App>,
    bearer: Bearer,
    Query(query): Query<ListFiles>,
    Query(paging): Query<Paging>,
) -> Result<Json<FileList>> {
    let ListFiles { prefix, search, folder_id, order } = query;
    let listing = Listing { prefix, search, folder_id, order };
    let page = app.files.list(bearer.may(Scope::FilesRead)?, &listing, &paging).await?;
    let files = FileView::of_all(&app, page.items).await?;
    Ok(Json(FileList { status: Status::Ok, files, cursor: page.cursor }))
}

/// Describe a file
///
/// Needs `files.read`.
#[utoipa::path(get, path = "/api/v1/files/{id}", tag = "Files", security(("token" = [])), params(("id" = String, Path)),
    responses((status = 200, description = "The file", body = OneFile), Refusals))]
async fn get_file(State(app): State<App>, bearer: Bearer, Path(id): Path<String>) -> Result<Json<OneFile>> {
    let file = app.files.find_own(bearer.may(Scope::FilesRead)?, &id).await?;
    Ok(Json(OneFile::new(&app, file).await?))
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[schema(example = json!({"filename": "final.pdf", "is_public": true}))]
struct EditFile {
    #[serde(alias = "name")]
    filename: Option<String>,
    mime_type: Option<String>,
    /// Null moves the file to the top level.
    #[serde(deserialize_with = "lenient::nullable")]
    folder_id: Option<Option<i64>>,
    #[serde(alias = "public", alias = "visibility", deserialize_with = "lenient::flag")]
    is_public: Option<bool>,
    /// Seconds from now, or null for never.
    #[serde(deserialize_with = "lenient::nullable")]
    expires_in: Option<Option<u64>>,
    /// RFC 3339, or null for never.
    #[serde(deserialize_with = "lenient::nullable")]
    expires_at: Option<Option<String>>,
}

/// Rename, move, share or set the expiry of a file
///
/// Takes `If-Match`. Needs `files.write`.
#[utoipa::path(patch, path = "/api/v1/files/{id}", tag = "Files", security(("token" = [])), params(("id" = String, Path)),
    request_body = EditFile, responses((status = 200, description = "The file as it now is", body = OneFile), Refusals))]
async fn edit_file(
    State(app): State<App>,
    bearer: Bearer,
    Path(id): Path<String>,
    headers: HeaderMap,
    JsonBody { value: asked, .. }: JsonBody<EditFile>,
) -> Result<Json<OneFile>> {
    let file = app.files.find_own(bearer.may(Scope::FilesWrite)?, &id).await?;
    let version = Preconditions::on(&file, &headers).require_for_change()?;
    let sets_expiry = asked.expires_in.is_some() || asked.expires_at.is_some();
    let expiry = Timestamp::expiry(asked.expires_in.flatten(), asked.expires_at.flatten().as_deref())?;
    let edit = Edit {
        name: asked.filename,
        content_type: asked.mime_type,
        folder_id: asked.folder_id.map(|folder| folder.unwrap_or(folders::TOP)),
        is_public: asked.is_public,
        expires_at: sets_expiry.then_some(expiry),
    };
    Ok(Json(OneFile::new(&app, app.files.edit(&file, version.as_deref(), edit).await?).await?))
}

/// Delete a file
///
/// Takes `If-Match`. Needs `files.write`.
#[utoipa::path(delete, path = "/api/v1/files/{id}", tag = "Files", security(("token" = [])), params(("id" = String, Path)),
    responses((status = 200, description = "Deleted, and its quota is free", body = Done), Refusals))]
async fn delete_file(
    State(app): State<App>,
    bearer: Bearer,
    Path(id): Path<String>,
    headers: HeaderMap,
) -> Result<Json<Done>> {
    let file = app.files.find_own(bearer.may(Scope::FilesWrite)?, &id).await?;
    let version = Preconditions::on(&file, &headers).require_for_change()?;
    app.files.delete_version(&file, version.as_deref()).await?;
    Ok(Json::default())
}

/// Download a file
///
/// Takes HEAD, `Range` and conditional requests. Needs `files.read`.
#[utoipa::path(get, path = "/api/v1/files/{id}/content", tag = "Files", security(("token" = [])),
    params(("id" = String, Path), Saving),
    responses(
        (status = 200, description = "The file", body = Binary, content_type = "application/octet-stream"),
        (status = 206, description = "The range", body = Binary, content_type = "application/octet-stream"),
        Refusals,
    ))]
async fn download_file(
    State(app): State<App>,
    bearer: Bearer,
    Path(id): Path<String>,
    Query(saving): Query<Saving>,
    download: Download,
) -> Result<Response> {
    let file = app.files.find_own(bearer.may(Scope::FilesRead)?, &id).await?;
    download.file(&app.files, &file, Resource::of(&file, saving.is_asked())).await
}

#[derive(Serialize, ToSchema)]
struct Verified {
    status: Status,
    /// False if the stored bytes are missing or damaged, or could not be read within 20 seconds.
    intact: bool,
}

/// Check a file's stored bytes
///
/// Reads them and compares their digest. Uploading the same bytes again mends a damaged file. Needs `files.read`.
#[utoipa::path(post, path = "/api/v1/files/{id}/verify", tag = "Files", security(("token" = [])), params(("id" = String, Path)),
    responses((status = 200, description = "Whether the bytes are known to be good", body = Verified), Refusals))]
async fn verify_file(
    State(app): State<App>,
    bearer: Bearer,
    Path(id): Path<String>,
) -> Result<Json<Verified>> {
    let file = app.files.find_own(bearer.may(Scope::FilesRead)?, &id).await?;
    let intact = app.blobs.intact_blob(&file).await?.is_some();
    Ok(Json(Verified { status: Status::Ok, intact }))
}

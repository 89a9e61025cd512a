//! Handing files to people without a token: signed links, and the pages of public files.

use std::time::Duration;

use askama::Template;
use axum::{
    Json,
    extract::State,
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use bytesize::ByteSize;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::view::{Medium, ShareField, plain_time, public_path, share_fields};
use crate::{
    base::error::Result,
    config::Delivery,
    domain::identity::tokens::Scope,
    http::{
        App, Routes,
        download::{Download, Resource},
        error::Problem,
        extract::{Bearer, LinkProof, Path, Query, Saving},
        openapi::Binary,
        pages,
        replies::{Refusals, Status},
        routes,
    },
};

/// For a CDN. It is also how long the CDN may go on serving a file that was deleted or made private.
const CACHED_FOR_AN_HOUR: &str = "public, max-age=3600";

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(create_link))
        .routes(routes!(follow_link))
        .routes(routes!(file_page))
        .routes(routes!(public_file))
        .routes(routes!(named_public_file))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct LinkLife {
    /// Seconds: 3600 if absent, and no more than the operator allows or the file lasts.
    expires_in: Option<u64>,
}

#[derive(Serialize, ToSchema)]
struct Link {
    status: Status,
    #[schema(example = "http://127.0.0.1:8080/download/7?token=…&expires=1893596645")]
    url: String,
    #[schema(example = 3600)]
    expires_in: u64,
    /// `gateway`, `signed_origin` for a redirect to the bucket, or `cdn`.
    delivery: &'static str,
    #[schema(example = "app_controlled_delivery")]
    delivery_reason: &'static str,
}

/// Make a download link
///
/// It works with no other credential until it expires, for a private file too. Needs `files.read`.
#[utoipa::path(get, path = "/api/v1/downloads/{id}/link", tag = "Files", security(("token" = [])),
    params(("id" = String, Path), LinkLife), responses((status = 200, description = "The link", body = Link), Refusals))]
async fn create_link(
    State(app): State<App>,
    bearer: Bearer,
    Path(id): Path<String>,
    Query(asked): Query<LinkLife>,
) -> Result<Json<Link>> {
    let file = app.files.find_own(bearer.may(Scope::FilesRead)?, &id).await?;
    let link = app.links.make(&file, asked.expires_in.map(Duration::from_secs)).await?;
    let delivery = match link.way {
        Delivery::Gateway => "gateway",
        Delivery::Redirect => "signed_origin",
        Delivery::Cdn => "cdn",
    };
    Ok(Json(Link {
        status: Status::Ok,
        url: app.public_url.join(format!("/download/{}?{}", file.id, link.query)),
        expires_in: link.life.as_secs(),
        delivery,
        delivery_reason: link.reason,
    }))
}

/// Follow a download link
#[utoipa::path(get, path = "/download/{id}", tag = "Files", params(("id" = i64, Path), LinkProof, Saving), responses(
    (status = 200, description = "The file", body = Binary, content_type = "application/octet-stream"),
    (status = 302, description = "The bytes are at the bucket or the CDN"),
    (status = 403, description = "The link is not valid, or has expired", body = Problem),
    (status = 404, description = "The file is gone", body = Problem),
))]
async fn follow_link(
    State(app): State<App>,
    Path(id): Path<i64>,
    proof: LinkProof,
    Query(saving): Query<Saving>,
    download: Download,
) -> Result<Response> {
    let file = app.links.follow(id, &proof.token, proof.expires).await?;
    let resource = Resource::of(&file, saving.is_asked());
    // A presigned URL is good for GET alone, so HEAD is answered here.
    if !download.is_head
        && let Some(url) = app.links.redirect(&file, &public_path(&file), resource.shown.clone()).await?
    {
        app.files.downloads.add(&file);
        return Ok((
            StatusCode::FOUND,
            [(header::LOCATION, url), (header::CACHE_CONTROL, "no-store".into())],
        )
            .into_response());
    }
    download.file(&app.files, &file, resource).await
}

#[derive(Template)]
#[template(path = "file.html")]
struct FilePage<'a> {
    name: &'a str,
    size: bytesize::Display,
    content_type: &'a str,
    expires_at: Option<String>,
    short_id: &'a str,
    medium: Option<Medium>,
    share_fields: Vec<ShareField>,
}

/// A public file's page
#[utoipa::path(get, path = "/file/{short_id}", tag = "Files", params(("short_id" = String, Path)), responses(
    (status = 200, description = "A page with a download button", body = String, content_type = "text/html"),
    (status = 404, description = "The file is private or gone", body = Problem),
))]
async fn file_page(State(app): State<App>, Path(short_id): Path<String>) -> Result<Response> {
    let file = app.files.find_public(&short_id).await?;
    let page = FilePage {
        name: &file.details.name,
        size: ByteSize(file.size).display().si(),
        content_type: &file.details.content_type,
        expires_at: file.details.expires_at.map(plain_time),
        short_id: &file.short_id,
        medium: Medium::of(&file),
        share_fields: share_fields(&app, &file),
    };
    pages::card(&page)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Version {
    /// The file's ETag. With it the reply may be cached for an hour.
    v: Option<String>,
}

/// A public file's bytes
#[utoipa::path(get, path = "/file/{short_id}/content", tag = "Files", params(("short_id" = String, Path), Saving, Version), responses(
    (status = 200, description = "The file", body = Binary, content_type = "application/octet-stream"),
    (status = 404, description = "The file is private or gone", body = Problem),
))]
async fn public_file(
    State(app): State<App>,
    Path(short_id): Path<String>,
    Query(saving): Query<Saving>,
    Query(version): Query<Version>,
    download: Download,
) -> Result<Response> {
    let file = app.files.find_public(&short_id).await?;
    let mut resource = Resource::of(&file, saving.is_asked());
    if version.v.as_ref() == Some(&file.version) {
        resource.cache_control = CACHED_FOR_AN_HOUR;
    }
    download.file(&app.files, &file, resource).await
}

/// A public file's bytes, at a URL that ends in a name
///
/// Programs such as wget save the file under it. The server ignores it, so the URL outlives a rename.
#[utoipa::path(get, path = "/file/{short_id}/content/{filename}", tag = "Files",
    params(("short_id" = String, Path), ("filename" = String, Path), Saving, Version), responses(
        (status = 200, description = "The file", body = Binary, content_type = "application/octet-stream"),
        (status = 404, description = "The file is private or gone", body = Problem),
    ))]
async fn named_public_file(
    app: State<App>,
    Path(short_id_and_name): Path<(String, String)>,
    saving: Query<Saving>,
    version: Query<Version>,
    download: Download,
) -> Result<Response> {
    public_file(app, Path(short_id_and_name.0), saving, version, download).await
}

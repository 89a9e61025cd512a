//! Handing files to people without a token: signed links, and the pages of public files.

use std::time::Duration;

use askama::Template;
use axum::{
    Json,
    extract::State,
    http::{StatusCode, header},
    response::{Html, IntoResponse, Response},
};
use bytesize::ByteSize;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::{
    Refusals,
    manage::Saving,
    view::{ShareField, is_shown_as_image, plain_time, share_fields},
};
use crate::{
    config::Delivery,
    error::{Error, Result},
    gateway::Gateway,
    http::{
        Routes,
        download::{Download, Resource},
        error::Problem,
        extract::{Bearer, LinkProof, Path, Query},
        openapi::Binary,
        service::Status,
    },
    identity::tokens::Scope,
    objects::{self, delivery},
};

const PAGE_POLICY: &str =
    "default-src 'none'; img-src 'self'; style-src 'unsafe-inline'; frame-ancestors 'none'";
/// For a CDN. It is also how long the CDN may go on serving a file that was deleted or made private.
const CACHED_FOR_AN_HOUR: &str = "public, max-age=3600";

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(create_link))
        .routes(routes!(follow_link))
        .routes(routes!(file_page))
        .routes(routes!(public_file))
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
    State(gateway): State<Gateway>,
    bearer: Bearer,
    Path(id): Path<String>,
    Query(asked): Query<LinkLife>,
) -> Result<Json<Link>> {
    let object = objects::find_own(&gateway, bearer.may(Scope::FilesRead)?, &id).await?;
    let link = delivery::link(&gateway, &object, asked.expires_in.map(Duration::from_secs)).await?;
    let delivery = match link.way {
        Delivery::Gateway => "gateway",
        Delivery::Redirect => "signed_origin",
        Delivery::Cdn => "cdn",
    };
    Ok(Json(Link {
        status: Status::Ok,
        url: link.url,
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
    State(gateway): State<Gateway>,
    Path(id): Path<i64>,
    proof: LinkProof,
    Query(saving): Query<Saving>,
    download: Download,
) -> Result<Response> {
    let object = delivery::follow(&gateway, id, &proof.token, proof.expires).await?;
    let resource = Resource::of(&object, saving.is_asked());
    // A presigned URL is good for GET alone, so HEAD is answered here.
    if !download.is_head
        && let Some(url) = delivery::redirect(&gateway, &object, resource.shown.clone()).await?
    {
        gateway.downloads.add(&object);
        return Ok((
            StatusCode::FOUND,
            [(header::LOCATION, url), (header::CACHE_CONTROL, "no-store".into())],
        )
            .into_response());
    }
    download.object(&gateway, &object, resource).await
}

#[derive(Template)]
#[template(path = "file.html")]
struct FilePage<'a> {
    name: &'a str,
    size: bytesize::Display,
    content_type: &'a str,
    expires_at: Option<String>,
    short_id: &'a str,
    is_image: bool,
    share_fields: Vec<ShareField>,
}

/// A public file's page
#[utoipa::path(get, path = "/file/{short_id}", tag = "Files", params(("short_id" = String, Path)), responses(
    (status = 200, description = "A page with a download button", body = String, content_type = "text/html"),
    (status = 404, description = "The file is private or gone", body = Problem),
))]
async fn file_page(State(gateway): State<Gateway>, Path(short_id): Path<String>) -> Result<Response> {
    let object = objects::find_public(&gateway, &short_id).await?;
    let page = FilePage {
        name: &object.details.name,
        size: ByteSize(object.size).display().si(),
        content_type: &object.details.content_type,
        expires_at: object.details.expires_at.map(plain_time),
        short_id: &object.short_id,
        is_image: is_shown_as_image(&object),
        share_fields: share_fields(&gateway, &object),
    };
    let headers = [
        (header::CONTENT_SECURITY_POLICY, PAGE_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    Ok((headers, Html(page.render().map_err(Error::internal)?)).into_response())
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
    State(gateway): State<Gateway>,
    Path(short_id): Path<String>,
    Query(saving): Query<Saving>,
    Query(version): Query<Version>,
    download: Download,
) -> Result<Response> {
    let object = objects::find_public(&gateway, &short_id).await?;
    let mut resource = Resource::of(&object, saving.is_asked());
    if version.v.as_ref() == Some(&object.version) {
        resource.cache_control = CACHED_FOR_AN_HOUR;
    }
    download.object(&gateway, &object, resource).await
}

use std::{collections::BTreeSet, time::Duration};

use axum::{
    Json,
    extract::State,
    http::header,
    response::{IntoResponse, Response},
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::view::OneSession;
use crate::{
    base::{
        digest::Digest,
        error::{Error, Result},
    },
    domain::uploads::{
        Upload, parts,
        parts::{Presigned, Report},
    },
    http::{
        App, Routes,
        error::Problem,
        extract::{Bearer, Fragment, Incoming, JsonBody, LinkProof, Path, lenient},
        openapi::Binary,
        replies::{Refusals, Status},
        routes,
    },
};

const USUAL_URL_SECONDS: u64 = 3600;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(sign_parts))
        .routes(routes!(report_part))
        .routes(routes!(put_part, post_part))
}

#[derive(Serialize, ToSchema)]
pub struct PartUrl {
    part_number: u32,
    #[schema(example = "PUT")]
    method: &'static str,
    /// Takes exactly the part's bytes, with no credentials, and answers with an `ETag`.
    url: String,
    expires_in: u64,
}

/// Repeated numbers are merged, and those that the upload does not have are left out.
pub async fn part_urls(
    app: &App,
    upload: &Upload,
    numbers: Vec<i64>,
    seconds: Option<u64>,
) -> Result<Vec<PartUrl>> {
    let expires_in = seconds.unwrap_or(USUAL_URL_SECONDS).clamp(1, parts::LONGEST_URL_LIFE.as_secs());
    let numbers: BTreeSet<u32> = numbers.into_iter().filter_map(|number| number.try_into().ok()).collect();
    let mut urls = Vec::new();
    for &part_number in numbers.range(1..upload.part_count + 1) {
        let url = match app.uploads.presign_part(upload, part_number, Duration::from_secs(expires_in)).await?
        {
            Presigned::AtStore { url } => url,
            Presigned::AtGateway { query } => app
                .public_url
                .join(format!("/api/v1/uploads/sessions/{}/parts/upload/{part_number}?{query}", upload.id)),
        };
        urls.push(PartUrl { part_number, method: "PUT", url, expires_in });
    }
    Ok(urls)
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default)]
#[schema(example = json!({"part_numbers": [1]}))]
struct SignParts {
    #[serde(deserialize_with = "lenient::list")]
    #[schema(required)]
    part_numbers: Option<Vec<i64>>,
    /// Seconds: 3600 if absent, and a week at most.
    #[serde(deserialize_with = "lenient::parsed")]
    expires_in: Option<u64>,
}

#[derive(Serialize, ToSchema)]
struct SignedParts {
    status: Status,
    parts: Vec<PartUrl>,
}

/// Get URLs for parts
///
/// A part can be signed again at any time, and signing never changes one that has been reported.
#[utoipa::path(post, path = "/api/v1/uploads/sessions/{id}/parts/sign", tag = "Upload sessions", security(("token" = [])),
    params(("id" = String, Path)), request_body = SignParts,
    responses(
        (status = 200, description = "The URLs", body = SignedParts),
        (status = 409, description = "The session is not open", body = Problem),
        Refusals,
    ))]
async fn sign_parts(
    State(app): State<App>,
    bearer: Bearer,
    Path(id): Path<String>,
    JsonBody { value: asked, .. }: JsonBody<SignParts>,
) -> Result<Json<SignedParts>> {
    let mut upload = super::find(&app, &bearer, &id).await?;
    upload.require_open()?;
    let parts = part_urls(&app, &upload, asked.part_numbers.unwrap_or_default(), asked.expires_in).await?;
    if parts.is_empty() {
        return Err(Error::invalid(format!(
            "part_numbers must list numbers from 1 to {}.",
            upload.part_count
        )));
    }
    app.uploads.keep_alive(&mut upload).await?;
    Ok(Json(SignedParts { status: Status::Ok, parts }))
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default)]
#[schema(example = json!({"part_number": 1, "etag": "the ETag of the PUT", "part_size": 5}))]
struct ReportPart {
    #[serde(deserialize_with = "lenient::parsed")]
    #[schema(required)]
    part_number: Option<u32>,
    #[schema(required)]
    etag: String,
    #[serde(deserialize_with = "lenient::parsed")]
    part_size: Option<u64>,
    /// Of this part. It is checked before the file appears.
    #[serde(deserialize_with = "lenient::parsed")]
    checksum_sha256: Option<Digest>,
}

/// Report a part that has been sent
///
/// The last report of each part is the one that counts.
#[utoipa::path(post, path = "/api/v1/uploads/sessions/{id}/parts/report", tag = "Upload sessions", security(("token" = [])),
    params(("id" = String, Path)), request_body = ReportPart,
    responses(
        (status = 200, description = "The session", body = OneSession),
        (status = 409, description = "The session is not open", body = Problem),
        Refusals,
    ))]
async fn report_part(
    State(app): State<App>,
    bearer: Bearer,
    Path(id): Path<String>,
    JsonBody { value: told, .. }: JsonBody<ReportPart>,
) -> Result<Json<OneSession>> {
    let upload = super::find(&app, &bearer, &id).await?;
    let number = told.part_number.ok_or_else(|| Error::invalid("part_number is missing."))?;
    let report = Report { number, etag: told.etag, size: told.part_size, sha256: told.checksum_sha256 };
    app.uploads.report_part(&upload, report).await?;
    OneSession::read(&app, upload).await.map(Json)
}

#[derive(Serialize, ToSchema)]
struct PartStored {
    status: Status,
    etag: String,
    part_size: u64,
}

/// Send a part to its signed URL
///
/// This is where part URLs lead when the store is a local disk.
#[utoipa::path(put, path = "/api/v1/uploads/sessions/{id}/parts/upload/{number}", tag = "Upload sessions",
    params(("id" = String, Path), ("number" = u32, Path), LinkProof),
    request_body(content = Binary, content_type = "application/octet-stream"),
    responses(
        (status = 200, description = "Stored. Report the ETag next", body = PartStored, headers(("ETag" = String))),
        (status = 409, description = "The session is not open", body = Problem),
        Refusals,
    ))]
async fn put_part(
    State(app): State<App>,
    Path((id, number)): Path<(String, u32)>,
    proof: LinkProof,
    Fragment(body): Fragment,
) -> Result<Response> {
    let upload = app.uploads.follow_url(&id, number, &proof.token, proof.expires).await?;
    relay(&app, &upload, number, body).await
}

/// Send a part through the gateway, with a token
#[utoipa::path(post, path = "/api/v1/uploads/sessions/{id}/parts/upload/{number}", tag = "Upload sessions", security(("token" = [])),
    params(("id" = String, Path), ("number" = u32, Path)),
    request_body(content = Binary, content_type = "application/octet-stream"),
    responses(
        (status = 200, description = "Stored. Report the ETag next", body = PartStored, headers(("ETag" = String))),
        (status = 409, description = "The session is not open", body = Problem),
        Refusals,
    ))]
async fn post_part(
    State(app): State<App>,
    bearer: Bearer,
    Path((id, number)): Path<(String, u32)>,
    Fragment(body): Fragment,
) -> Result<Response> {
    relay(&app, &super::find(&app, &bearer, &id).await?, number, body).await
}

async fn relay(app: &App, upload: &Upload, number: u32, body: Incoming) -> Result<Response> {
    let part = app.uploads.relay_part(upload, number, body.length, body.chunks()).await?;
    let etag = [(header::ETAG, format!("\"{}\"", part.etag))];
    Ok((etag, Json(PartStored { status: Status::Ok, etag: part.etag, part_size: part.size })).into_response())
}

//! Resumable uploads at `/api/v1/tus`.

mod checksum;
pub mod metadata;
pub mod protocol;

use async_trait::async_trait;
use axum::{extract::State, http::HeaderMap, response::Response, routing::post};
use utoipa::{IntoResponses, openapi::OpenApi};

use self::{metadata::Metadata, protocol::Flavour};
use crate::{
    apis::{Api, Mounted},
    base::{
        digest::Digest,
        error::{Code, Error, Result},
    },
    domain::{files::Draft, uploads::Target},
    http::{
        App, Routes,
        error::{Dialect, Problem},
        extract::{Bearer, Fragment, Path},
        openapi,
        openapi::Binary,
        routes,
    },
};

const FLAVOUR: Flavour = Flavour { path: "/api/v1/tus", target };

const TAGS: &[(&str, &str)] =
    &[("tus", "Resumable uploads for stock tus clients, such as tus-js-client and Uppy.")];

#[derive(clap::Args, Clone)]
pub struct TusApi {}

#[async_trait]
impl Api for TusApi {
    fn document() -> OpenApi {
        openapi::describe(routes(), TAGS)
    }

    async fn mount(&self, app: &App, to: &mut Mounted) -> anyhow::Result<()> {
        to.serve(app, routes(), ());
        FLAVOUR.announce(&mut to.edge);
        Ok(())
    }
}

fn routes() -> Routes {
    let routes = Routes::new()
        .routes(routes!(tus_options, tus_create))
        .routes(routes!(tus_head, tus_patch, tus_terminate))
        // Clients are often configured with a trailing slash, and may ask any URL for its options.
        .route("/api/v1/tus/", post(tus_create).options(tus_options))
        .route("/api/v1/tus/{id}", axum::routing::options(tus_options));
    protocol::versioned(Dialect { status, body: |_| None }.spoken_on(routes))
}

pub fn status(code: Code) -> Option<u16> {
    match code {
        Code::InvalidValue | Code::SizeMismatch => Some(400),
        // Of the 4xx, stock clients resume only after these two.
        Code::Interrupted => Some(409),
        Code::UploadBusy => Some(423),
        Code::ChecksumMismatch => Some(460),
        _ => None,
    }
}

/// `name` and `type` are Uppy's spellings.
fn target(metadata: &Metadata) -> Result<Target> {
    let name = metadata.text(&["filename", "name"])?.unwrap_or("untitled");
    let draft = Draft::new(name, metadata.text(&["filetype", "type"])?)?;
    Ok(Target { sha256: metadata.bytes("sha256").map(digest).transpose()?, ..Target::new(draft) })
}

/// As hex text, as base64 text, or as the 32 bytes themselves.
fn digest(value: &[u8]) -> Result<Digest> {
    let text = str::from_utf8(value).unwrap_or_default();
    let bytes = if value.len() == 32 { Some(value.to_vec()) } else { metadata::decode_base64(text) };
    let digest = text.parse().ok().or_else(|| bytes?.try_into().ok().map(Digest));
    digest.ok_or_else(|| Error::invalid("sha256 in Upload-Metadata must be 64 hex characters."))
}

#[derive(IntoResponses)]
pub enum Refusals {
    /// A header is malformed.
    #[response(status = 400)]
    Malformed(Problem),
    /// The token is missing, unknown, revoked or expired.
    #[response(status = 401)]
    Unauthenticated(Problem),
    /// The token lacks `files.upload`, or the account is suspended, unpaid or expired.
    #[response(status = 403)]
    Refused(Problem),
    /// No such upload in this account.
    #[response(status = 404)]
    Unknown(Problem),
    /// The upload has expired, failed or been terminated.
    #[response(status = 410)]
    Ended(Problem),
    /// `Tus-Resumable` is not 1.0.0.
    #[response(status = 412)]
    WrongVersion(Problem),
    /// Over the quota, the largest size or the declared length.
    #[response(status = 413)]
    TooLarge(Problem),
}

/// What the server supports
#[utoipa::path(options, path = "/api/v1/tus", tag = "tus", responses((status = 200, description = "In the headers",
    headers(("Tus-Version" = String), ("Tus-Extension" = String), ("Tus-Max-Size" = u64), ("Tus-Checksum-Algorithm" = String)))))]
async fn tus_options(State(app): State<App>) -> Response {
    protocol::options(&app)
}

/// Create an upload
///
/// The metadata keys `filename` and `filetype` (or `name` and `type`) name the file, and `sha256` claims its digest in hex.
#[utoipa::path(post, path = "/api/v1/tus", tag = "tus", security(("token" = [])),
    params(
        ("Tus-Resumable" = String, Header, example = "1.0.0"),
        ("Upload-Length" = Option<u64>, Header, example = 5),
        ("Upload-Defer-Length" = Option<u8>, Header, description = "1, in place of Upload-Length"),
        ("Upload-Metadata" = Option<String>, Header, example = "filename aGVsbG8udHh0"),
        ("Upload-Concat" = Option<String>, Header, description = "`partial`, or `final;` and the URLs of partial uploads"),
    ),
    request_body(content = Option<Binary>, content_type = "application/offset+octet-stream", description = "The first bytes, if any"),
    responses(
        (status = 201, description = "Created", headers(("Location" = String), ("Upload-Offset" = u64), ("Upload-Expires" = String), ("X-File-Id" = i64))),
        Refusals,
    ))]
async fn tus_create(
    State(app): State<App>,
    bearer: Bearer,
    headers: HeaderMap,
    Fragment(body): Fragment,
) -> Result<Response> {
    protocol::create(&app, &FLAVOUR, &bearer, "", &headers, body).await
}

/// Ask for an upload's offset
///
/// The offset is durable. A request that is still sending is made to save and stop first.
#[utoipa::path(head, path = "/api/v1/tus/{id}", tag = "tus", security(("token" = [])),
    params(("id" = String, Path), ("Tus-Resumable" = String, Header, example = "1.0.0")),
    responses(
        (status = 200, description = "In the headers", headers(("Upload-Offset" = u64), ("Upload-Length" = u64), ("X-File-Id" = i64))),
        Refusals,
    ))]
async fn tus_head(State(app): State<App>, bearer: Bearer, Path(id): Path<String>) -> Result<Response> {
    protocol::head(&app, &bearer, &id).await
}

/// Send bytes at an offset
///
/// If the connection drops, the bytes that arrived are kept, unless the request has a checksum.
#[utoipa::path(patch, path = "/api/v1/tus/{id}", tag = "tus", security(("token" = [])),
    params(
        ("id" = String, Path),
        ("Tus-Resumable" = String, Header, example = "1.0.0"),
        ("Upload-Offset" = u64, Header, example = 0),
        ("Upload-Length" = Option<u64>, Header, description = "Ends a deferred length"),
        ("Upload-Checksum" = Option<String>, Header, description = "sha1, sha256, md5 or crc32, a space, and the body's digest in base64"),
    ),
    request_body(content = Binary, content_type = "application/offset+octet-stream"),
    responses(
        (status = 204, description = "Durable. The last one carries X-File-Id", headers(("Upload-Offset" = u64), ("X-File-Id" = i64))),
        (status = 409, description = "The upload is at another offset, or the body stopped coming", body = Problem),
        (status = 415, description = "The content type is wrong", body = Problem),
        (status = 423, description = "A newer request has taken over", body = Problem),
        (status = 460, description = "A checksum is wrong", body = Problem),
        Refusals,
    ))]
async fn tus_patch(
    State(app): State<App>,
    bearer: Bearer,
    Path(id): Path<String>,
    headers: HeaderMap,
    Fragment(body): Fragment,
) -> Result<Response> {
    protocol::patch(&app, &bearer, &id, &headers, body).await
}

/// Terminate an upload
///
/// If it had finished, its file is deleted too, provided that the token has `files.write`.
#[utoipa::path(delete, path = "/api/v1/tus/{id}", tag = "tus", security(("token" = [])),
    params(("id" = String, Path), ("Tus-Resumable" = String, Header, example = "1.0.0")),
    responses((status = 204, description = "Terminated, and its reservation is released"), Refusals))]
async fn tus_terminate(State(app): State<App>, bearer: Bearer, Path(id): Path<String>) -> Result<Response> {
    protocol::terminate(&app, &bearer, &id).await
}

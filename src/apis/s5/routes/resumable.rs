//! tus at `/s5/upload/tus`: the same protocol, for uploads that claim their hash and become pins.

use axum::{
    extract::State,
    http::HeaderMap,
    response::Response,
    routing::{options, post},
};

use super::caller::Caller;
use crate::{
    apis::{
        s5::{S5, format::cid, pins},
        tus,
        tus::{Refusals, metadata::Metadata, protocol, protocol::Flavour},
    },
    base::error::{Error, Result},
    domain::{files::Draft, uploads::Target},
    http::{
        App, Routes,
        error::{Dialect, Problem},
        extract::{Fragment, Path},
        openapi::Binary,
        routes,
    },
};

pub const FLAVOUR: Flavour = Flavour { path: "/s5/upload/tus", target };

pub fn routes() -> Routes<S5> {
    let routes = Routes::new()
        .routes(routes!(s5_tus_options, s5_tus_create))
        .routes(routes!(s5_tus_head, s5_tus_patch, s5_tus_terminate))
        .route("/s5/upload/tus/", post(s5_tus_create).options(s5_tus_options))
        .route("/s5/upload/tus/{id}", options(s5_tus_options));
    let status = |code| super::status(code).or(tus::status(code));
    protocol::versioned(Dialect { status, body: |_| None }.spoken_on(routes))
}

fn target(metadata: &Metadata) -> Result<Target> {
    let missing = || Error::invalid("Upload-Metadata needs hash, the file's BLAKE3 multihash in base64url.");
    let hash = metadata.text(&["hash"])?.ok_or_else(missing)?;
    let blake3 = Some(cid::digest_from_multihash(hash)?);
    let name = metadata.text(&["filename"])?.unwrap_or(hash);
    Ok(Target {
        blake3,
        ..pins::target(Draft::new(name, metadata.text(&["mimeType", "mimetype", "filetype"])?)?)
    })
}

/// What the tus server supports
#[utoipa::path(options, path = "/s5/upload/tus", tag = "S5", responses((status = 200, description = "In the headers")))]
async fn s5_tus_options(State(app): State<App>) -> Response {
    protocol::options(&app)
}

/// Create a resumable upload
///
/// It works as `/api/v1/tus` does. The metadata key `hash` claims the file's multihash. Needs `files.upload`.
#[utoipa::path(post, path = "/s5/upload/tus", tag = "S5", security(("token" = [])),
    params(
        ("Tus-Resumable" = String, Header, example = "1.0.0"),
        ("Upload-Length" = u64, Header, example = 1),
        ("Upload-Metadata" = String, Header, example = "hash SHkwNjN0X3hHMkh4VElodU5hLWdObk50elllblRTZTF3VkVDSmREMWt1SVQ="),
    ),
    responses((status = 201, description = "Created", headers(("Location" = String))), Refusals))]
async fn s5_tus_create(
    State(app): State<App>,
    caller: Caller,
    headers: HeaderMap,
    Fragment(body): Fragment,
) -> Result<Response> {
    protocol::create(&app, &FLAVOUR, &caller, &caller.query, &headers, body).await
}

/// Ask for a resumable upload's offset
#[utoipa::path(head, path = "/s5/upload/tus/{id}", tag = "S5", security(("token" = [])),
    params(("id" = String, Path), ("Tus-Resumable" = String, Header, example = "1.0.0")),
    responses((status = 200, description = "In the headers", headers(("Upload-Offset" = u64))), Refusals))]
async fn s5_tus_head(State(app): State<App>, caller: Caller, Path(id): Path<String>) -> Result<Response> {
    protocol::head(&app, &caller, &id).await
}

/// Send bytes at an offset
///
/// The file is checked against its hash and pinned before the last 204. A mismatch is 400, and ends the upload.
#[utoipa::path(patch, path = "/s5/upload/tus/{id}", tag = "S5", security(("token" = [])),
    params(("id" = String, Path), ("Tus-Resumable" = String, Header, example = "1.0.0"), ("Upload-Offset" = u64, Header, example = 0)),
    request_body(content = Binary, content_type = "application/offset+octet-stream"),
    responses(
        (status = 204, description = "Durable", headers(("Upload-Offset" = u64))),
        (status = 409, description = "The upload is at another offset", body = Problem),
        Refusals,
    ))]
async fn s5_tus_patch(
    State(app): State<App>,
    caller: Caller,
    Path(id): Path<String>,
    headers: HeaderMap,
    Fragment(body): Fragment,
) -> Result<Response> {
    protocol::patch(&app, &caller, &id, &headers, body).await
}

/// Terminate a resumable upload
#[utoipa::path(delete, path = "/s5/upload/tus/{id}", tag = "S5", security(("token" = [])),
    params(("id" = String, Path), ("Tus-Resumable" = String, Header, example = "1.0.0")),
    responses((status = 204, description = "Terminated"), Refusals))]
async fn s5_tus_terminate(
    State(app): State<App>,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<Response> {
    protocol::terminate(&app, &caller, &id).await
}

//! Reading pinned content, which takes its CID and no token.

use std::collections::BTreeMap;

use axum::{
    Json,
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Named, Refusals};
use crate::{
    apis::{
        s5,
        s5::{
            S5,
            format::{
                cid,
                cid::{Cid, HashTag},
                manifest::Manifest,
                text,
            },
            manifests,
            outboards::Outboard,
            pins::Pinned,
        },
    },
    base::{
        digest::Digest,
        error::{Code, Error, Result},
        media_type, names,
    },
    http::{
        Own, Routes,
        download::{Download, REVALIDATE, Resource, present},
        error::{ERROR_CODE, Problem, no_such_route},
        extract::{Path, Query},
        openapi::Binary,
        routes, sites,
        sites::Resolved,
    },
};

/// At the root, a shorter path was meant for some other route.
pub const SHORTEST_CID: usize = 44;

pub fn routes() -> Routes<S5> {
    Routes::new()
        .routes(routes!(s5_download))
        .routes(routes!(s5_content))
        .routes(routes!(s5_blob))
        .routes(routes!(s5_metadata))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Wanted {
    /// Asks for an attachment with this name.
    filename: Option<String>,
    /// Asks for what the web app with this CID shows at a path, by its try-files and its 404 page.
    path: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = S5WebApp)]
struct WebApp {
    #[serde(rename = "type")]
    #[schema(example = "web_app")]
    kind: &'static str,
    name: Option<String>,
    try_files: Vec<String>,
    #[schema(value_type = BTreeMap<String, String>)]
    error_pages: BTreeMap<u16, String>,
    paths: BTreeMap<String, Listed>,
    extra_metadata: BTreeMap<String, String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = S5WebAppFile)]
struct Listed {
    cid: String,
    content_type: Option<String>,
}

impl From<Manifest> for WebApp {
    fn from(Manifest { name, try_files, error_pages, files }: Manifest) -> Self {
        let paths = files.into_iter().map(|(path, file)| {
            (path, Listed { cid: text::multibase_u(&file.cid), content_type: file.media_type })
        });
        Self {
            kind: "web_app",
            name,
            try_files,
            error_pages,
            paths: paths.collect(),
            extra_metadata: BTreeMap::new(),
        }
    }
}

pub fn multihash(digest: &Digest) -> String {
    text::base64url(&cid::multihash(HashTag::Original, digest))
}

/// Shows nothing of the pin's owner, not even the name that they gave it.
fn resource(pinned: &Pinned, name: &str, content_type: &str, filename: Option<&str>) -> Resource {
    let shown = present(filename.unwrap_or(name), content_type, filename.is_some());
    Resource { etag: multihash(&pinned.digest), modified: None, shown, ..Resource::of(&pinned.file, false) }
}

async fn serve(s5: &S5, download: &Download, named: &Named, wanted: Wanted) -> Result<Response> {
    let filename = wanted.filename.as_deref().filter(|name| !name.is_empty());
    filename.map(names::check_name).transpose()?;
    if let Some(path) = wanted.path {
        return serve_page(s5, download, named.cid, &path, filename).await;
    }
    let pinned = s5.pins.find(named.cid).await?;
    let content_type = match named.extension() {
        Some("obao") => return serve_outboard(s5, download, &pinned, &named.text).await,
        Some(_) => media_type::guess(&named.text),
        None => pinned.file.details.content_type.clone(),
    };
    download.file(&s5.pins.files, &pinned.file, resource(&pinned, &named.text, &content_type, filename)).await
}

async fn serve_outboard(s5: &S5, download: &Download, pinned: &Pinned, name: &str) -> Result<Response> {
    let outboard = Outboard::of(&s5.outboards, &pinned.file).await?;
    let content = resource(pinned, name, media_type::UNKNOWN, None);
    let resource = Resource { size: outboard.size(), etag: format!("{}.obao", content.etag), ..content };
    download.respond(resource, |range| std::future::ready(Ok(outboard.read(range)))).await
}

async fn serve_page(
    s5: &S5,
    download: &Download,
    cid: Cid,
    path: &str,
    filename: Option<&str>,
) -> Result<Response> {
    let (page, is_missing) =
        match sites::resolve(&s5::sites::WebApp::open(&s5.pins, cid).await?, path).await? {
            Some(Resolved::Found(page)) => (page, false),
            Some(Resolved::Missing(page)) => (page, true),
            _ => return Err(Error::not_found("file in this web app")),
        };
    let (name, pinned) = (page.path.rsplit('/').next().unwrap_or_default(), Pinned::of(page.file)?);
    let resource = resource(&pinned, name, &page.content_type, filename);
    let response = download.file(&s5.pins.files, &pinned.file, resource).await?;
    if is_missing && response.status() == StatusCode::OK {
        return Ok(
            (StatusCode::NOT_FOUND, [(ERROR_CODE, <&str>::from(Code::NotFound))], response).into_response()
        );
    }
    Ok(response)
}

/// Download by CID
///
/// Takes any form of CID, or a bare multihash. An extension after it sets the content type, and `.obao` asks for the Bao outboard.
#[utoipa::path(get, path = "/s5/download/{cid}", tag = "S5", params(("cid" = String, Path), Wanted), responses(
    (status = 200, description = "The bytes. HEAD, Range and conditional requests work", body = Binary, content_type = "application/octet-stream"),
    Refusals,
))]
async fn s5_download(
    Own(s5): Own<S5>,
    download: Download,
    named: Named,
    Query(wanted): Query<Wanted>,
) -> Result<Response> {
    serve(&s5, &download, &named, wanted).await
}

/// Download by CID, with the shortest URL
#[utoipa::path(get, path = "/{cid}", tag = "S5", params(("cid" = String, Path), Wanted), responses(
    (status = 200, description = "As from /s5/download/{cid}", body = Binary, content_type = "application/octet-stream"),
    Refusals,
))]
async fn s5_content(
    Own(s5): Own<S5>,
    download: Download,
    Path(text): Path<String>,
    Query(wanted): Query<Wanted>,
) -> Result<Response> {
    if text.len() < SHORTEST_CID {
        return Err(no_such_route().await);
    }
    serve(&s5, &download, &Named::parse(text)?, wanted).await
}

/// Be redirected to a blob's bytes
#[utoipa::path(get, path = "/s5/blob/{cid}", tag = "S5", params(("cid" = String, Path)),
    responses((status = 302, description = "To /s5/download/{cid}", headers(("Location" = String))), Refusals))]
async fn s5_blob(Own(s5): Own<S5>, named: Named) -> Result<Response> {
    s5.pins.find(named.cid).await?;
    let extension = named.extension().filter(|text| text.bytes().all(|byte| byte.is_ascii_alphanumeric()));
    let suffix = extension.map(|extension| format!(".{extension}")).unwrap_or_default();
    let location = s5.public_url.join(format!("/s5/download/{}{suffix}", named.without_extension()));
    Ok((StatusCode::FOUND, [(header::LOCATION, location)]).into_response())
}

/// The manifest of a web app, as JSON
#[utoipa::path(get, path = "/s5/metadata/{cid}", tag = "S5", params(("cid" = String, Path)), responses(
    (status = 200, description = "The manifest", body = WebApp),
    (status = 413, description = "The manifest is too large", body = Problem),
    (status = 415, description = "The CID names something else", body = Problem),
    Refusals,
))]
async fn s5_metadata(Own(s5): Own<S5>, named: Named) -> Result<Response> {
    if !matches!(named.cid, Cid::Manifest(_)) {
        return Err(manifests::not_a_web_app());
    }
    let (manifest, _memory) = s5.pins.manifest(named.cid).await?;
    Ok(([(header::CACHE_CONTROL, REVALIDATE)], Json(WebApp::from(manifest))).into_response())
}

//! What browsers load: the console, Swagger UI, `/client.js`, and the other files of `web/`.

use std::{borrow::Cow, io::Read, sync::LazyLock};

use axum::{
    Router,
    extract::State,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Redirect, Response},
    routing::get,
};
use flate2::bufread::DeflateDecoder;

use crate::{
    base::error::{Error, Result},
    http::{
        App, Served,
        extract::Path,
        pages::{Page, read},
        preconditions::Preconditions,
    },
};

pub const CONSOLE: Page = Page { file: "console/index.html", writes_html: false };

const SWAGGER_UI: Page = Page { file: "docs/index.html", writes_html: true };
static SWAGGER_SCRIPT: LazyLock<Vec<u8>> =
    LazyLock::new(|| inflate(include_bytes!(concat!(env!("OUT_DIR"), "/swagger-ui-bundle.js.deflate"))));
static SWAGGER_STYLE: LazyLock<Vec<u8>> =
    LazyLock::new(|| inflate(include_bytes!(concat!(env!("OUT_DIR"), "/swagger-ui.css.deflate"))));

pub fn routes() -> Router<Served<()>> {
    Router::new()
        .route("/client.js", get(async |asked: HeaderMap| asset("bundles/client.js", &asked)))
        .route(
            "/assets/{*path}",
            get(async |Path(path): Path<String>, asked: HeaderMap| asset(&path, &asked)),
        )
        .route("/docs", get(async || Redirect::to("docs/")))
        .route("/docs/", get(async |State(app): State<App>| SWAGGER_UI.render(&app).await))
        .route("/docs/{file}", get(async |Path(file): Path<String>, asked: HeaderMap| swagger(&file, &asked)))
}

fn asset(path: &str, asked: &HeaderMap) -> Result<Response> {
    revalidated(path, read(path).ok_or_else(no_such_asset)?, asked)
}

fn swagger(name: &str, asked: &HeaderMap) -> Result<Response> {
    let file = match name {
        "swagger-ui-bundle.js" => &SWAGGER_SCRIPT,
        "swagger-ui.css" => &SWAGGER_STYLE,
        _ => return Err(no_such_asset()),
    };
    revalidated(name, LazyLock::force(file).into(), asked)
}

fn inflate(deflated: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    DeflateDecoder::new(deflated).read_to_end(&mut bytes).expect("the build wrote a whole stream");
    bytes
}

/// Browsers ask again on each use, so that no page mixes the files of two versions. HTML is not among the types:
/// it is served only as a [`Page`], under its policy.
fn revalidated(name: &str, bytes: Cow<'static, [u8]>, asked: &HeaderMap) -> Result<Response> {
    let content_type = match name.rsplit('.').next() {
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => return Err(no_such_asset()),
    };
    let version = &blake3::hash(&bytes).to_hex()[..32];
    // The bytes may be compressed on their way, and a strong tag would then be a lie.
    let strength = if asked.contains_key(header::ACCEPT_ENCODING) { "W/" } else { "" };
    let headers = [
        (header::CONTENT_TYPE, content_type.into()),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff".into()),
        (header::CACHE_CONTROL, "no-cache".into()),
        (header::ETAG, format!("{strength}\"{version}\"")),
    ];
    Ok(match (Preconditions { asked, etag: version, modified: None }).client_has_it() {
        true => (StatusCode::NOT_MODIFIED, headers).into_response(),
        false => (headers, bytes).into_response(),
    })
}

fn no_such_asset() -> Error {
    Error::not_found("asset")
}

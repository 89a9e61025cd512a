//! What browsers load: the console, Swagger UI, Send, `/client.js`, and the other files of `web/`.

use std::{borrow::Cow, fs, sync::Arc};

use askama::filters::{Html as AsHtml, escape};
use axum::{
    Router,
    extract::State,
    http::{HeaderMap, StatusCode, header},
    response::{Html, IntoResponse, Redirect, Response},
    routing::get,
};
use include_dir::{Dir, include_dir};
use url::Url;

use super::{
    App,
    download::lists_etag,
    extract::{Path, header_text},
};
use crate::{
    error::{Error, Result},
    gateway::Gateway,
    objects::delivery,
};

static WEB: Dir = include_dir!("$CARGO_MANIFEST_DIR/web");

/// An HTML file of `web/`. In it, `{{root}}` stands for the path of the public URL.
pub struct Page {
    pub file: &'static str,
    /// Whether its scripts may turn text into HTML, which ours never do.
    pub writes_html: bool,
}

pub const CONSOLE: Page = Page { file: "console/index.html", writes_html: false };
const SWAGGER_UI: Page = Page { file: "docs/index.html", writes_html: true };
const SEND: Page = Page { file: "send/index.html", writes_html: false };

pub fn routes() -> Router<App> {
    let send = get(async |State(gateway): State<Gateway>| SEND.render(&gateway).await);
    ["/send", "/send/", "/send/about", "/send/load/{oid}"]
        .into_iter()
        .fold(Router::new(), |router, path| router.route(path, send.clone()))
        .route("/client.js", get(async |asked: HeaderMap| asset("bundles/client.js", &asked)))
        .route(
            "/assets/{*path}",
            get(async |Path(path): Path<String>, asked: HeaderMap| asset(&path, &asked)),
        )
        .route("/docs", get(async || Redirect::to("docs/")))
        .route("/docs/", get(async |State(gateway): State<Gateway>| SWAGGER_UI.render(&gateway).await))
        .route("/docs/{file}", get(async |Path(file): Path<String>, asked: HeaderMap| swagger(&file, &asked)))
}

/// Only by name: curl and `fetch` accept `*/*`.
pub fn asks_for_html(headers: &HeaderMap) -> bool {
    header_text(headers, header::ACCEPT).unwrap_or_default().split(',').any(|range| {
        let mut parts = range.split(';').map(str::trim);
        let is_html = parts.next().is_some_and(|name| name.eq_ignore_ascii_case("text/html"));
        is_html && !parts.any(|part| part.strip_prefix("q=").is_some_and(|weight| weight.parse() == Ok(0.0)))
    })
}

impl Page {
    pub async fn render(&self, gateway: &Gateway) -> Result<Response> {
        let file = read(self.file).ok_or_else(|| Error::internal(format!("web/{} is missing", self.file)))?;
        let public_url = Url::parse(&gateway.public_url).map_err(Error::internal)?;
        let Ok(root) = escape(public_url.path().trim_end_matches('/'), AsHtml);
        let html = String::from_utf8_lossy(&file).replace("{{root}}", &root.to_string());
        let headers = [
            (header::CONTENT_SECURITY_POLICY, self.policy(&delivery::origins(gateway).await.join(" "))),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff".into()),
            (header::REFERRER_POLICY, "same-origin".into()),
            (header::CACHE_CONTROL, "no-cache".into()),
        ];
        Ok((headers, Html(html)).into_response())
    }

    /// Code and styles come from the gateway alone. Files may also travel to and from `origins`.
    fn policy(&self, origins: &str) -> String {
        let text_stays_text = if self.writes_html { "" } else { "; require-trusted-types-for 'script'" };
        format!(
            "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self' {origins}; \
             img-src 'self' data: blob: {origins}; media-src 'self' {origins}; \
             base-uri 'none'; form-action 'none'; frame-ancestors 'none'{text_stays_text}"
        )
    }
}

/// A debug build prefers the source tree, so that an edit shows without building again.
fn read(path: &str) -> Option<Cow<'static, [u8]>> {
    let is_editable = cfg!(debug_assertions) && !path.contains("..");
    let edited = is_editable.then(|| fs::read(format!("{}/web/{path}", env!("CARGO_MANIFEST_DIR"))).ok());
    edited.flatten().map(Cow::from).or_else(|| Some(WEB.get_file(path)?.contents().into()))
}

fn asset(path: &str, asked: &HeaderMap) -> Result<Response> {
    revalidated(path, read(path).ok_or_else(no_such_asset)?, asked)
}

fn swagger(name: &str, asked: &HeaderMap) -> Result<Response> {
    let unused = Arc::new(utoipa_swagger_ui::Config::default());
    let file = utoipa_swagger_ui::serve(name, unused).map_err(Error::internal)?.ok_or_else(no_such_asset)?;
    revalidated(name, file.bytes, asked)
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
    let headers = [
        (header::CONTENT_TYPE, content_type.into()),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff".into()),
        (header::CACHE_CONTROL, "no-cache".into()),
        (header::ETAG, format!("\"{version}\"")),
    ];
    // A proxy that compresses marks the tag as weak.
    let held = header_text(asked, header::IF_NONE_MATCH).map(|tags| tags.replace("W/", ""));
    Ok(match held {
        Some(tags) if lists_etag(&tags, version) => (StatusCode::NOT_MODIFIED, headers).into_response(),
        _ => (headers, bytes).into_response(),
    })
}

fn no_such_asset() -> Error {
    Error::not_found("asset")
}

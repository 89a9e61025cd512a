//! The pages of `web/`, and the policy that they run under.

use std::{borrow::Cow, fs};

use askama::{
    Template,
    filters::{Html as AsHtml, escape},
};
use axum::{
    http::{HeaderMap, header},
    response::{Html, IntoResponse, Response},
};
use include_dir::{Dir, include_dir};
use url::Url;

use super::{App, extract::header_text};
use crate::base::{
    error::{Error, Result},
    media_type,
};

static WEB: Dir = include_dir!("$CARGO_MANIFEST_DIR/web");

/// An HTML file of `web/`. In it, `{{root}}` stands for the path of the public URL.
pub struct Page {
    pub file: &'static str,
    /// Whether its scripts may turn text into HTML, which ours never do.
    pub writes_html: bool,
}

/// Only by name: curl and `fetch` accept `*/*`.
pub fn asks_for_html(headers: &HeaderMap) -> bool {
    header_text(headers, header::ACCEPT).unwrap_or_default().split(',').any(|range| {
        let mut parts = range.split(';').map(str::trim);
        media_type::essence(range) == "text/html"
            && !parts.any(|part| part.strip_prefix("q=").is_some_and(|weight| weight.parse() == Ok(0.0)))
    })
}

/// A page of `templates/`, which runs no script.
pub fn card(template: &impl Template) -> Result<Response> {
    let policy = "default-src 'none'; img-src 'self'; media-src 'self'; style-src 'unsafe-inline'; frame-ancestors 'none'";
    let headers = [
        (header::CONTENT_SECURITY_POLICY, policy),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    Ok((headers, Html(template.render().map_err(Error::internal)?)).into_response())
}

impl Page {
    pub async fn render(&self, app: &App) -> Result<Response> {
        let file = read(self.file).ok_or_else(|| Error::internal(format!("web/{} is missing", self.file)))?;
        let public_url = Url::parse(&app.public_url).map_err(Error::internal)?;
        let Ok(root) = escape(public_url.path().trim_end_matches('/'), AsHtml);
        let html = String::from_utf8_lossy(&file).replace("{{root}}", &root.to_string());
        let headers = [
            (
                header::CONTENT_SECURITY_POLICY,
                self.policy(&app.links.origins(&app.public_url).await.join(" ")),
            ),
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
pub fn read(path: &str) -> Option<Cow<'static, [u8]>> {
    let is_editable = cfg!(debug_assertions) && !path.contains("..");
    let edited = is_editable.then(|| fs::read(format!("{}/web/{path}", env!("CARGO_MANIFEST_DIR"))).ok());
    edited.flatten().map(Cow::from).or_else(|| Some(WEB.get_file(path)?.contents().into()))
}

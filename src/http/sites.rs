//! Static sites, on a domain of their own. Uploaded pages run there, so nothing of the API answers there.

use async_trait::async_trait;
use axum::{
    Extension,
    body::Body,
    extract::{FromRequestParts, Request},
    http::{Method, StatusCode, header, request::Parts, uri::Authority},
    response::{IntoResponse, Redirect, Response},
};
use percent_encoding::percent_decode_str;
use url::Url;

use super::{
    download::{Download, Resource, Verbatim},
    error::{ERROR_CODE, as_plain_text},
    extract::header_text,
};
use crate::{
    base::{
        error::{Code, Error, Result},
        media_type,
    },
    config::SiteSettings,
    domain::files::{File, Files},
    store::Presentation,
};

/// An API whose files can be read as sites.
#[async_trait]
pub trait Sites: Send + Sync {
    /// `None` if the DNS label names nothing of this API's.
    async fn open(&self, label: &str) -> Result<Option<Box<dyn Site>>>;
}

#[async_trait]
pub trait Site: Send + Sync {
    /// What is at exactly this path, which has no leading slash.
    async fn page(&self, path: &str) -> Result<Option<Page>>;

    fn layout(&self) -> Layout<'_>;
}

/// What a site shows where it has no page.
pub struct Layout<'a> {
    /// Tried in turn under the path. One that begins with a slash is taken from the top, which is how a single-page
    /// app answers every path.
    pub try_files: Vec<&'a str>,
    /// Whether a folder that is asked for without its slash redirects, so that its relative links work.
    pub redirects_folders: bool,
    pub not_found_page: Option<&'a str>,
}

pub struct Page {
    pub file: File,
    /// Its own path in the site.
    pub path: String,
    /// Fit for a header.
    pub content_type: String,
}

pub enum Resolved {
    Found(Page),
    Folder,
    /// The site's own page for a path that it does not have.
    Missing(Page),
}

/// `path` is percent-decoded. `None` if the site has nothing to show at all.
pub async fn resolve(site: &dyn Site, path: &str) -> Result<Option<Resolved>> {
    let (layout, page) = (site.layout(), async |path: &str| site.page(path.trim_start_matches('/')).await);
    if let Some(page) = page(path).await? {
        return Ok(Some(Resolved::Found(page)));
    }
    let lacks_its_slash = layout.redirects_folders && !path.is_empty() && !path.ends_with('/');
    for name in layout.try_files {
        let under = if name.starts_with('/') { "" } else { path.trim_end_matches('/') };
        if let Some(page) = page(&format!("{under}/{name}")).await? {
            return Ok(Some(if lacks_its_slash { Resolved::Folder } else { Resolved::Found(page) }));
        }
    }
    let Some(path) = layout.not_found_page else { return Ok(None) };
    Ok(page(path).await?.map(Resolved::Missing))
}

/// The scheme and the port are those of the public URL.
pub fn url(settings: &SiteSettings, public_url: &str, label: &str) -> Option<String> {
    let mut url = Url::parse(public_url).ok()?.join("/").ok()?;
    url.set_host(Some(&format!("{label}.{}", settings.sites_domain.as_ref()?))).ok()?;
    Some(url.into())
}

/// The label of the site that a request is for, if it is for the sites domain.
pub fn label(settings: &SiteSettings, request: &Request) -> Option<String> {
    settings.sites_domain.as_ref()?;
    let in_header = || header_text(request.headers(), header::HOST)?.parse::<Authority>().ok();
    let host = request.uri().authority().cloned().or_else(in_header)?.host().to_ascii_lowercase();
    settings.label_in(&host).map(String::from)
}

pub async fn serve(files: &Files, all: &[Box<dyn Sites>], label: &str, request: Parts) -> Response {
    as_plain_text(try_to_serve(files, all, label, request).await.into_response())
}

async fn try_to_serve(
    files: &Files,
    all: &[Box<dyn Sites>],
    label: &str,
    mut request: Parts,
) -> Result<Response> {
    if !matches!(request.method, Method::GET | Method::HEAD) {
        let error = Code::MethodNotAllowed.because("A site can only be read.");
        return Ok(([(header::ALLOW, "GET, HEAD")], error).into_response());
    }
    let Ok(download) = Download::from_request_parts(&mut request, &()).await;
    let (escaped, no_page) = (request.uri.path().trim_start_matches('/'), || Error::not_found("page"));
    let path = percent_decode_str(escaped).decode_utf8().map_err(|_| no_page())?;
    match resolve(&*open(all, label).await?, &path).await?.ok_or_else(no_page)? {
        Resolved::Found(page) => found(files, &download, page).await,
        Resolved::Missing(page) => missing(files, page).await,
        Resolved::Folder => {
            let query = request.uri.query().map(|query| format!("?{query}")).unwrap_or_default();
            // Relative, so that no path can make it lead to another host.
            let folder = escaped.rsplit('/').next().unwrap_or_default();
            Ok(Redirect::temporary(&format!("./{folder}/{query}")).into_response())
        }
    }
}

async fn open(all: &[Box<dyn Sites>], label: &str) -> Result<Box<dyn Site>> {
    for sites in all {
        if let Some(site) = sites.open(label).await? {
            return Ok(site);
        }
    }
    Err(Error::not_found("site"))
}

async fn found(
    files: &Files,
    download: &Download,
    Page { file, content_type, .. }: Page,
) -> Result<Response> {
    let shown =
        Presentation { content_type: media_type::for_browsers(&content_type), disposition: "inline".into() };
    let resource = Resource { shown, modified: None, ..Resource::of(&file, false) };
    let mut response = download.file(files, &file, resource).await?;
    response.headers_mut().remove(header::CONTENT_SECURITY_POLICY);
    Ok(response)
}

/// Sent whole: ranges and validators are about the page that was asked for.
async fn missing(files: &Files, Page { file, content_type, .. }: Page) -> Result<Response> {
    let headers = [
        (header::CONTENT_TYPE, media_type::for_browsers(&content_type)),
        (header::CONTENT_LENGTH, file.size.to_string()),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff".into()),
        (header::CACHE_CONTROL, "no-store".into()),
        (ERROR_CODE, <&str>::from(Code::NotFound).into()),
    ];
    let body = Body::from_stream(files.blobs.read(&file, 0..file.size).await?);
    Ok((StatusCode::NOT_FOUND, headers, Extension(Verbatim), body).into_response())
}

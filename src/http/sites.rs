//! Static sites, on a domain of their own. Uploaded pages run there, so nothing of the API answers there.

use axum::{
    Router,
    body::Body,
    extract::{FromRequestParts, Request, State},
    http::{Method, StatusCode, header, request::Parts, uri::Authority},
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Redirect, Response},
};
use percent_encoding::percent_decode_str;
use url::Url;

use super::{
    App,
    download::{Download, Resource},
    error::as_plain_text,
    extract::header_text,
};
use crate::{
    containers::site::{self, Resolved},
    error::{Code, Error, Result},
    gateway::Gateway,
    objects::{self, Object},
    s5,
    store::Presentation,
};

/// The scheme and the port are those of the public URL.
pub fn url(gateway: &Gateway, label: &str) -> Option<String> {
    let domain = gateway.settings.containers.sites_domain.as_ref()?;
    let mut url = Url::parse(&gateway.public_url).ok()?.join("/").ok()?;
    url.set_host(Some(&format!("{label}.{domain}"))).ok()?;
    Some(url.into())
}

/// Takes every request for the sites domain, if there is one, away from the API.
pub fn beside(api: Router<App>, gateway: &Gateway) -> Router<App> {
    match gateway.settings.containers.sites_domain {
        Some(_) => api.layer(from_fn_with_state(gateway.clone(), divert)),
        None => api,
    }
}

async fn divert(State(gateway): State<Gateway>, request: Request, next: Next) -> Response {
    let in_header = || header_text(request.headers(), header::HOST)?.parse::<Authority>().ok();
    let authority = request.uri().authority().cloned().or_else(in_header);
    let host = authority.map(|authority| authority.host().to_ascii_lowercase()).unwrap_or_default();
    match gateway.settings.containers.site_label(&host) {
        Some(label) => as_plain_text(serve(&gateway, label, request.into_parts().0).await.into_response()),
        None => next.run(request).await,
    }
}

async fn serve(gateway: &Gateway, label: &str, mut request: Parts) -> Result<Response> {
    if !matches!(request.method, Method::GET | Method::HEAD) {
        let error = Code::MethodNotAllowed.because("A site can only be read.");
        return Ok(([(header::ALLOW, "GET, HEAD")], error).into_response());
    }
    let Ok(download) = Download::from_request_parts(&mut request, &()).await;
    let escaped = request.uri.path().trim_start_matches('/');
    let path = percent_decode_str(escaped).decode_utf8().map_err(|_| Error::not_found("page"))?;
    let resolved = match s5::sites::named_by(label) {
        Some(cid) => web_app_page(s5::sites::resolve(gateway, cid, &path).await?),
        None => site::resolve(gateway, label, &path).await?,
    };
    match resolved {
        Resolved::File { object, content_type } => page(gateway, &download, &object, content_type).await,
        Resolved::Missing { object, content_type } => {
            error_page(gateway, StatusCode::NOT_FOUND, &object, content_type).await
        }
        Resolved::Folder => {
            let query = request.uri.query().map(|query| format!("?{query}")).unwrap_or_default();
            // Relative, so that no path can make it lead to another host.
            Ok(Redirect::temporary(&format!("./{}/{query}", escaped.rsplit('/').next().unwrap_or_default()))
                .into_response())
        }
    }
}

fn web_app_page(page: s5::sites::Page) -> Resolved {
    let (object, content_type) = (page.content.object, page.content_type);
    match page.is_not_found_page {
        true => Resolved::Missing { object, content_type },
        false => Resolved::File { object, content_type },
    }
}

async fn page(
    gateway: &Gateway,
    download: &Download,
    object: &Object,
    content_type: String,
) -> Result<Response> {
    let shown = Presentation { content_type, disposition: "inline".into() };
    let mut response = download
        .object(gateway, object, Resource { shown, modified: None, ..Resource::of(object, false) })
        .await?;
    response.headers_mut().remove(header::CONTENT_SECURITY_POLICY);
    Ok(response)
}

/// Sent whole: ranges and validators are about the page that was asked for.
async fn error_page(
    gateway: &Gateway,
    status: StatusCode,
    object: &Object,
    content_type: String,
) -> Result<Response> {
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CONTENT_LENGTH, object.size.to_string()),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff".into()),
        (header::CACHE_CONTROL, "no-store".into()),
        (super::error::ERROR_CODE, <&str>::from(Code::NotFound).into()),
    ];
    Ok((status, headers, Body::from_stream(objects::read(gateway, object, 0..object.size).await?))
        .into_response())
}

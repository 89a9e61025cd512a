//! Who calls into a container: a bearer token by header or cookie, an API token, or nobody.

use axum::{
    extract::{FromRequestParts, RawPathParams},
    http::{HeaderMap, header, request::Parts},
};
use percent_encoding::percent_decode_str;

use crate::{
    containers::{Credential, ObjectId, Visit, access::BearerToken},
    error::{Code, Error, Result},
    gateway::Gateway,
    http::{
        App,
        extract::{Bearer, bearer_secret, header_text},
    },
    identity::tokens::{self, Scope},
};

/// NeoFS reads the first. Its guide names the second.
pub const TOKEN_COOKIES: [&str; 2] = ["Bearer", "__context_bearer_token_key"];

/// A visit to the container that the path names as `{cid}`.
impl FromRequestParts<App> for Visit {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let credential = credential(parts, app, &TOKEN_COOKIES).await?;
        Self::begin(&app.gateway, &path_parameter(parts, "cid").await?, credential).await
    }
}

/// The id that the path names as `{oid}`.
impl FromRequestParts<App> for ObjectId {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self> {
        path_parameter(parts, "oid").await?.parse()
    }
}

pub async fn path_parameter(parts: &mut Parts, name: &str) -> Result<String> {
    let parameters = RawPathParams::from_request_parts(parts, &()).await;
    let parameters = parameters.map_err(|_| Error::invalid("The path is not UTF-8."))?;
    let found = parameters.iter().find(|(key, _)| *key == name).map(|(_, value)| value.to_owned());
    found.ok_or_else(|| Error::internal(format!("the route has no {name}")))
}

/// The header comes first. As in NeoFS, one that cannot be decoded gives way to a cookie.
pub async fn credential(parts: &Parts, app: &App, cookie_names: &[&str]) -> Result<Credential> {
    let secret = bearer_secret(&parts.headers);
    if secret.is_some_and(tokens::is_one) {
        let holder = Bearer::authenticate(app, secret).await?;
        return Ok(Credential::Account(Box::new(holder.may(Scope::Containers)?.clone())));
    }
    let in_cookie = cookie_names.iter().find_map(|name| cookie(&parts.headers, name));
    let token = match (secret.map(BearerToken::from_base64), in_cookie) {
        (None, None) => return Ok(Credential::None),
        (Some(Ok(token)), _) => token,
        (Some(Err(error)), None) => return Err(error),
        (_, Some(text)) => {
            if !parts.method.is_safe() {
                require_own_page(&parts.headers, &app.gateway)?;
            }
            BearerToken::from_base64(&text)?
        }
    };
    Ok(Credential::Bearer(Box::new(token)))
}

/// An empty cookie is none.
pub fn cookie(headers: &HeaderMap, name: &str) -> Option<String> {
    let lines = headers.get_all(header::COOKIE).iter().map(|line| String::from_utf8_lossy(line.as_bytes()));
    let value_in = |line: &str| {
        let (_, value) =
            line.split(';').filter_map(|pair| pair.trim().split_once('=')).find(|pair| pair.0 == name)?;
        Some(percent_decode_str(value.trim_matches('"')).decode_utf8_lossy().into_owned())
    };
    lines.filter_map(|line| value_in(&line)).find(|value| !value.is_empty())
}

/// A browser adds cookies to any site's request, and says whose it is. Other clients say nothing.
pub fn require_own_page(headers: &HeaderMap, gateway: &Gateway) -> Result<()> {
    let is_own = match (header_text(headers, "sec-fetch-site"), headers.get(header::ORIGIN)) {
        (Some(site), _) => matches!(site, "same-origin" | "none"),
        (None, Some(origin)) => url::Url::parse(&gateway.public_url)
            .is_ok_and(|own| *origin == own.origin().ascii_serialization()),
        (None, None) => true,
    };
    let why =
        "Another site cannot write with this site's cookies. Send the token in the Authorization header.";
    is_own.then_some(()).ok_or_else(|| Code::CrossSite.because(why))
}

//! The token of an S5 request: in a header, a cookie or the query.

use std::ops::Deref;

use axum::{
    extract::FromRequestParts,
    http::{HeaderMap, header, request::Parts},
};

use crate::{
    apis::s5::{S5, login::TOKEN_LIFE},
    base::error::{Error, Result},
    domain::identity::tokens::Holder,
    http::{
        Served,
        cookies::cookie,
        extract::{Bearer, bearer_secret, header_text},
    },
};

const COOKIE: &str = "s5-auth-token";
const PARAMETER: &str = "auth_token";

pub struct Caller {
    bearer: Bearer,
    /// What a URL must end in for this caller to use it: nothing, unless the token came in the query.
    pub query: String,
}

impl FromRequestParts<Served<S5>> for Caller {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, Served { app, own: s5 }: &Served<S5>) -> Result<Self> {
        let headers = &parts.headers;
        let without_scheme = || {
            header_text(headers, header::AUTHORIZATION).filter(|text| !text.is_empty() && !text.contains(' '))
        };
        let in_cookie = || {
            [COOKIE, PARAMETER]
                .iter()
                .find_map(|name| cookie(headers, name))
                .filter(|_| is_from_trusted_origin(s5, headers))
        };
        if let Some(secret) =
            bearer_secret(headers).or_else(without_scheme).map(String::from).or_else(in_cookie)
        {
            return Ok(Self {
                bearer: Bearer::authenticate(app, Some(&secret)).await?,
                query: String::new(),
            });
        }
        let pairs = url::form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes());
        let secret = [PARAMETER, COOKIE]
            .iter()
            .find_map(|name| pairs.into_iter().find(|(key, _)| key == name))
            .map(|(_, secret)| secret);
        let bearer = Bearer::authenticate(app, secret.as_deref()).await?;
        Ok(Self { bearer, query: format!("?{PARAMETER}={}", secret.unwrap_or_default()) })
    }
}

impl Deref for Caller {
    type Target = Holder;

    fn deref(&self) -> &Holder {
        &self.bearer
    }
}

/// The `Set-Cookie` of a login. Another site gets none, or it could log a visitor in to an account of its own.
pub fn login_cookie(s5: &S5, headers: &HeaderMap, secret: &str) -> Option<String> {
    let reach = match (s5.public_url.starts_with("https:"), s5.settings.s5_origins.is_empty()) {
        (true, false) => "Secure; SameSite=None",
        (true, true) => "Secure; SameSite=Lax",
        (false, _) => "SameSite=Lax",
    };
    is_from_trusted_origin(s5, headers)
        .then(|| format!("{COOKIE}={secret}; Path=/; Max-Age={}; HttpOnly; {reach}", TOKEN_LIFE.as_secs()))
}

/// A browser names the origin on every request that could change something or show its reply to another site.
fn is_from_trusted_origin(s5: &S5, headers: &HeaderMap) -> bool {
    headers.get(header::ORIGIN).is_none_or(|origin| {
        s5.public_url.has_origin(origin.as_bytes())
            || s5.settings.s5_origins.iter().any(|trusted| origin == trusted)
    })
}

//! Who calls into a container: a bearer token by header or cookie, an API token, or nobody.

use axum::{
    extract::{FromRequestParts, RawPathParams},
    http::request::Parts,
};

use crate::{
    apis::containers::{Containers, Credential, ObjectId, Visit, access::BearerToken},
    base::error::{Error, Result},
    domain::identity::{tokens, tokens::Scope},
    http::{
        App, Served,
        cookies::{cookie, require_own_page},
        extract::{Bearer, bearer_secret},
    },
};

/// NeoFS reads the first. Its guide names the second.
pub const TOKEN_COOKIES: [&str; 2] = ["Bearer", "__context_bearer_token_key"];

/// A visit to the container that the path names as `{cid}`.
impl FromRequestParts<Served<Containers>> for Visit {
    type Rejection = Error;

    async fn from_request_parts(
        parts: &mut Parts,
        Served { app, own: containers }: &Served<Containers>,
    ) -> Result<Self> {
        let credential = credential(parts, app, &TOKEN_COOKIES).await?;
        Self::begin(containers, &path_parameter(parts, "cid").await?, credential).await
    }
}

/// The id that the path names as `{oid}`.
impl<S: Sync> FromRequestParts<S> for ObjectId {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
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
                require_own_page(&parts.headers, &app.public_url)?;
            }
            BearerToken::from_base64(&text)?
        }
    };
    Ok(Credential::Bearer(Box::new(token)))
}

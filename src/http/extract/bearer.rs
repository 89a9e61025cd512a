//! Callers who bring a token. No cookie is read, so these routes need no defence against other sites.

use std::ops::Deref;

use axum::{
    extract::FromRequestParts,
    http::{HeaderMap, header, request::Parts},
};

use super::header_text;
use crate::{
    error::{Code, Error, Result},
    http::App,
    identity::tokens::{self, Holder},
};

pub struct Bearer(Holder);

impl Bearer {
    pub async fn authenticate(app: &App, secret: Option<&str>) -> Result<Self> {
        let missing =
            || Code::Unauthenticated.because("This route needs a token, as `Authorization: Bearer <token>`.");
        let holder = tokens::authenticate(&app.gateway, secret.ok_or_else(missing)?).await?;
        app.rates.check_token(&holder.token_id)?;
        app.rates.check_account("", holder.account.id)?;
        Ok(Self(holder))
    }
}

pub fn bearer_secret(headers: &HeaderMap) -> Option<&str> {
    let authorization = header_text(headers, header::AUTHORIZATION).and_then(|value| value.split_once(' '));
    let bearer = authorization.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    bearer.map(|(_, secret)| secret.trim()).or_else(|| header_text(headers, "x-api-token"))
}

impl FromRequestParts<App> for Bearer {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        Self::authenticate(app, bearer_secret(&parts.headers)).await
    }
}

impl Deref for Bearer {
    type Target = Holder;

    fn deref(&self) -> &Holder {
        &self.0
    }
}

//! Callers who bring a token. No cookie is read, so these routes need no defence against other sites.

use std::ops::Deref;

use axum::{
    extract::FromRequestParts,
    http::{HeaderMap, header, request::Parts},
};

use super::header_text;
use crate::{
    base::error::{Code, Error, Result},
    domain::identity::tokens::Holder,
    http::{App, OwnState, Served},
};

pub struct Bearer(Holder);

impl Bearer {
    pub async fn authenticate(app: &App, secret: Option<&str>) -> Result<Self> {
        let missing =
            || Code::Unauthenticated.because("This route needs a token, as `Authorization: Bearer <token>`.");
        let holder = app.tokens.authenticate(secret.ok_or_else(missing)?).await?;
        app.rates.check_token(&holder.token_id)?;
        app.rates.check_account(holder.account.id)?;
        Ok(Self(holder))
    }
}

pub fn bearer_secret(headers: &HeaderMap) -> Option<&str> {
    let authorization = header_text(headers, header::AUTHORIZATION).and_then(|value| value.split_once(' '));
    let bearer = authorization.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    bearer.map(|(_, secret)| secret.trim()).or_else(|| header_text(headers, "x-api-token"))
}

impl<S: OwnState> FromRequestParts<Served<S>> for Bearer {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, Served { app, .. }: &Served<S>) -> Result<Self> {
        Self::authenticate(app, bearer_secret(&parts.headers)).await
    }
}

impl Deref for Bearer {
    type Target = Holder;

    fn deref(&self) -> &Holder {
        &self.0
    }
}

/// Whoever brings the operator's token.
pub struct Operator;

impl<S: OwnState> FromRequestParts<Served<S>> for Operator {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, served: &Served<S>) -> Result<Self> {
        Self::authenticate(&served.app, &parts.headers)
    }
}

impl Operator {
    pub fn authenticate(app: &App, headers: &HeaderMap) -> Result<Self> {
        // Hashes compare in constant time.
        let hash = |token: &str| blake3::hash(token.as_bytes());
        let expected = app.settings.operator.admin_token.as_ref().map(|token| hash(&token.0));
        match (expected, bearer_secret(headers).map(hash)) {
            (Some(expected), Some(given)) if expected == given => Ok(Self),
            _ => Err(Code::Unauthenticated.because("This route needs the token that --admin-token sets.")),
        }
    }
}

//! Extractors. Every one of them fails with the core's error, so a refusal has a code and names its cause.

mod bearer;
mod body;
mod form;
pub mod lenient;
mod peer;
mod signed;

use axum::{
    extract::FromRequestParts,
    http::{HeaderMap, header::AsHeaderName, request::Parts},
};
use serde::de::DeserializeOwned;

pub use self::{
    bearer::{Bearer, bearer_secret},
    body::{Incoming, JsonBody},
    form::Form,
    peer::Peer,
    signed::{Applicant, BinaryPart, PartRule, Rules, Signed, SignedBody},
};
use crate::{
    error::{Code, Error, Result},
    identity::fields,
};

/// `None` if the header is absent or not ASCII.
pub fn header_text(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok().map(str::trim)
}

/// A path that does not parse names nothing.
pub struct Path<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned + Send> FromRequestParts<S> for Path<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let path = axum::extract::Path::from_request_parts(parts, state).await;
        path.map(|path| Self(path.0)).map_err(|_| Error::not_found("id"))
    }
}

pub struct Query<T>(pub T);

impl<T: DeserializeOwned> Query<T> {
    pub fn parse(query: &str) -> Result<T> {
        let pairs = serde_urlencoded::Deserializer::new(url::form_urlencoded::parse(query.as_bytes()));
        serde_path_to_error::deserialize(pairs).map_err(fields::explain)
    }
}

impl<S: Send + Sync, T: DeserializeOwned> FromRequestParts<S> for Query<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        Self::parse(parts.uri.query().unwrap_or_default()).map(Self)
    }
}

/// The query of a signed link.
#[derive(serde::Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
pub struct LinkProof {
    pub token: String,
    /// Unix seconds.
    pub expires: i64,
}

impl<S: Send + Sync> FromRequestParts<S> for LinkProof {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let proof = Query::parse(parts.uri.query().unwrap_or_default());
        proof.map_err(|_| Code::BadLink.because("The link is incomplete: it needs its token and expires."))
    }
}

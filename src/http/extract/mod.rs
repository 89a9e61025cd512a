//! Extractors. Every one of them fails with the domain's error, so a refusal has a code and names its cause.

mod bearer;
mod body;
mod content;
mod disposition;
mod form;
pub mod lenient;
mod peer;
mod queries;
mod signed;

use axum::{
    extract::FromRequestParts,
    http::{HeaderMap, header::AsHeaderName, request::Parts},
};
use serde::de::DeserializeOwned;

pub use self::{
    bearer::{Bearer, Operator, bearer_secret},
    body::{Fragment, Incoming, JsonBody},
    form::Form,
    peer::Peer,
    queries::{LinkProof, Removal, Saving},
    signed::{Applicant, BinaryPart, PartRule, Rules, Signed, SignedBody},
};
use crate::{
    base::error::{Error, Result},
    domain::identity::fields,
};

/// `None` if the header is absent or not ASCII.
pub fn header_text(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok().map(str::trim)
}

/// All the lines of a header as one list, whatever bytes they hold, so that none can be overlooked.
pub fn header_list(headers: &HeaderMap, name: impl AsHeaderName) -> Option<String> {
    let lines =
        headers.get_all(name).into_iter().map(|line| String::from_utf8_lossy(line.as_bytes().trim_ascii()));
    let lines: Vec<_> = lines.collect();
    (!lines.is_empty()).then(|| lines.join(", "))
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

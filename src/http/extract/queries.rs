//! Queries that several APIs take.

use axum::{extract::FromRequestParts, http::request::Parts};
use serde::Deserialize;
use utoipa::IntoParams;

use super::{Query, lenient};
use crate::base::error::{Code, Error, Result};

/// The query of a signed link.
#[derive(Deserialize, IntoParams)]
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

#[derive(Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(default)]
pub struct Saving {
    /// Ask a browser to save the file, even if it could show it.
    #[serde(deserialize_with = "lenient::wish")]
    download: Option<bool>,
}

impl Saving {
    pub fn is_asked(&self) -> bool {
        self.download == Some(true)
    }
}

/// Each route says what goes with the thing that it removes.
#[derive(Deserialize)]
pub struct Removal {
    #[serde(default, deserialize_with = "lenient::flag")]
    recursive: Option<bool>,
}

impl Removal {
    pub fn is_recursive(&self) -> bool {
        self.recursive == Some(true)
    }
}

//! Upload sessions, as fyuhls clients speak them: parts go straight to the store, and are then reported.

mod create;
mod finish;
mod parts;
mod view;

use axum::http::HeaderMap;

use super::{
    Routes,
    error::Dialect,
    extract::{Bearer, header_text},
};
use crate::{
    digest::Digest,
    error::{Code, Result},
    gateway::Gateway,
    idempotency::Attempt,
    identity::tokens::Scope,
    uploads::{self, Feed, Upload},
};

pub fn routes() -> Routes {
    Dialect { status, body: |_| None }
        .spoken_on(create::routes().merge(parts::routes()).merge(finish::routes()))
}

fn status(code: Code) -> Option<u16> {
    match code {
        Code::InvalidRequest | Code::QuotaExceeded | Code::FileTooLarge => Some(422),
        Code::UploadEnded => Some(409),
        _ => None,
    }
}

/// A session belongs to its account, so any of the account's tokens can go on with it.
async fn find(gateway: &Gateway, bearer: &Bearer, id: &str) -> Result<Upload> {
    uploads::find(gateway, bearer.may(Scope::FilesUpload)?, id, &[Feed::Direct]).await
}

/// A key counts for one token and one route, so the same key can serve both create and complete.
fn attempt(headers: &HeaderMap, bearer: &Bearer, route: &str, fingerprint: Digest) -> Option<Attempt> {
    let mut keys =
        ["idempotency-key", "x-idempotency-key"].into_iter().filter_map(|name| header_text(headers, name));
    let key = keys.find(|key| !key.is_empty())?;
    Some(Attempt { key: Digest::sha256(format!("{} {route} {key}", bearer.token_id)), fingerprint })
}

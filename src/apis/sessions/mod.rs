//! Upload sessions, as fyuhls clients speak them: parts go straight to the store, and are then reported.

mod create;
mod finish;
mod parts;
mod view;

use async_trait::async_trait;
use axum::http::HeaderMap;
use utoipa::openapi::OpenApi;

use crate::{
    apis::{Api, Mounted},
    base::{
        digest::Digest,
        error::{Code, Result},
    },
    domain::{
        idempotency::Attempt,
        identity::tokens::Scope,
        uploads::{Feed, Upload},
    },
    http::{
        App, Routes,
        error::Dialect,
        extract::{Bearer, header_text},
        openapi,
    },
};

const TAGS: &[(&str, &str)] =
    &[("Upload sessions", "Choose them for large files: parts go straight to the bucket, in parallel.")];

#[derive(clap::Args, Clone)]
pub struct SessionsApi {}

#[async_trait]
impl Api for SessionsApi {
    fn document() -> OpenApi {
        openapi::describe(routes(), TAGS)
    }

    async fn mount(&self, app: &App, to: &mut Mounted) -> anyhow::Result<()> {
        to.serve(app, routes(), ());
        Ok(())
    }
}

fn routes() -> Routes {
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
async fn find(app: &App, bearer: &Bearer, id: &str) -> Result<Upload> {
    app.uploads.find(bearer.may(Scope::FilesUpload)?, id, &[Feed::Direct]).await
}

/// A key counts for one token and one route, so the same key can serve both create and complete.
fn attempt(headers: &HeaderMap, bearer: &Bearer, route: &str, fingerprint: Digest) -> Option<Attempt> {
    let mut keys =
        ["idempotency-key", "x-idempotency-key"].into_iter().filter_map(|name| header_text(headers, name));
    let key = keys.find(|key| !key.is_empty())?;
    Some(Attempt { key: Digest::sha256(format!("{} {route} {key}", bearer.token_id)), fingerprint })
}

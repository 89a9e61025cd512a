//! The routes of Send.NeoFS's proxy. They only name the container: its rules decide as they do anywhere.

use axum::{
    Json,
    extract::FromRequestParts,
    http::{HeaderMap, request::Parts},
    response::Response,
};
use serde::Serialize;
use serde_json::json;
use utoipa::ToSchema;

use super::cookies;
use crate::{
    apis::{
        containers::{
            ObjectId, Visit,
            routes::{
                caller::{TOKEN_COOKIES, credential},
                neofs, transfer,
                transfer::{DownloadParameter, ObjectForm, Stored},
            },
        },
        send,
        send::Sharing,
    },
    base::error::{Code, Error, Result},
    http::{
        Own, Routes, Served,
        download::Download,
        error::Dialect,
        extract::{Incoming, Query, Saving},
        openapi::Binary,
        routes,
    },
};

const DIALECT: Dialect = Dialect {
    status: |code| matches!(code, Code::Unauthenticated | Code::BadBearerToken).then_some(403),
    body: |error| Some(json!(GateError::from(error))),
};

pub fn routes() -> Routes<Sharing> {
    DIALECT.spoken_on(
        Routes::new().routes(routes!(gate_put)).routes(routes!(gate_upload)).routes(routes!(gate_get)),
    )
}

/// An error, as the NeoFS REST gateway writes one.
#[derive(Serialize, ToSchema)]
#[schema(example = json!({"type": "API", "code": 2049, "message": "There is no such object."}))]
struct GateError {
    #[serde(rename = "type")]
    kind: &'static str,
    /// The NeoFS status: 2048 for denied, 2049 for missing, and otherwise 0.
    code: u32,
    message: String,
}

impl From<&Error> for GateError {
    fn from(error: &Error) -> Self {
        let (kind, code) = match error.code {
            Code::Unauthenticated | Code::BadBearerToken | Code::AccessDenied => ("API", 2048),
            Code::NotFound => ("API", 2049),
            _ => ("GW", 0),
        };
        Self { kind, code, message: error.message.clone() }
    }
}

/// A visit to the container of Send.
struct Gate(Visit);

impl FromRequestParts<Served<Sharing>> for Gate {
    type Rejection = Error;

    async fn from_request_parts(
        parts: &mut Parts,
        Served { app, own: sharing }: &Served<Sharing>,
    ) -> Result<Self> {
        let credential = credential(parts, app, &[TOKEN_COOKIES[0], cookies::TOKEN]).await?;
        if !parts.method.is_safe() {
            send::prepare(sharing).await?;
        }
        Visit::begin(&sharing.containers, &sharing.setup.container_id().to_string(), credential)
            .await
            .map(Self)
    }
}

/// Send a file
///
/// The token from signing in goes in `Authorization` or in the `X-Bearer` cookie.
#[utoipa::path(post, path = "/gate/objects/", tag = "Send", security(("token" = [])),
    params(
        ("X-Attributes" = String, Header, description = "JSON with `FileName`, `Email` as signing in gave it, and \
            perhaps `Receiver`, the SHA-256 of an address. `X-Attributes-Base64` carries any text"),
        ("X-Neofs-Expiration-Duration" = String, Header, example = "12h"),
    ),
    request_body(content = Binary, content_type = "application/octet-stream"),
    responses(
        (status = 200, description = "The file is durable", body = Stored),
        (status = 400, description = "A header is malformed", body = GateError),
        (status = 403, description = "The token's rules do not allow it", body = GateError),
        (status = 413, description = "Send is full", body = GateError),
    ))]
async fn gate_put(
    Own(sharing): Own<Sharing>,
    Gate(visit): Gate,
    headers: HeaderMap,
    body: Incoming,
) -> Result<Json<Stored>> {
    let attributes = transfer::requested_attributes(&sharing.containers, &headers)?;
    Ok(Json(transfer::receive_raw(&visit, attributes, &headers, body).await?.into()))
}

/// Send a file as a form
///
/// The same as `POST /upload/{cid}` on the container of Send.
#[utoipa::path(post, path = "/gate/upload/", tag = "Send", security(("token" = [])),
    params(
        ("X-Attribute-Email" = String, Header, description = "As signing in gave it"),
        ("X-Attribute-Neofs-Expiration-Duration" = String, Header, example = "12h"),
    ),
    request_body(content = ObjectForm, content_type = "multipart/form-data"),
    responses(
        (status = 200, description = "The file is durable", body = Stored),
        (status = 400, description = "A header or the form is malformed", body = GateError),
        (status = 403, description = "The token's rules do not allow it", body = GateError),
        (status = 413, description = "Send is full", body = GateError),
    ))]
async fn gate_upload(
    Own(sharing): Own<Sharing>,
    Gate(visit): Gate,
    headers: HeaderMap,
    body: Incoming,
) -> Result<Response> {
    neofs::neofs_upload(Own(sharing.containers.clone()), visit, headers, body).await
}

/// Fetch a file that was sent
///
/// Takes HEAD and `Range`. Only a file with a `Receiver` needs a token.
#[utoipa::path(get, path = "/gate/get/{oid}", tag = "Send", security((), ("token" = [])), params(("oid" = String, Path), DownloadParameter),
    responses(
        (status = 200, description = "The file", body = Binary, content_type = "application/octet-stream"),
        (status = 400, description = "The id is malformed", body = GateError),
        (status = 403, description = "It is addressed to somebody else", body = GateError),
        (status = 404, description = "It has expired or was deleted", body = GateError),
    ))]
async fn gate_get(
    Own(sharing): Own<Sharing>,
    id: ObjectId,
    Gate(visit): Gate,
    saving: Query<Saving>,
    download: Download,
) -> Result<Response> {
    neofs::neofs_get(Own(sharing.containers.clone()), id, visit, saving, download).await
}

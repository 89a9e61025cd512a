//! Greenfinch: a container's owner signs a token from the server, and sends only the signature.

use axum::{
    Json, Router,
    body::Body,
    extract::FromRequestParts,
    http::{HeaderMap, Method, StatusCode, header, request::Parts},
    response::{IntoResponse, Response},
    routing::get,
};
use base64::{Engine, prelude::BASE64_STANDARD};
use futures_util::{StreamExt, stream};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::{IntoParams, ToSchema};

use super::{attributes, caller::path_parameter, neofs::PlainDenials, transfer, transfer::ObjectForm};
use crate::{
    apis::{
        containers,
        containers::{
            Attributes, Containers, Credential, Header, ObjectId, VERSION, Visit,
            access::{Operation, OwnerSignature, SigningOffer},
        },
    },
    base::{
        clock::Timestamp,
        error::{Code, Error, Result},
    },
    http::{
        Own, Routes, Served,
        download::Download,
        error::{Dialect, in_plain_text},
        extract::{Incoming, Path, Query, Saving, header_text},
        openapi::Binary,
        routes,
    },
};

const DIALECT: Dialect =
    Dialect { status: |code| (code == Code::BadSignature).then_some(400), body: |_| None };

/// Greenfinch's server has these under `/api/v1` and its guide has them at the root.
pub fn routes() -> Routes<Containers> {
    let routes = Routes::new()
        .routes(routes!(greenfinch_bearer))
        .routes(routes!(greenfinch_upload, greenfinch_list))
        .route("/object/{cid}/", get(greenfinch_list))
        .routes(routes!(greenfinch_get, greenfinch_delete))
        .routes(routes!(greenfinch_metadata));
    let at_root = Router::from(routes.clone());
    in_plain_text(DIALECT.spoken_on(Routes::new().nest("/api/v1", routes).merge(at_root.into())))
}

/// The three headers of a signature.
#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
#[expect(dead_code, reason = "it only describes a request")]
struct SignatureHeaders {
    /// A P-256 key of the container's owner, in hex.
    #[param(rename = "publicKey")]
    public_key: String,
    /// In hex.
    #[param(rename = "X-r")]
    r: String,
    /// In hex.
    #[param(rename = "X-s")]
    s: String,
}

/// A visit by the owner who signed the request.
struct Owner(Visit);

impl FromRequestParts<Served<Containers>> for Owner {
    type Rejection = Error;

    async fn from_request_parts(
        parts: &mut Parts,
        Served { own: containers, .. }: &Served<Containers>,
    ) -> Result<Self> {
        let [Some(key), Some(r), Some(s)] =
            ["publickey", "x-r", "x-s"].map(|name| header_text(&parts.headers, name))
        else {
            return Err(Code::Unauthenticated.because("This route needs the headers publicKey, X-r and X-s."));
        };
        let credential = Credential::Signature {
            signature: OwnerSignature::from_hex(key, r, s)?,
            uploads: parts.method == Method::POST,
        };
        Visit::begin(containers, &path_parameter(parts, "cid").await?, credential).await.map(Self)
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Lifetime {
    /// Whole epochs after the current one: 10 if absent, and 100 at most.
    lifetime: Option<u64>,
}

#[derive(Serialize, ToSchema)]
struct SigningToken {
    #[schema(example = "2030-01-02T15:04:05Z")]
    created_at: String,
    /// Base64. Sign the decoded bytes with ECDSA P-256 over SHA-512.
    token: String,
    /// The last epoch in which the signature works.
    expiration_epoch: u64,
}

/// Fetch a token to sign
///
/// One signature of it covers every object operation in the container, deleting included, until it expires.
#[utoipa::path(get, path = "/bearer/{cid}", tag = "Greenfinch", params(("cid" = String, Path), Lifetime), responses(
    (status = 200, description = "The bytes to sign", body = SigningToken),
    (status = 400, description = "The id or the lifetime is malformed", body = String),
    (status = 404, description = "There is no such container", body = String),
))]
async fn greenfinch_bearer(
    Own(containers): Own<Containers>,
    Path(cid): Path<String>,
    Query(asked): Query<Lifetime>,
) -> Result<Json<SigningToken>> {
    let (container, network) =
        (containers::find(&mut containers.index.db(), &cid).await?, &containers.network);
    let offer = SigningOffer::new(container.public_id, &network.key, network.epoch(), asked.lifetime);
    let (created_at, token) = (Timestamp::now().to_string(), BASE64_STANDARD.encode(offer.body));
    Ok(Json(SigningToken { created_at, token, expiration_epoch: offer.expires }))
}

/// Upload an object
#[utoipa::path(post, path = "/object/{cid}", tag = "Greenfinch",
    params(("cid" = String, Path), SignatureHeaders, ("NEOFS-ATTRIBUTES" = Option<String>, Header, description = "A JSON object of strings")),
    request_body(content = ObjectForm, content_type = "multipart/form-data"),
    responses((status = 200, description = "The object's id", body = String), PlainDenials))]
async fn greenfinch_upload(Owner(visit): Owner, headers: HeaderMap, body: Incoming) -> Result<String> {
    let mut attributes = Attributes::default();
    if let Some(json) = headers.get("neofs-attributes").filter(|json| !json.is_empty()) {
        attributes::add_json(&mut attributes, "NEOFS-ATTRIBUTES", json.as_bytes())?;
    }
    transfer::add_timestamp(&mut attributes)?;
    Ok(transfer::receive_form(&visit, attributes, &headers, body).await?.id.to_string())
}

/// List every object's id
#[utoipa::path(get, path = "/object/{cid}", tag = "Greenfinch", params(("cid" = String, Path), SignatureHeaders),
    responses((status = 200, description = "The ids, oldest first", body = Vec<String>), PlainDenials))]
async fn greenfinch_list(Owner(visit): Owner) -> Result<Response> {
    let entries = visit.matching(Operation::Head, Vec::new()).await?.enumerate();
    let ids = entries.map(|(index, entry)| {
        entry.map(|entry| format!("{}\"{}\"", if index == 0 { "" } else { "," }, entry.header.id))
    });
    let array = stream::iter([Ok("[".into())]).chain(ids).chain(stream::iter([Ok("]".into())]));
    let headers = [(header::CONTENT_TYPE, "application/json"), (header::CACHE_CONTROL, "no-store")];
    Ok((headers, Body::from_stream(array)).into_response())
}

/// Download an object
///
/// `NEOFS-META` holds its header, as JSON in base64. HEAD gives that alone.
#[utoipa::path(get, path = "/object/{cid}/{oid}", tag = "Greenfinch", params(("cid" = String, Path), ("oid" = String, Path), SignatureHeaders),
    responses((status = 200, description = "The object", body = Binary, content_type = "application/octet-stream"), PlainDenials))]
async fn greenfinch_get(
    Own(containers): Own<Containers>,
    id: ObjectId,
    Owner(visit): Owner,
    download: Download,
) -> Result<Response> {
    let entry = visit.find(transfer::operation(&download), id).await?;
    let reply = transfer::serve(&containers, &download, &entry, Saving::default()).await?;
    Ok((meta(&containers, &entry.header), reply).into_response())
}

/// Read an object's header
#[utoipa::path(get, path = "/object/data/{cid}/{oid}", tag = "Greenfinch", params(("cid" = String, Path), ("oid" = String, Path), SignatureHeaders),
    responses((status = 200, description = "No body, and the header in `NEOFS-META`"), PlainDenials))]
async fn greenfinch_metadata(
    Own(containers): Own<Containers>,
    id: ObjectId,
    Owner(visit): Owner,
) -> Result<Response> {
    let entry = visit.find(Operation::Head, id).await?;
    Ok((meta(&containers, &entry.header), [(header::CACHE_CONTROL, "no-store")]).into_response())
}

/// Delete an object
#[utoipa::path(delete, path = "/object/{cid}/{oid}", tag = "Greenfinch", params(("cid" = String, Path), ("oid" = String, Path), SignatureHeaders),
    responses((status = 204, description = "Deleted"), PlainDenials))]
async fn greenfinch_delete(id: ObjectId, Owner(visit): Owner) -> Result<StatusCode> {
    visit.delete(id).await.map(|()| StatusCode::NO_CONTENT)
}

/// The object without its payload, in protobuf JSON.
fn meta(containers: &Containers, header: &Header) -> [(&'static str, String); 1] {
    let base64 = |bytes: &[u8]| BASE64_STANDARD.encode(bytes);
    let (key, outline) = (&containers.network.key, &header.outline);
    let attributes: Value =
        header.attributes().iter().map(|(key, value)| json!({"key": key, "value": value})).collect();
    let meta = json!({
        "objectID": {"value": base64(header.id.as_bytes())},
        "signature": {"key": base64(&key.public_key()), "signature": base64(&key.sign_id(header.id)), "scheme": "ECDSA_RFC6979_SHA256"},
        "header": {
            "version": {"major": VERSION.major, "minor": VERSION.minor},
            "containerID": {"value": base64(outline.container.as_bytes())},
            "ownerID": {"value": base64(outline.owner.as_bytes())},
            "creationEpoch": outline.creation_epoch.to_string(),
            "payloadLength": header.size.to_string(),
            "payloadHash": {"type": "SHA256", "sum": base64(&header.sha256)},
            "objectType": "REGULAR",
            "homomorphicHash": null,
            "sessionToken": null,
            "attributes": attributes,
            "split": null,
        },
        "payload": "",
    });
    [("neofs-meta", base64(meta.to_string().as_bytes()))]
}

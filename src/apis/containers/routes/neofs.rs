//! The NeoFS HTTP gateway.

use axum::{
    extract::State,
    http::{HeaderMap, Uri, header},
    response::{IntoResponse, Response},
    routing::get,
};
use futures_util::{StreamExt, TryStreamExt};
use percent_encoding::percent_decode_str;
use utoipa::IntoResponses;

use super::{
    transfer,
    transfer::{DownloadParameter, ObjectForm, Stored},
};
use crate::{
    apis::containers::{
        Containers, Entry, ObjectId, Visit,
        access::Operation,
        attributes::FILE_PATH,
        search::{Condition, Match},
    },
    base::error::{Code, Error, Result},
    http::{
        App, Own, Routes, archive,
        archive::{MOST_ENTRIES, Member},
        download::Download,
        error::in_plain_text,
        extract::{Incoming, Query, Saving},
        openapi::Binary,
        routes,
    },
};

pub fn routes() -> Routes<Containers> {
    let routes = Routes::new()
        .routes(routes!(neofs_upload))
        .routes(routes!(neofs_get))
        .routes(routes!(neofs_get_by_attribute))
        .routes(routes!(neofs_zip))
        // A wildcard does not match an empty prefix.
        .route("/zip/{cid}", get(neofs_zip))
        .route("/zip/{cid}/", get(neofs_zip));
    in_plain_text(routes)
}

/// Errors are one line of text.
#[derive(IntoResponses)]
pub enum PlainDenials {
    /// The request or its credential is malformed.
    #[response(status = 400)]
    Malformed(String),
    /// The rules deny a caller with no credential, or the token is not valid.
    #[response(status = 401)]
    Unauthenticated(String),
    /// The rules deny it.
    #[response(status = 403)]
    Denied(String),
    /// There is no such container or object.
    #[response(status = 404)]
    Unknown(String),
}

/// Upload an object
///
/// Stores the form's first file. Each `X-Attribute-KEY` header sets an attribute.
#[utoipa::path(post, path = "/upload/{cid}", tag = "NeoFS gateway", security((), ("token" = [])),
    params(
        ("cid" = String, Path),
        ("X-Attribute-FilePath" = Option<String>, Header, description = "The object's path in archives and sites"),
        ("X-Attribute-Neofs-Expiration-Duration" = Option<String>, Header, description = "Like `96h`. `-Epoch`, `-Timestamp` and `-RFC3339` work too"),
        ("X-Attributes" = Option<String>, Header, description = "A JSON object of strings, whose keys keep their case"),
    ),
    request_body(content = ObjectForm, content_type = "multipart/form-data"),
    responses(
        (status = 200, description = "The object is durable", body = Stored),
        (status = 413, description = "Over the container's cap or its owner's quota", body = String),
        PlainDenials,
    ))]
pub async fn neofs_upload(
    Own(containers): Own<Containers>,
    visit: Visit,
    headers: HeaderMap,
    body: Incoming,
) -> Result<Response> {
    let attributes = transfer::requested_attributes(&containers, &headers)?;
    let Stored { object_id, container_id } =
        transfer::receive_form(&visit, attributes, &headers, body).await?.into();
    // Scripts cut the ids out of these lines, so the layout is that of NeoFS.
    let json = format!("{{\n\t\"object_id\": \"{object_id}\",\n\t\"container_id\": \"{container_id}\"\n}}\n");
    Ok(([(header::CONTENT_TYPE, "application/json; charset=UTF-8")], json).into_response())
}

/// Download an object
///
/// Takes HEAD, `Range` and conditional requests. The attributes come as `X-Attribute-*` headers.
#[utoipa::path(get, path = "/get/{cid}/{oid}", tag = "NeoFS gateway", security((), ("token" = [])),
    params(("cid" = String, Path), ("oid" = String, Path), DownloadParameter),
    responses((status = 200, description = "The object", body = Binary, content_type = "application/octet-stream"), PlainDenials))]
pub async fn neofs_get(
    Own(containers): Own<Containers>,
    id: ObjectId,
    visit: Visit,
    Query(saving): Query<Saving>,
    download: Download,
) -> Result<Response> {
    let entry = visit.find(transfer::operation(&download), id).await?;
    transfer::serve(&containers, &download, &entry, saving).await
}

/// Download the newest object with an attribute
///
/// Needs SEARCH as well as GET. In the key and the value, `+` is a space.
#[utoipa::path(get, path = "/get_by_attribute/{cid}/{key}/{*value}", tag = "NeoFS gateway", security((), ("token" = [])),
    params(("cid" = String, Path), ("key" = String, Path, example = "FileName"), ("value" = String, Path), DownloadParameter),
    responses((status = 200, description = "The object", body = Binary, content_type = "application/octet-stream"), PlainDenials))]
async fn neofs_get_by_attribute(
    Own(containers): Own<Containers>,
    visit: Visit,
    uri: Uri,
    Query(saving): Query<Saving>,
    download: Download,
) -> Result<Response> {
    let (key, value) = after_container(&uri).split_once('/').unwrap_or_default();
    let entry = visit
        .find_by_attribute(transfer::operation(&download), &unescape(key)?, &[&unescape(value)?])
        .await?;
    transfer::serve(&containers, &download.ignoring_dates(), &entry, saving).await
}

/// Download objects as a zip archive
///
/// Holds every object that the caller may GET and whose `FilePath` starts with the prefix, which may be empty.
/// Needs SEARCH.
#[utoipa::path(get, path = "/zip/{cid}/{*prefix}", tag = "NeoFS gateway", security((), ("token" = [])),
    params(("cid" = String, Path), ("prefix" = String, Path)),
    responses(
        (status = 200, description = "The archive, streamed", body = Binary, content_type = "application/zip"),
        (status = 422, description = "Too many objects have the prefix", body = String),
        PlainDenials,
    ))]
async fn neofs_zip(State(app): State<App>, visit: Visit, uri: Uri) -> Result<Response> {
    let headers = [
        (header::CONTENT_TYPE, "application/zip"),
        (header::CONTENT_DISPOSITION, "attachment; filename=\"archive.zip\""),
        (header::CACHE_CONTROL, "no-store"),
    ];
    let condition =
        Condition { key: FILE_PATH.into(), test: Match::Prefix(unescape(after_container(&uri))?) };
    let entries = visit.matching(Operation::Get, vec![condition.clone()]).await?;
    if visit.has_more_than(MOST_ENTRIES, &condition).await? {
        return Err(Code::LimitReached
            .because(format!("An archive can hold {MOST_ENTRIES} files. Give a longer prefix.")));
    }
    let rewrites = visit.rewrites(&condition).await?;
    let member = move |entry: Entry| Member {
        path: entry.header.attributes().get(FILE_PATH).unwrap_or_default().into(),
        file_id: entry.file.id,
        turn: rewrites.get(&entry.file.id).copied().unwrap_or((entry.file.id, 0)),
        time: entry.time(),
    };
    Ok((headers, archive::zip(&app.files, &app.memory, entries.map_ok(member).boxed()).await?)
        .into_response())
}

/// The rest of the path, still escaped: the router's own decoding cannot tell `+` from `%2B`.
fn after_container(uri: &Uri) -> &str {
    uri.path().splitn(4, '/').nth(3).unwrap_or_default()
}

fn unescape(text: &str) -> Result<String> {
    let spaced = text.replace('+', " ");
    let decoded = percent_decode_str(&spaced).decode_utf8();
    decoded.map(String::from).map_err(|_| Error::invalid("The path is not UTF-8."))
}

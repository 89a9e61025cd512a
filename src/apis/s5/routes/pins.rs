//! An account's pins.

use axum::{
    Json,
    body::Body,
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use futures_util::{StreamExt, stream};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{CallerRefusals, Named, Refusals, caller::Caller, content::multihash};
use crate::{
    apis::s5::{S5, format::pin_list},
    base::{clock::Timestamp, error::Result},
    domain::identity::tokens::Scope,
    http::{
        Own, Routes,
        extract::{Query, lenient},
        openapi::Binary,
        routes,
    },
};

pub fn routes() -> Routes<S5> {
    Routes::new()
        .routes(routes!(s5_pins))
        .routes(routes!(s5_pins_bin))
        .routes(routes!(s5_pin))
        .routes(routes!(s5_pin_status))
        .routes(routes!(s5_delete))
}

#[derive(ToSchema)]
#[schema(as = S5Pins)]
#[expect(dead_code, reason = "the reply is written a page at a time")]
struct PinList {
    pins: Vec<Pin>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = S5Pin)]
struct Pin {
    /// A multihash in base64url.
    hash: String,
    size: u64,
    #[schema(example = "2030-01-02T15:04:05Z")]
    pinned_at: String,
    mime_type: String,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Since {
    /// Only the pins made at or after this time, in Unix milliseconds.
    #[serde(default, deserialize_with = "lenient::parsed")]
    cursor: Option<i64>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = S5PinStatus, example = json!({"status": "completed", "progress": 100}))]
struct PinStatus {
    status: &'static str,
    progress: u8,
}

/// List every pin, newest first
///
/// Needs `files.read`.
#[utoipa::path(get, path = "/s5/account/pins", tag = "S5", security(("token" = [])),
    responses((status = 200, description = "The pins", body = PinList), CallerRefusals))]
async fn s5_pins(Own(s5): Own<S5>, caller: Caller) -> Result<Response> {
    let pages = s5.pins.newest_first(caller.may(Scope::FilesRead)?).await?;
    let items = pages.enumerate().map(|(number, page)| -> Result<String> {
        let items = page?.into_iter().map(|pin| {
            let (hash, pinned_at) = (multihash(&pin.blake3), pin.created_at.to_string());
            serde_json::to_string(&Pin { hash, size: pin.size, pinned_at, mime_type: pin.content_type })
        });
        let before = if number == 0 { r#"{"pins":["# } else { "," };
        Ok(format!("{before}{}", items.collect::<Result<Vec<_>, _>>()?.join(",")))
    });
    let body = Body::from_stream(items.chain(stream::iter([Ok("]}".to_owned())])));
    Ok(([(header::CONTENT_TYPE, "application/json")], body).into_response())
}

/// List pins in MessagePack, oldest first
///
/// Three values in a row: 0, the time of the last pin listed, and an array of multihashes. Needs `files.read`.
#[utoipa::path(get, path = "/s5/account/pins.bin", tag = "S5", security(("token" = [])), params(Since),
    responses((status = 200, description = "The pins", body = Binary, content_type = "application/msgpack"), Refusals, CallerRefusals))]
async fn s5_pins_bin(Own(s5): Own<S5>, caller: Caller, Query(since): Query<Since>) -> Result<Response> {
    let since = Timestamp::from_millis(since.cursor.unwrap_or(0));
    let (digests, last) = s5.pins.made_since(caller.may(Scope::FilesRead)?, since).await?;
    let list = pin_list::encode(last.map_or(0, Timestamp::millis).cast_unsigned(), &digests);
    Ok(([(header::CONTENT_TYPE, "application/msgpack")], list).into_response())
}

/// Pin content that this server holds
///
/// It counts against the quota in full. Pinning a manifest does not pin its files. Needs `files.upload`.
#[utoipa::path(post, path = "/s5/pin/{cid}", tag = "S5", security(("token" = [])), params(("cid" = String, Path)),
    responses((status = 204, description = "Pinned"), Refusals, CallerRefusals))]
async fn s5_pin(Own(s5): Own<S5>, caller: Caller, named: Named) -> Result<StatusCode> {
    s5.pins.pin(caller.may(Scope::FilesUpload)?, named.cid, &named.text).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Does the account hold this pin?
///
/// Needs `files.read`.
#[utoipa::path(get, path = "/s5/pin/{cid}/status", tag = "S5", security(("token" = [])), params(("cid" = String, Path)),
    responses((status = 200, description = "It does", body = PinStatus), Refusals, CallerRefusals))]
async fn s5_pin_status(Own(s5): Own<S5>, caller: Caller, named: Named) -> Result<Json<PinStatus>> {
    s5.pins.require_own(caller.may(Scope::FilesRead)?, named.cid).await?;
    Ok(Json(PinStatus { status: "completed", progress: 100 }))
}

/// Drop the account's pin
///
/// The content stays for as long as another account pins it. Needs `files.write`.
#[utoipa::path(delete, path = "/s5/delete/{cid}", tag = "S5", security(("token" = [])), params(("cid" = String, Path)),
    responses((status = 200, description = "The account does not hold the pin, whether or not it did"), Refusals, CallerRefusals))]
async fn s5_delete(Own(s5): Own<S5>, caller: Caller, named: Named) -> Result<()> {
    s5.pins.unpin(caller.may(Scope::FilesWrite)?, named.cid).await
}

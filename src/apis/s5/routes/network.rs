//! The routes that ask about the peer network. This server knows of itself alone.

use std::time::Duration;

use axum::Json;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Named, Refusals};
use crate::{
    apis::{
        s5,
        s5::{S5, format::text},
    },
    base::{
        clock::Timestamp,
        error::{Code, Error, Result},
    },
    http::{Own, Routes, extract::Query, routes},
};

/// The kinds of location: the bytes alone, and the bytes with their outboard.
const FILE: u32 = 3;
const FULL: u32 = 5;
const LOCATION_LIFE: Duration = Duration::from_secs(3600);

pub fn routes() -> Routes<S5> {
    Routes::new()
        .routes(routes!(s5_download_urls))
        .routes(routes!(s5_storage_locations))
        .routes(routes!(s5_nodes))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Filter {
    /// Kinds of location, separated by commas: 3 is the bytes, 5 the bytes and their outboard. Also spelt `types`.
    #[serde(alias = "types")]
    kinds: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = S5Locations)]
struct Locations {
    locations: Vec<Location>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = S5Location)]
struct Location {
    #[serde(rename = "type")]
    kind: u32,
    /// The URL of the bytes, and then that of the outboard.
    parts: Vec<String>,
    /// Unix seconds.
    expiry: i64,
    node_id: String,
    score: f64,
}

#[derive(Default, Serialize, ToSchema)]
#[schema(as = S5Nodes)]
struct Nodes {
    nodes: Vec<serde_json::Value>,
}

async fn own_url(s5: &S5, named: &Named) -> Result<Option<String>> {
    match s5.pins.find(named.cid).await {
        Err(error) if error.code == Code::NotFound => Ok(None),
        found => {
            found.map(|_| Some(s5.public_url.join(format!("/s5/download/{}", named.without_extension()))))
        }
    }
}

/// Where a CID can be downloaded
#[utoipa::path(get, path = "/s5/debug/download_urls/{cid}", tag = "S5", params(("cid" = String, Path)),
    responses((status = 200, description = "This server's URL, or nothing", body = String, content_type = "text/plain"), Refusals))]
async fn s5_download_urls(Own(s5): Own<S5>, named: Named) -> Result<String> {
    Ok(own_url(&s5, &named).await?.unwrap_or_default())
}

/// Where a hash is stored
#[utoipa::path(get, path = "/s5/debug/storage_locations/{hash}", tag = "S5", params(("hash" = String, Path), Filter),
    responses((status = 200, description = "This server, or nowhere", body = Locations), Refusals))]
async fn s5_storage_locations(
    Own(s5): Own<S5>,
    named: Named,
    Query(filter): Query<Filter>,
) -> Result<Json<Locations>> {
    let asked = filter.kinds.iter().flat_map(|kinds| kinds.split(',')).filter(|kind| !kind.is_empty());
    let asked = asked.map(|kind| kind.trim().parse()).collect::<Result<Vec<u32>, _>>();
    let asked = asked.map_err(|_| Error::invalid("kinds must be whole numbers, separated by commas."))?;
    let kind = [FULL, FILE].into_iter().find(|kind| asked.is_empty() || asked.contains(kind));
    let Some((url, kind)) = own_url(&s5, &named).await?.zip(kind) else {
        return Ok(Json(Locations { locations: Vec::new() }));
    };
    let outboard = (kind == FULL).then(|| format!("{url}.obao"));
    let location = Location {
        kind,
        parts: [url].into_iter().chain(outboard).collect(),
        expiry: (Timestamp::now() + LOCATION_LIFE).seconds(),
        node_id: text::multibase_z(&s5::node_key(&s5.pins.index).await?.tagged()),
        score: 1.0,
    };
    Ok(Json(Locations { locations: vec![location] }))
}

/// The peers of this node
#[utoipa::path(get, path = "/s5/p2p/nodes", tag = "S5", responses((status = 200, description = "There are none", body = Nodes)))]
async fn s5_nodes() -> Json<Nodes> {
    Json::default()
}

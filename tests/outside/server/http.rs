//! What every route shares: CORS, request ids, health and the log.

use std::sync::Arc;

use crate::support::*;

const ORIGIN: &str = "https://app.example";

#[track_caller]
fn assert_lists(reply: &Reply, header: &str, wanted: &[&str]) {
    let list = reply.header(header).to_lowercase();
    for item in wanted {
        // A wildcard covers everything but Authorization.
        let is_listed = list.split(',').any(|listed| listed.trim() == *item);
        assert!(is_listed || (list == "*" && *item != "authorization"), "{header} lacks {item}: {list}");
    }
}

#[tokio::test]
async fn a_page_on_any_origin_may_call_without_cookies() {
    let gateway = Gateway::start(&[]).await;
    let handle = gateway.storage.new_handle();
    gateway.account().await.upload(&handle, b"0123456789").await;
    let file_url = gateway.file_url(&handle).await;
    let headers = ["authorization", "content-type", "range", "sentry-trace"];

    for (method, target) in [("post", "/api/v1/upload"), ("get", file_url.as_str())] {
        let preflight = gateway
            .request(Method::OPTIONS, target)
            .header("origin", ORIGIN)
            .header("access-control-request-method", method.to_uppercase())
            .header("access-control-request-headers", headers.join(","));
        let preflight = preflight.reply().await;
        assert!(matches!(preflight.status, 200 | 204), "{preflight:?}");
        assert_eq!(preflight.header("access-control-allow-origin"), "*");
        assert_eq!(preflight.optional_header("access-control-allow-credentials"), None);
        assert!(preflight.header("access-control-max-age").parse::<u32>().unwrap() >= 3600);
        assert_lists(&preflight, "access-control-allow-methods", &[method]);
        assert_lists(&preflight, "access-control-allow-headers", &headers);
    }

    let part = gateway.get(&file_url).header("origin", ORIGIN).header("range", "bytes=0-1").reply().await;
    assert_lists(&part.expect(206), "access-control-expose-headers", &["content-range", "etag"]);
    let error = gateway.post("/api/v1/upload").header("origin", ORIGIN).reply().await.expect(400);
    assert_eq!(error.header("access-control-allow-origin"), "*");
    assert_lists(&error, "access-control-expose-headers", &["x-error-code", "x-request-id"]);
}

#[tokio::test]
async fn a_request_id_is_made_or_echoed_and_reaches_the_log() {
    let gateway = Gateway::start(&[]).await;
    let (first, second) = (gateway.get("/plans").reply().await, gateway.get("/plans").reply().await);
    assert_ne!(first.header("x-request-id"), second.header("x-request-id"));

    for header in ["x-request-id", "request_uuid"] {
        let id = unique_hex(32);
        let reply = gateway.post("/api/v1/accounts").header(header, &id).reply().await.expect(400);
        assert_eq!((reply.header(header), reply.header("x-request-id")), (id.as_str(), id.as_str()));
        eventually("the log has the id", async || gateway.log().contains(&id)).await;
    }
    let overlong = gateway.get("/plans").header("x-request-id", "x".repeat(5000)).reply().await;
    assert!(overlong.header("x-request-id").len() <= 200);
}

#[tokio::test]
async fn an_unknown_route_or_method_gets_a_proper_error() {
    let gateway = Gateway::start(&[]).await;
    gateway.get("/api/v1/nothing").reply().await.expect_error(404, "not_found").json();
    gateway.post("/nothing").reply().await.expect_error(404, "not_found");
    let wrong_method = gateway.get("/api/v1/accounts").reply().await.expect_error(405, "method_not_allowed");
    assert_eq!(wrong_method.header("allow"), "POST");
}

#[tokio::test]
async fn the_root_names_the_version() {
    let gateway = Gateway::start(&[]).await;
    let root = gateway.get("/").reply().await.expect(200).json();
    assert_eq!(root["version"], env!("CARGO_PKG_VERSION"));
    assert!(root["message"].is_string() && !root["uptime"].is_null());
}

#[tokio::test]
async fn a_working_server_is_healthy_and_ready() {
    on_every_pairing(async |gateway| {
        gateway.get("/healthz").reply().await.expect(200);
        gateway.get("/readyz").reply().await.expect(200);
    })
    .await;
}

async fn readiness_follows(storage: Storage, flag: &str, url: &str, name: &str) {
    let relay = Relay::to(url).await;
    let gateway = Gateway::start_over(Arc::new(storage), &[flag, &relay.url]).await;
    let account = gateway.account().await;
    let ready = async || gateway.get("/readyz").reply().await;

    relay.cut();
    eventually("it is not ready", async || ready().await.status == 503).await;
    ready().await.expect_mention(name);
    gateway.get("/healthz").reply().await.expect(200);
    let refusal = account.init_upload(&gateway.storage.new_handle(), 1, 1).await;
    assert!(!refusal.expect_error(503, &format!("{name}_unavailable")).text().contains("127.0.0.1"));

    relay.mend();
    eventually("it is ready again", async || ready().await.status == 200).await;
    account.upload(&gateway.storage.new_handle(), b"back").await;
}

#[tokio::test]
async fn readiness_follows_the_database() {
    let Some(pairing) = Pairing::with_postgres() else { return };
    let storage = Storage::new(pairing).await;
    let url = storage.database_url();
    readiness_follows(storage, "--database-url", &url, "index").await;
}

#[tokio::test]
async fn readiness_follows_the_bucket() {
    let Some(pairing) = Pairing::with_s3() else { return };
    readiness_follows(Storage::new(pairing).await, "--s3-endpoint", &s3_endpoint(), "store").await;
}

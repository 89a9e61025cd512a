//! Postgres or S3 goes away, by closing its connections or by falling silent, and comes back.

use std::sync::Arc;

use futures_util::future::join_all;

use crate::support::*;

/// More than the pool has connections, so that every one of them is caught in the outage.
const CALLERS: u64 = 6;

/// `flags` leave only the health checks to end a wait within the test's patience.
async fn outage(storage: Arc<Storage>, relay: Relay, flags: &[&str], code: &str) {
    let gateway = Gateway::start_over(storage, flags).await;
    let user = gateway.user().await;
    let upload =
        |seed| user.post("/api/v1/files?name=a.bin").body(random_bytes(seed, 20 * KIB)).timeout(PATIENCE);
    let kept = user.store("kept.bin", &random_bytes(99, 20 * KIB), &[]).await;
    for take_away in [Relay::cut, Relay::stall] {
        take_away(&relay);
        let requests =
            (0..CALLERS).map(upload).chain([user.get(&content_path(&kept["id"])), gateway.get("/readyz")]);
        for reply in join_all(requests.map(Exchange::reply)).await {
            assert!(reply.expect_error(503, code).header("retry-after").parse::<u32>().is_ok());
        }
        gateway.get("/healthz").reply().await.expect(200);

        relay.mend();
        eventually("it has recovered", async || upload(0).reply().await.status == 201).await;
        gateway.get("/readyz").reply().await.expect(200);
        assert_eq!(user.content(&kept["id"]).await.len(), 20 * KIB);
    }
    eventually("the recovery is logged", async || gateway.log().contains("up again")).await;
    gateway.check(&[]).await.expect_success();
}

#[tokio::test]
async fn requests_get_503_while_postgres_is_away_and_succeed_once_it_is_back() {
    let Some(pairing) = Pairing::with_postgres() else { return };
    let storage = Arc::new(Storage::new(pairing).await);
    let relay = Relay::to(&storage.database_url()).await;
    let url = relay.url.clone();
    outage(storage, relay, &["--database-url", &url, "--database-connections", "2"], "index_unavailable")
        .await;
}

#[tokio::test]
async fn requests_get_503_while_s3_is_away_and_succeed_once_it_is_back() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let relay = Relay::to(&s3_endpoint()).await;
    let url = relay.url.clone();
    let flags = ["--s3-endpoint", &url, "--s3-request-timeout", "1h", "--s3-health-interval", "500ms"];
    outage(Arc::new(Storage::new(pairing).await), relay, &flags, "store_unavailable").await;
}

#[tokio::test]
async fn a_server_stops_though_postgres_has_fallen_silent() {
    let Some(pairing) = Pairing::with_postgres() else { return };
    let storage = Arc::new(Storage::new(pairing).await);
    let relay = Relay::to(&storage.database_url()).await;
    let mut gateway = Gateway::start_over(storage, &["--database-url", &relay.url]).await;
    relay.stall();
    gateway.get("/readyz").reply().await.expect_error(503, "index_unavailable");
    gateway.signal("TERM").await;
    assert!(gateway.exit_status().await.success());
}

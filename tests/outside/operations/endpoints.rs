//! Several endpoints for one store.

use super::monitoring::metric;
use crate::support::{S3Operation::*, *};

const STORED: usize = 20 * KIB;

async fn round_trip(user: &User, seed: u64) {
    let bytes = random_bytes(seed, STORED);
    let file = user.store("a.bin", &bytes, &[]).await;
    assert_same_bytes(&user.content(&file["id"]).await, &bytes);
}

#[tokio::test]
async fn calls_are_shared_by_weight_and_a_lower_priority_gets_none() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let (heavy, light, spare) = (S3Proxy::start().await, S3Proxy::start().await, S3Proxy::start().await);
    let endpoints = format!("{};priority=2;weight=99,{};weight=4,{}", spare.url, heavy.url, light.url);
    let gateway = Gateway::start_on(pairing, &["--s3-endpoint", &endpoints]).await;
    let user = gateway.user().await;
    let file = user.store("a.bin", &random_bytes(1, STORED), &[]).await;
    for _ in 0..200 {
        user.content(&file["id"]).await;
    }
    let [heavy, light, spare] = [heavy, light, spare].map(|proxy| proxy.calls_of(Get).len());
    // 40 is expected, and each bound is over five standard deviations away.
    assert!((10..75).contains(&light) && heavy + light >= 200 && spare == 0, "{heavy} {light} {spare}");
}

#[tokio::test]
async fn no_request_fails_while_one_endpoint_is_away_and_it_is_used_again_when_it_returns() {
    let Some(pairing) = Pairing::with_s3() else { return };
    for take_away in [Relay::cut, Relay::stall] {
        let (first, spare) = (Relay::to(&s3_endpoint()).await, S3Proxy::start().await);
        let endpoints = format!("{},{};priority=2", first.url, spare.url);
        let flags = ["--s3-endpoint", &endpoints, "--s3-health-interval", "200ms", "--metrics"];
        let gateway = Gateway::start_on(pairing, &flags).await;
        let (user, series) = (gateway.user().await, format!("s3_endpoint_up{{endpoint=\"{}\"}}", first.url));

        take_away(&first);
        round_trip(&user, 1).await;
        eventually("it is known to be down", async || metric(&gateway, &series).await == 0.0).await;
        gateway.get("/readyz").reply().await.expect(200);
        let session =
            user.post("/api/v1/uploads/managed").json(&json!({"filename": "a", "size": 1})).reply().await;
        assert!(text(&session.expect(201).json()["parts"][0]["url"]).starts_with(&spare.url));

        first.mend();
        eventually("it is known to be up", async || metric(&gateway, &series).await == 1.0).await;
        round_trip(&user, 2).await;
        assert_eq!(spare.calls_of(Put).len(), 1);
    }
}

#[tokio::test]
async fn a_call_that_outlasts_the_request_timeout_goes_to_the_next_endpoint() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let slow = S3Proxy::start().await;
    let endpoints = format!("{},{};priority=2", slow.url, s3_endpoint());
    let gateway =
        Gateway::start_on(pairing, &["--s3-endpoint", &endpoints, "--s3-request-timeout", "3s"]).await;
    slow.always(Put, Fault::Hang);
    round_trip(&gateway.user().await, 1).await;
    assert_eq!(slow.calls_of(Put).len(), 1);
}

#[tokio::test]
async fn one_endpoint_that_answers_is_enough_to_start() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let dead = Relay::to(&s3_endpoint()).await;
    dead.cut();
    let flags = ["--s3-endpoint", &dead.url, "--s3-endpoint", &format!("{};priority=2", s3_endpoint())];
    round_trip(&Gateway::start_on(pairing, &flags).await.user().await, 1).await;
}

#[tokio::test]
async fn a_mistaken_endpoint_is_refused_with_the_cause() {
    let storage = Storage::new(Pairing::EMBEDDED).await;
    for (options, cause) in
        [("weight=0", "above zero"), ("wieght=2", "weight=N"), ("priority=high", "whole number")]
    {
        let endpoint = format!("http://127.0.0.1:1;{options}");
        run(storage.command().args(["serve", "--s3-endpoint", &endpoint])).await.expect_failure(cause);
    }
}

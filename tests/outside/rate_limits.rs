//! Limits per token, account and address. They are so low here that refilling plays no part.

use crate::support::*;

const TRIES: usize = 30;

/// How many of `TRIES` requests get through.
async fn admitted(request: impl Fn(usize) -> reqwest::RequestBuilder) -> usize {
    let mut admitted = 0;
    for attempt in 0..TRIES {
        let reply = request(attempt).reply().await;
        if reply.status == 429 {
            let reply = reply.expect_error(429, "rate_limited");
            assert!((1..=60).contains(&reply.header("retry-after").parse::<u32>().unwrap()));
            assert!(reply.json()["error"].is_string());
        } else {
            admitted += 1;
        }
    }
    admitted
}

#[track_caller]
fn assert_limited(admitted: usize) {
    assert!((1..TRIES / 2).contains(&admitted), "{admitted} of {TRIES} got through");
}

#[tokio::test]
async fn one_token_does_not_use_up_another() {
    let gateway = Gateway::start(&["--rate-per-token", "5"]).await;
    let user = gateway.user().await;
    assert_limited(admitted(|_| user.get("/api/v1/files")).await);
    gateway.with_token(&user.account.token(&["*"]).await).get("/api/v1/files").reply().await.expect(200);
}

#[tokio::test]
async fn the_tokens_of_an_account_share_its_limit() {
    let gateway = Gateway::start(&["--rate-per-account", "8"]).await;
    let user = gateway.user().await;
    let tokens = [user.token.clone(), user.account.token(&["*"]).await];
    assert_limited(admitted(|attempt| gateway.with_token(&tokens[attempt % 2]).get("/api/v1/files")).await);
    gateway.user().await.get("/api/v1/files").reply().await.expect(200);
}

#[tokio::test]
async fn signing_parts_is_limited_too() {
    let gateway = Gateway::start(&["--rate-per-token", "5"]).await;
    let user = gateway.user().await;
    let sign = "/api/v1/uploads/sessions/ups_none/parts/sign";
    assert_limited(admitted(|_| user.post(sign).json(&json!({"part_numbers": [1]}))).await);
}

#[tokio::test]
async fn a_forwarded_address_counts_only_from_a_configured_proxy() {
    let guess = |gateway: &Gateway, forwarded: String| {
        gateway.with_token("a guess").get("/api/v1/files").header("x-forwarded-for", forwarded)
    };
    let direct = Gateway::start(&["--rate-per-ip", "5"]).await;
    assert_limited(admitted(|n| guess(&direct, format!("192.0.2.{n}"))).await);

    let proxied = Gateway::start(&["--rate-per-ip", "5", "--trusted-proxies", "127.0.0.0/8"]).await;
    assert_eq!(admitted(|n| guess(&proxied, format!("192.0.2.{n}"))).await, TRIES);
    // The client writes the left of the list, and only the proxy's own entry on the right can be believed.
    assert_limited(admitted(|n| guess(&proxied, format!("192.0.2.{n}, 198.51.100.1"))).await);
}

#[tokio::test]
async fn limits_can_be_switched_off() {
    let rates = ["--rate-per-token", "1", "--rate-per-account", "1", "--rate-per-ip", "1"];
    let gateway = Gateway::start(&[&rates[..], &["--rate-limits", "off"]].concat()).await;
    let user = gateway.user().await;
    assert_eq!(admitted(|_| user.get("/api/v1/files")).await, TRIES);
}

#[tokio::test]
async fn reading_metadata_is_never_limited() {
    let gateway = Gateway::start(&["--rate-per-account", "8", "--rate-per-ip", "8"]).await;
    let user = gateway.user().await;
    let key = json!({"metadataKey": unique_hex(64)});
    user.account.call("metadata/create", key.clone()).await.expect(200);
    assert_limited(admitted(|_| user.get("/api/v1/files")).await);
    for _ in 0..TRIES {
        user.account.call("metadata/get", key.clone()).await.expect(200);
    }
}

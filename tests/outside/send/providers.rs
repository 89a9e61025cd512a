//! Signing in with OAuth 2.0, against a mock. The browser tests use a real OpenID Connect server.

use std::collections::HashMap;

use super::{mock::*, *};
use crate::containers::{object_id, unknown_id};

/// A browser that has been sent to the provider.
struct Started {
    cookie: String,
    query: HashMap<String, String>,
}

impl Started {
    async fn at(gateway: &Gateway, path: &str) -> Self {
        let reply = gateway.get(path).reply().await.expect(307);
        assert!(
            cookie_line(&reply, "Send-Attempt").unwrap().ends_with("Max-Age=600; SameSite=Lax; HttpOnly"),
            "{reply:?}"
        );
        let query = url::Url::parse(reply.header("location")).unwrap().query_pairs().into_owned().collect();
        Self { cookie: cookie(&reply, "Send-Attempt").unwrap(), query }
    }

    async fn come_back(&self, gateway: &Gateway, person: &Value) -> Reply {
        let query =
            [("state", self.query["state"].clone()), ("code", code(&self.query["code_challenge"], person))];
        gateway
            .get("/callback")
            .query(&query)
            .header("Cookie", format!("Send-Attempt={}", self.cookie))
            .reply()
            .await
    }
}

fn verified(address: &str) -> Value {
    json!({"sub": "1", "email": address, "email_verified": true})
}

async fn signed_in(gateway: &Gateway, service: &str, person: Value) -> Person {
    let reply = Started::at(gateway, &format!("/signup_{service}")).await.come_back(gateway, &person).await;
    Person::from_cookies(gateway, &reply.expect(307))
}

#[track_caller]
fn assert_failed(reply: Reply, why: &str) {
    assert!(reply.header("location").ends_with(&format!("/send/?error={why}")), "{reply:?}");
    assert_eq!(cookie(&reply, "X-Bearer"), None);
}

#[tokio::test]
async fn only_the_receiver_and_the_sender_read_an_addressed_file() {
    let provider = MockProvider::start().await;
    on_each_backend_with(&[&provider.flag()], async |gateway| {
        let sender = signed_in(&gateway, "google", verified("sender@example.test")).await;
        let addresses = json!([
            {"email": "other@example.test", "primary": false, "verified": true},
            {"email": "Receiver@Example.test", "primary": true, "verified": true},
        ]);
        let receiver = signed_in(&gateway, "github", addresses).await;
        let other = signed_in(&gateway, "google", verified("other@example.test")).await;
        let address = sha256_hex(b"receiver@example.test");
        assert_eq!(
            signed_in(&gateway, "google", verified("receiver@example.test")).await.sender,
            receiver.sender
        );
        assert_ne!(receiver.sender, address, "a sender's hash cannot be looked up");
        assert!(receiver.token.len() < 3000, "it must fit in a cookie");

        let link = format!(
            "/gate/get/{}",
            object_id(sender.send(b"hello", &[("X-Attribute-Receiver", &address)]).reply().await)
        );
        for (caller, status) in
            [(&*gateway, 403), (&other.client, 403), (&receiver.client, 200), (&sender.client, 200)]
        {
            caller.get(&link).reply().await.expect(status);
            caller.head(&link).reply().await.expect(status);
        }
    })
    .await;
}

#[tokio::test]
async fn the_provider_is_asked_with_pkce_and_the_browser_comes_back_to_its_file() {
    let provider = MockProvider::start().await;
    let gateway = Gateway::start(&[&provider.flag()]).await;
    for (service, scope) in [("google", "openid email"), ("github", "user:email")] {
        let started = Started::at(&gateway, &format!("/signup_{service}?file={}", unknown_id())).await;
        let asked =
            ["scope", "code_challenge_method", "redirect_uri"].map(|name| started.query[name].as_str());
        assert_eq!(asked, [scope, "S256", &format!("{}/callback", gateway.url)]);

        let replica = gateway.replica().await;
        let reply = started.come_back(&replica, &verified("a@example.test")).await;
        assert_eq!(reply.header("location"), format!("{}/send/load/{}", replica.url, unknown_id()));
        assert_eq!(cookie(&reply, "Send-Attempt").as_deref(), Some(""));
    }
    gateway.get("/signup_other").reply().await.expect(400).expect_mention("no sign-in service");
    gateway.get("/signup_google?file=//example.test").reply().await.expect(400);
}

#[tokio::test]
async fn an_address_that_is_missing_or_not_verified_signs_nobody_in() {
    let provider = MockProvider::start().await;
    let gateway = Gateway::start(&[&provider.flag()]).await;
    for (service, person) in [
        ("google", json!({"email": "a@example.test", "email_verified": false})),
        ("google", json!({"email": "a@example.test"})),
        ("google", verified("")),
        ("github", json!([])),
        ("github", json!([{"email": "a@example.test", "primary": true, "verified": false}])),
    ] {
        let started = Started::at(&gateway, &format!("/signup_{service}")).await;
        assert_failed(started.come_back(&gateway, &person).await, "unverified");
    }
}

#[tokio::test]
async fn only_the_browser_that_started_can_finish() {
    let provider = MockProvider::start().await;
    let gateway = Gateway::start(&[&provider.flag()]).await;
    let (mine, person) = (Started::at(&gateway, "/signup_google").await, verified("a@example.test"));
    let mut theirs = Started::at(&gateway, "/signup_google").await;
    for cookie in [String::new(), theirs.cookie.clone(), mine.cookie.replace("google", "github")] {
        assert_failed(
            Started { cookie, query: mine.query.clone() }.come_back(&gateway, &person).await,
            "stale",
        );
    }
    theirs.query.insert("code_challenge".into(), mine.query["code_challenge"].clone());
    assert_failed(theirs.come_back(&gateway, &person).await, "unavailable");

    let declined =
        gateway.get("/callback").query(&[("state", &*mine.query["state"]), ("error", "access_denied")]);
    assert_failed(
        declined.header("Cookie", format!("Send-Attempt={}", mine.cookie)).reply().await,
        "declined",
    );
    assert!(!gateway.log().contains(CLIENT_SECRET));
}

#[tokio::test]
async fn cookies_follow_the_public_url_and_a_broken_provider_leads_back_to_the_page() {
    let provider = MockProvider::start().await;
    let mut gateway = Gateway::start(&[&provider.flag(), "--public-url", "https://example.test/files"]).await;
    let reply = gateway.get("/signup_github").reply().await;
    assert!(
        cookie_line(&reply, "Send-Attempt")
            .unwrap()
            .ends_with("Path=/files; Max-Age=600; SameSite=Lax; Secure; HttpOnly")
    );

    gateway
        .restart_with(&[&provider.flag().replace(&provider.url, &format!("{}/nothing", provider.url))])
        .await;
    assert_failed(gateway.get("/signup_google").reply().await, "unavailable");
}

#[tokio::test]
async fn a_bad_provider_stops_the_server_without_showing_its_secret() {
    let storage = Storage::new(Pairing::EMBEDDED).await;
    let with = |name, key: &str, value: Value| json!([{"name": name, "client_id": "a", "client_secret": CLIENT_SECRET, key: value}]);
    for (providers, cause) in [
        (with("work", "label", json!("Work")), "issuer"),
        (with("work", "url", json!("http://example.test")), "https://"),
        (with("Work", "url", json!("https://example.test")), "lower-case"),
        (with("google", "clientid", json!("a")), "clientid"),
        (with("google", "client_id", json!(7)), "quotes"),
        (json!(CLIENT_SECRET), "array"),
    ] {
        let refused =
            run(storage.command().args(["serve", "--send-providers", &providers.to_string()])).await;
        assert!(!refused.expect_failure(cause).stderr.contains(CLIENT_SECRET));
    }
}

#[tokio::test]
async fn an_address_that_only_folds_to_another_is_another_person() {
    let provider = MockProvider::start().await;
    let gateway = Gateway::start(&[&provider.flag()]).await;
    let sender = async |address| signed_in(&gateway, "google", verified(address)).await.sender;
    let owner = sender("kö@example.test").await;
    assert_eq!(sender("KÖ@example.test").await, owner);
    for lookalike in ["\u{212a}ö@example.test", "kö@example.test\u{a0}"] {
        assert_ne!(sender(lookalike).await, owner);
    }
}

#[tokio::test]
async fn google_offers_a_choice_of_account_and_an_answer_from_another_issuer_is_refused() {
    let provider = MockProvider::start().await;
    let gateway = Gateway::start(&[&provider.flag()]).await;
    let started = Started::at(&gateway, "/signup_google").await;
    assert_eq!(started.query["prompt"], "select_account");
    let code = code(&started.query["code_challenge"], &verified("a@example.test"));
    let answer = async |issuer: &str| {
        let request = gateway.get("/callback").query(&[
            ("state", &*started.query["state"]),
            ("code", &code),
            ("iss", issuer),
        ]);
        request.header("Cookie", format!("Send-Attempt={}", started.cookie)).reply().await
    };
    assert_failed(answer("https://other.test").await, "unavailable");
    assert!(cookie(&answer(&provider.url).await, "X-Bearer").is_some());
}

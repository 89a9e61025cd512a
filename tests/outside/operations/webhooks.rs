//! Webhooks, as a receiver sees them.

use std::sync::{Arc, Mutex};

use axum::{
    Router,
    http::{HeaderMap, StatusCode, Uri},
};
use base64::{Engine, prelude::BASE64_STANDARD};
use hmac::{Hmac, KeyInit, Mac};
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;

use crate::{support::*, tus::Resumable};

const SECRET: &str = "whsec_dGhlIHNlY3JldCBvZiB0aGVzZSB0ZXN0cyBvbmx5";
const NEXT_SECRET: &str = "whsec_dGhlIG5leHQgc2VjcmV0IG9mIHRoZXNlIHRlc3Rz";

#[derive(Clone)]
struct Delivery {
    uri: Uri,
    headers: HeaderMap,
    body: String,
    status: u16,
}

struct Receiver {
    url: String,
    /// The status that it answers with, and what has come.
    state: Arc<Mutex<(u16, Vec<Delivery>)>>,
    _task: AbortOnDropHandle<()>,
}

impl Receiver {
    async fn answering(status: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/hooks?key=hunter2", listener.local_addr().unwrap());
        let state = Arc::new(Mutex::new((status, Vec::new())));
        let shared = state.clone();
        let router = Router::new().fallback(move |uri: Uri, headers: HeaderMap, body: String| async move {
            let (status, deliveries) = &mut *shared.lock().unwrap();
            deliveries.push(Delivery { uri, headers, body, status: *status });
            (StatusCode::from_u16(*status).unwrap(), [("location", "/elsewhere")])
        });
        let task = tokio::spawn(async { axum::serve(listener, router).await.unwrap() });
        Self { url, state, _task: AbortOnDropHandle::new(task) }
    }

    fn deliveries(&self) -> Vec<Delivery> {
        self.state.lock().unwrap().1.clone()
    }

    async fn until(&self, count: usize) -> Vec<Delivery> {
        eventually("the webhooks have come", async || self.deliveries().len() >= count).await;
        self.deliveries()
    }
}

impl Delivery {
    fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    /// The event, once its signature has been verified with `secret`.
    fn verified(&self, secret: &str) -> Value {
        let (id, timestamp) = (self.header("webhook-id"), self.header("webhook-timestamp"));
        let key = BASE64_STANDARD.decode(&secret["whsec_".len()..]).unwrap();
        let mac = Hmac::<sha2::Sha256>::new_from_slice(&key).unwrap();
        let mac = mac.chain_update([id, timestamp, &self.body].join(".")).finalize().into_bytes();
        let expected = format!("v1,{}", BASE64_STANDARD.encode(mac));
        assert!(self.header("webhook-signature").split(' ').any(|signature| signature == expected));
        assert!((unix_now() - timestamp.parse::<i64>().unwrap()).abs() < 300);
        serde_json::from_str(&self.body).unwrap()
    }
}

#[tokio::test]
async fn every_file_that_comes_changes_or_goes_is_announced_with_a_signature() {
    for pairing in Pairing::each_backend() {
        let (receiver, secrets) = (Receiver::answering(204).await, format!("{SECRET},{NEXT_SECRET}"));
        let gateway =
            Gateway::start_on(pairing, &["--webhook-url", &receiver.url, "--webhook-secret", &secrets]).await;
        let (user, handle) = (gateway.user().await, gateway.storage.new_handle());
        let file = user.store("Größe.txt", b"one", &[]).await;
        user.put(&content_path(&file["id"])).body(vec![0; MIB]).reply().await.expect(200);
        user.delete(&file_path(&file["id"])).reply().await.expect(200);
        user.store("brief.txt", b"brief", &[("expires_in", "1")]).await;
        user.account.upload(&handle, b"handle").await;
        Resumable::new(&user, 2).await.send(0, b"ab").await;
        let wrong = format!("/api/v1/files?name=refused&sha256={}", sha256_hex(b"other"));
        user.post(&wrong).body("refused").reply().await.expect(422);

        let mut events = Vec::new();
        for delivery in receiver.until(7).await {
            let event = delivery.verified(SECRET);
            assert_eq!(
                (&event, &event["data"]["account_id"]),
                (&delivery.verified(NEXT_SECRET), &json!(user.account.id))
            );
            events.push(format!("{} {}", text(&event["type"]), event["data"]["file_size"]));
        }
        events.sort();
        let created = "file.created 2,file.created 3,file.created 5,file.created 6";
        assert_eq!(
            events.join(","),
            format!("{created},file.deleted 1048576,file.expired 5,file.replaced 1048576")
        );
    }
}

#[tokio::test]
async fn a_webhook_outlives_a_crash_and_a_failing_receiver_which_holds_up_no_other() {
    let (failing, sound) = (Receiver::answering(307).await, Receiver::answering(200).await);
    let urls = format!("{},{}", failing.url, sound.url);
    let mut gateway = Gateway::start(&["--webhook-url", &urls, "--webhook-secret", SECRET]).await;
    gateway.user().await.store("a.txt", b"a", &[]).await;
    sound.until(1).await;
    eventually("the failure is logged", async || gateway.log().contains("307")).await;
    assert!(!gateway.log().contains("hunter2"));

    gateway.kill();
    failing.state.lock().unwrap().0 = 200;
    gateway.storage.execute("UPDATE jobs SET run_at = 0").await;
    gateway.restart().await;
    eventually("it is delivered", async || {
        failing.deliveries().iter().any(|delivery| delivery.status == 200)
    })
    .await;
    let deliveries = failing.deliveries();
    assert!(deliveries.iter().all(|delivery| delivery.uri.path() == "/hooks"), "a redirect was followed");
    assert!(
        deliveries.iter().all(|delivery| delivery.header("webhook-id") == deliveries[0].header("webhook-id"))
    );
    assert_eq!(deliveries.last().unwrap().verified(SECRET)["data"]["filename"], "a.txt");
}

#[tokio::test]
async fn a_url_that_is_no_longer_configured_gets_nothing_and_its_webhooks_are_given_up() {
    let (old, new) = (Receiver::answering(500).await, Receiver::answering(200).await);
    let mut gateway = Gateway::start(&["--webhook-url", &old.url, "--webhook-secret", SECRET]).await;
    gateway.user().await.store("a.txt", b"a", &[]).await;
    old.until(1).await;
    gateway.kill();
    gateway.storage.execute("UPDATE jobs SET run_at = 0, job = json_set(job, '$.give_up_at', 1)").await;
    old.state.lock().unwrap().0 = 200;
    gateway.restart_with(&["--webhook-url", &new.url, "--webhook-secret", SECRET]).await;
    eventually("it is given up", async || gateway.log().contains("given up")).await;
    assert!(new.deliveries().is_empty() && old.deliveries().iter().all(|delivery| delivery.status == 500));
}

#[tokio::test]
async fn an_unsigned_webhook_is_not_on_offer_and_no_refusal_quotes_a_secret() {
    let storage = Storage::new(Pairing::EMBEDDED).await;
    for (flags, cause) in [
        (["--webhook-url", "http://127.0.0.1:1/"], "--webhook-secret"),
        (["--webhook-url", "ftp://127.0.0.1/"], "http://"),
        (["--webhook-secret", "whsec_hunter2"], "base64"),
        (["--admin-token", "hunter2"], "32"),
    ] {
        let refusal = run(storage.command().arg("serve").args(flags)).await.expect_failure(cause);
        assert!(!refusal.stderr.contains("hunter2"), "{refusal:?}");
    }
}

#[tokio::test]
async fn a_web_app_is_announced_only_once_it_is_pinned() {
    let receiver = Receiver::answering(200).await;
    let gateway = Gateway::start(&["--webhook-url", &receiver.url, "--webhook-secret", SECRET]).await;
    let user = gateway.user().await;
    crate::s5::web_apps::post(&user, "", &[("refused", "a"), ("../b", "b")]).await.expect(400);
    crate::s5::web_apps::post(&user, "", &[("index.html", "home")]).await.expect(200);
    for delivery in receiver.until(2).await {
        let event: Value = serde_json::from_str(&delivery.body).unwrap();
        assert_eq!((&event["type"], &event["data"]["is_public"]), (&json!("file.created"), &json!(true)));
    }
}

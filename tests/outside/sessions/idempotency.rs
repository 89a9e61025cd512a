use futures_util::future::join_all;

use super::*;

const REQUEST: &str = r#"{"filename": "a.txt", "size": 5}"#;

fn keyed(user: &User, route: &str, body: &str) -> reqwest::RequestBuilder {
    user.post(route).header("idempotency-key", "key-1").body(body.to_owned())
}

#[tokio::test]
async fn a_repeat_is_replayed_by_any_replica_under_either_header() {
    on_each_backend_with(&[], async |gateway| {
        let (user, replica) = (gateway.user().await, gateway.replica().await);
        let first = keyed(&user, SESSIONS, REQUEST).reply().await.expect(201).json();
        let again = user.via(&replica).post(SESSIONS).header("x-idempotency-key", "key-1");
        assert_eq!(again.body(REQUEST.replace(' ', "")).reply().await.expect(201).json(), first);
        assert_eq!(user.usage().await, (0, 5));

        let changed = keyed(&user, SESSIONS, r#"{"filename": "b.txt", "size": 5}"#).reply().await;
        changed.expect_error(422, "idempotency_mismatch");
    })
    .await;
}

#[tokio::test]
async fn a_key_is_private_to_its_account_and_route() {
    let gateway = Gateway::start(&[]).await;
    let (user, other) = (gateway.user().await, gateway.user().await);
    let mine = Session::from_reply(&user, keyed(&user, SESSIONS, REQUEST).reply().await);
    let theirs = Session::from_reply(&other, keyed(&other, SESSIONS, REQUEST).reply().await);
    assert_ne!(mine.path, theirs.path);

    for session in [mine, Session::open(&user, 5).await] {
        session.send(1, b"hello").await;
        keyed(&user, &format!("{}/complete", session.path), "{}").reply().await.expect(201);
    }
    assert_eq!(user.usage().await, (10, 0));
}

#[tokio::test]
async fn a_blank_key_is_no_key() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    for _ in 0..2 {
        user.post(SESSIONS).header("idempotency-key", "").body(REQUEST).reply().await.expect(201);
    }
    assert_eq!(user.usage().await, (0, 10));
}

#[tokio::test]
async fn simultaneous_first_requests_run_once() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let replies = join_all((0..12).map(|_| keyed(&user, SESSIONS, REQUEST).reply())).await;
        assert!(replies.iter().all(|reply| matches!(reply.status, 201 | 409)), "{replies:?}");
        assert_eq!(user.usage().await, (0, 5));
    })
    .await;
}

#[tokio::test]
async fn a_key_in_flight_is_a_conflict() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let bucket = S3Proxy::start().await;
    let gateway = Gateway::start_on(pairing, &["--s3-endpoint", &bucket.url]).await;
    let user = gateway.user().await;
    bucket.once(S3Operation::CreateMultipart, Fault::Hang);
    let first = tokio::spawn(keyed(&user, SESSIONS, REQUEST).send());
    bucket.until_a_call_hangs().await;
    keyed(&user, SESSIONS, REQUEST).reply().await.expect(409);
    first.abort();
}

#[tokio::test]
async fn a_failure_frees_the_key() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user_with_quota(1).await;
        keyed(&user, SESSIONS, REQUEST).reply().await.expect_error(422, "quota_exceeded");
        gateway.set_quota(&user.account, 5).await;
        let session = Session::from_reply(&user, keyed(&user, SESSIONS, REQUEST).reply().await);

        let complete = format!("{}/complete", session.path);
        keyed(&user, &complete, "{}").reply().await.expect(422);
        session.send(1, b"hello").await;
        keyed(&user, &complete, "{}").reply().await.expect(201);
    })
    .await;
}

#[tokio::test]
async fn a_key_expires() {
    on_each_backend_with(&["--idempotency-expiry", "1s"], async |gateway| {
        let user = gateway.user().await;
        let create = async || Session::from_reply(&user, keyed(&user, SESSIONS, REQUEST).reply().await).path;
        let first = create().await;
        eventually("the key makes a new session", async || create().await != first).await;
    })
    .await;
}

#[tokio::test]
async fn a_managed_replay_signs_afresh_and_keeps_what_was_reported() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let create = async || Session::from_reply(&user, keyed(&user, MANAGED, REQUEST).reply().await);
        let first = create().await;
        first.send(1, b"hello").await;
        eventually("the replay has a newer URL", async || {
            create().await.created["parts"] != first.created["parts"]
        })
        .await;
        assert_eq!(create().await.path, first.path);
        assert_eq!(user.content(&first.finish().await).await, b"hello");
        assert_eq!(create().await.path, first.path);
    })
    .await;
}

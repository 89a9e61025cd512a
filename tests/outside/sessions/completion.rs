//! What complete checks, and what it survives.

use futures_util::future::join_all;

use super::*;

#[tokio::test]
async fn a_gap_or_a_false_report_is_refused_and_can_be_put_right() {
    on_every_pairing_with(&SMALL_PARTS, async |gateway| {
        let (user, bytes) = (gateway.user().await, random_bytes(1, PART + 7));
        let session = Session::open(&user, bytes.len()).await;
        session.complete().await.expect(422);
        let last = session.put(2, &bytes[PART..]).await;
        session.report(2, &last, 7).await.expect(200);
        session.complete().await.expect(422);

        // A report of a part that was never sent, then of one that was sent with another ETag.
        session.report(1, &last, PART).await.expect(200);
        session.complete().await.expect(422);
        let first = session.put(1, &bytes[..PART]).await;
        session.complete().await.expect(422);
        assert!(user.names(&[]).await.is_empty());
        assert_eq!(session.inspect().await["status"], "uploading");

        session.report(1, &first, PART).await.expect(200);
        assert_same_bytes(&user.content(&session.finish().await).await, &bytes);
    })
    .await;
}

#[tokio::test]
async fn a_store_that_lets_a_part_exceed_its_signed_length_does_not_fool_complete() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let gateway = Gateway::start_on(pairing, &[]).await;
    let user = gateway.user().await;
    let session = Session::open(&user, 5).await;
    let url = url::Url::parse(&session.part_url(1).await).unwrap();
    let key = url.path().strip_prefix(&format!("/{BUCKET}/")).unwrap();
    let upload_id = url.query_pairs().find(|(name, _)| name == "uploadId").unwrap().1;
    let part = s3_client().upload_part().bucket(BUCKET).key(key).upload_id(upload_id).part_number(1);
    let stored = part.body(random_bytes(1, MIB).into()).send().await.unwrap();

    session.report(1, stored.e_tag().unwrap(), 5).await.expect(200);
    session.complete().await.expect(422);
    assert!(user.names(&[]).await.is_empty());
}

#[tokio::test]
async fn a_wrong_checksum_gives_no_file_whenever_it_was_claimed() {
    on_every_pairing(async |gateway| {
        let user = gateway.user().await;
        let wrong = json!({"filename": "a", "size": 5, "checksum_sha256": sha256_hex(b"other")});
        let early = Session::open_with(&user, wrong.clone()).await;
        early.send(1, b"hello").await;
        early.complete().await.expect_error(422, "checksum_mismatch");
        let late = Session::filled(&user, b"hello").await;
        late.call("complete", wrong.clone()).await.expect_error(422, "checksum_mismatch");

        assert!(user.names(&[]).await.is_empty());
        assert_eq!(user.usage().await, (0, 0));
        eventually("the bytes are gone", async || gateway.storage.is_empty().await).await;
        assert_eq!(Session::open_with(&user, wrong).await.created["upload_skipped"], false);
    })
    .await;
}

#[tokio::test]
async fn a_placeholder_checksum_leaves_the_session_open() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let session = Session::filled(&user, b"hello").await;
        for placeholder in ["OPTIONAL_SHA256", &"z".repeat(64), &"a".repeat(63)] {
            let reply = session.call("complete", json!({"checksum_sha256": placeholder})).await;
            reply.expect(422).expect_mention("64 hex");
        }
        let checksum = sha256_hex(b"hello");
        let done = session.call("complete", json!({"checksum_sha256": checksum.to_uppercase()})).await;
        let done = done.expect(201).json();
        assert_eq!(done["checksum_sha256"], checksum);
        assert_eq!(user.file(&done["file_id"]).await["checksum_sha256"], checksum);
    })
    .await;
}

#[tokio::test]
async fn a_completed_session_repeats_its_result_and_cannot_be_changed() {
    on_every_pairing(async |gateway| {
        let user = gateway.user().await;
        let session = Session::open(&user, 5).await;
        let (url, etag) = (session.part_url(1).await, session.put(1, b"hello").await);
        session.report(1, &etag, 5).await.expect(200);
        let first = session.complete().await.expect(201).json();

        session.report(1, &etag, 5).await.expect(409);
        session.call("parts/sign", json!({"part_numbers": [1]})).await.expect(409);
        session.call("abort", json!({})).await.expect(409);
        put_part(&url, b"other").await;
        assert_eq!(session.complete().await.expect(201).json(), first);
        assert_eq!(session.inspect().await["status"], "completed");
        assert_eq!(user.content(&first["file_id"]).await, b"hello");
        assert_eq!(user.usage().await, (5, 0));
    })
    .await;
}

#[tokio::test]
async fn simultaneous_completes_make_one_file() {
    on_every_pairing(async |gateway| {
        let user = gateway.user().await;
        let session = Session::filled(&user, b"hello").await;
        let replies = join_all((0..8).map(|_| session.complete())).await;
        let id = session.finish().await;
        for reply in replies.into_iter().filter(|reply| reply.status != 409) {
            assert_eq!(reply.expect(201).json()["file_id"], id);
        }
        assert_eq!(user.usage().await, (5, 0));
    })
    .await;
}

#[tokio::test]
async fn of_a_complete_and_an_abort_exactly_one_wins() {
    on_each_backend_with(&[], async |gateway| {
        for _ in 0..5 {
            let user = gateway.user().await;
            let session = Session::filled(&user, b"hello").await;
            let (completed, aborted) = tokio::join!(session.complete(), session.call("abort", json!({})));
            match (completed.status, aborted.status) {
                (201, 409) => assert_eq!(user.content(&completed.json()["file_id"]).await, b"hello"),
                (409, 200) => assert_eq!(user.usage().await, (0, 0)),
                _ => panic!("{completed:?} {aborted:?}"),
            }
        }
    })
    .await;
}

#[tokio::test]
async fn a_crash_between_the_stores_completion_and_the_commit_loses_nothing() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let bucket = S3Proxy::start().await;
    let mut gateway = Gateway::start_on(pairing, &["--s3-endpoint", &bucket.url]).await;
    let user = gateway.user().await;
    let session = Session::filled(&user, b"hello").await;
    let complete = || user.post(&format!("{}/complete", session.path)).header("idempotency-key", "the same");

    bucket.once(S3Operation::CompleteMultipart, Fault::DoThenHang);
    let (lost, ()) = tokio::join!(complete().try_reply(), async {
        bucket.until_a_call_hangs().await;
        gateway.kill();
    });
    assert!(lost.is_err());
    bucket.always(S3Operation::CompleteMultipart, Fault::Refuse(404, "NoSuchUpload"));
    gateway.restart().await;

    eventually("the dead server's claim lapses", async || complete().reply().await.status != 409).await;
    let done = complete().reply().await.expect(201).json();
    assert_eq!(user.content(&done["file_id"]).await, b"hello");
    assert_eq!(user.usage().await, (5, 0));
}

#[tokio::test]
async fn a_store_that_fails_during_complete_leaves_the_session_to_be_completed_later() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let bucket = S3Proxy::start().await;
    let gateway = Gateway::start_on(pairing, &["--s3-endpoint", &bucket.url]).await;
    let user = gateway.user().await;
    let session = Session::filled(&user, b"hello").await;

    bucket.always(S3Operation::CompleteMultipart, Fault::Refuse(200, "InternalError"));
    assert!(!session.complete().await.expect(503).text().contains(INTERNAL_TEXT));
    assert!(user.names(&[]).await.is_empty());
    bucket.heal();
    eventually("no attempt is under way", async || session.complete().await.status != 409).await;
    assert_eq!(user.content(&session.finish().await).await, b"hello");
}

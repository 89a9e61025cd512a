//! Creating, inspecting and abandoning sessions.

use futures_util::future::join_all;

use super::*;

#[tokio::test]
async fn a_session_takes_parts_in_any_order_and_becomes_a_private_file() {
    on_every_pairing_with(&SMALL_PARTS, async |gateway| {
        let (user, bytes) = (gateway.user().await, random_bytes(1, PART + 7));
        let folder = user.folder("films", &Value::Null).await;
        let request =
            json!({"filename": "Größe.bin", "size": bytes.len(), "mime_type": "video/mp4", "folder_id": folder});
        let session = Session::open_with(&user, request).await;
        assert_members(
            &session.created,
            json!({"status": "ok", "part_size_bytes": PART, "upload_skipped": false, "file_id": null, "deduplicated": false}),
        );
        assert!(text(&session.created["session"]["public_id"]).starts_with("ups_"));
        assert!(chrono::NaiveDateTime::parse_from_str(&text(&session.created["expires_at"]), "%F %T").is_ok());
        assert_members(&session.created["capabilities"], json!({"multipart": true, "presigned_part_upload": gateway.storage.pairing.s3}));
        assert_eq!(user.usage().await, (0, bytes.len()));

        session.send(2, &bytes[PART..]).await;
        let state = session.inspect().await;
        assert_members(
            &state,
            json!({"status": "uploading", "original_filename": "Größe.bin", "expected_size": bytes.len(),
                   "reserved_bytes": bytes.len(), "uploaded_bytes": 7, "completed_parts": 1, "folder_id": folder}),
        );
        assert_members(&state["parts"][0], json!({"part_number": 2, "part_size": 7, "status": "uploaded"}));
        assert!(!text(&state["parts"][0]["etag"]).contains('"'));

        session.send(1, &bytes[..PART]).await;
        let done = session.complete().await.expect(201).json();
        assert_members(&done, json!({"status": "ok", "session_id": state["public_id"], "upload_skipped": false}));
        assert_members(
            &user.file(&done["file_id"]).await,
            json!({"filename": "Größe.bin", "file_size": bytes.len(), "mime_type": "video/mp4", "folder_id": folder,
                   "status": "active", "is_public": 0}),
        );
        assert_same_bytes(&user.content(&done["file_id"]).await, &bytes);
        assert_eq!(user.usage().await, (bytes.len(), 0));
        let state = session.inspect().await;
        assert_eq!((&state["status"], &state["metadata"]["file_id"]), (&json!("completed"), &done["file_id"]));
    })
    .await;
}

#[tokio::test]
async fn a_managed_upload_is_created_and_signed_in_one_call() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        // Scripts send numbers as strings, and JSON under any content type.
        let request = user.post(MANAGED).body(r#"{"filename": "a.txt", "size": "5", "expires_in": "600"}"#);
        let managed = request.reply().await.expect(201).json();
        assert_members(&managed["parts"][0], json!({"part_number": 1, "method": "PUT", "expires_in": 600}));

        let stored = put_part(&text(&managed["parts"][0]["url"]), b"hello").await.expect(200);
        let report = json!({"part_number": "1", "etag": stored.header("etag"), "part_size": "5"});
        user.post(&text(&managed["report_part_url"])).json(&report).reply().await.expect(200);
        let done = user.post(&text(&managed["complete_url"])).reply().await.expect(201).json();
        assert_eq!(user.content(&done["file_id"]).await, b"hello");
    })
    .await;
}

#[tokio::test]
async fn a_ten_gibibyte_iso_is_accepted_where_the_quota_allows_it() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let request = json!({"filename": "archive.iso", "size": 10u64 << 30});
        user.post(SESSIONS).json(&request).reply().await.expect_error(422, "quota_exceeded");
        gateway.admin(&["set-plan", &user.account.id, "100"]).await;
        let session = Session::open_with(&user, request).await;
        assert_eq!(session.created["part_size_bytes"], 64 * MIB);
        session.call("parts/sign", json!({"part_numbers": [160]})).await.expect(200);
    })
    .await;
}

#[tokio::test]
async fn the_part_size_grows_to_fit_the_stores_part_limit() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let gateway = Gateway::start_on(pairing, &["--part-size", "5MiB", "--s3-max-parts", "10"]).await;
    let session = Session::open(&gateway.user().await, 100 * MIB + 1).await;
    assert!(session.created["part_size_bytes"].as_u64().unwrap() > 10 * MIB as u64);
}

#[tokio::test]
async fn an_empty_file_appears_at_once() {
    on_every_pairing(async |gateway| {
        let user = gateway.user().await;
        let session = Session::open(&user, 0).await;
        assert_eq!(session.created["session"]["status"], "completed");
        assert_eq!(user.content(&session.created["file_id"]).await, b"");
        assert_eq!(session.finish().await, session.created["file_id"]);
    })
    .await;
}

#[tokio::test]
async fn a_bad_create_names_the_cause_and_reserves_nothing() {
    let gateway = Gateway::start(&["--max-upload-size", "1GB"]).await;
    let (user, stranger) = (gateway.user().await, gateway.user().await);
    let foreign = stranger.folder("theirs", &Value::Null).await;
    for (request, cause) in [
        (json!({"filename": "", "size": 1}), "name"),
        (json!({"filename": "a".repeat(5000), "size": 1}), "name"),
        (json!({"size": 1}), "filename"),
        (json!({"filename": "a"}), "size"),
        (json!({"filename": "a", "size": -1}), "size"),
        (json!({"filename": "a", "size": "many"}), "size"),
        (json!({"filename": "a", "size": 2_000_000_000}), "larg"),
        (json!({"filename": "a", "size": u64::MAX}), "larg"),
        (json!({"filename": "a", "size": 1, "folder_id": foreign}), "folder"),
        (json!({"filename": "a", "size": 1, "checksum_sha256": "abc"}), "checksum"),
        (json!({"filename": "a", "size": 1, "mime_type": "text/plain\r\nX-Evil: 1"}), "type"),
    ] {
        for route in [SESSIONS, MANAGED] {
            user.post(route).json(&request).reply().await.expect(422).expect_mention(cause);
        }
    }
    assert_eq!(user.usage().await, (0, 0));
}

#[tokio::test]
async fn simultaneous_creates_pass_neither_the_quota_nor_the_number_of_open_uploads() {
    on_each_backend_with(&["--max-open-uploads", "8"], async |gateway| {
        for (quota, fitting) in [(550, 5), (MIB, 8)] {
            let user = gateway.user_with_quota(quota).await;
            let create = |_| user.post(SESSIONS).json(&json!({"filename": "a", "size": 100})).reply();
            let replies = join_all((0..20).map(create)).await;
            let count = |status| replies.iter().filter(|reply| reply.status == status).count();
            assert_eq!((count(201), count(422)), (fitting, 20 - fitting));
            assert_eq!(user.usage().await, (0, fitting * 100));
        }
    })
    .await;
}

#[tokio::test]
async fn a_session_belongs_to_the_account_and_not_to_a_token_or_a_replica() {
    on_each_backend_with(&[], async |gateway| {
        let (user, replica) = (gateway.user().await, gateway.replica().await);
        let mut session = Session::filled(&user, b"hello").await;
        let other_token = replica.with_token(&user.account.token(&["files.upload"]).await);

        session.user = gateway.user().await;
        session.user.get(&session.path).reply().await.expect_error(404, "not_found");
        let body = json!({"part_numbers": [1], "part_number": 1, "etag": "e", "part_size": 5});
        for action in ["parts/sign", "parts/report", "complete", "abort"] {
            session.call(action, body.clone()).await.expect_error(404, "not_found");
        }
        let done = other_token.post(&format!("{}/complete", session.path)).reply().await.expect(201).json();
        assert_eq!(user.content(&done["file_id"]).await, b"hello");
    })
    .await;
}

#[tokio::test]
async fn an_aborted_session_frees_everything_and_stays_aborted() {
    on_every_pairing(async |gateway| {
        let user = gateway.user().await;
        let session = Session::open(&user, 5).await;
        let (url, etag) = (session.part_url(1).await, session.put(1, b"hello").await);
        session.call("abort", json!({})).await.expect(200);
        assert_eq!(user.usage().await, (0, 0));

        session.report(1, &etag, 5).await.expect(409);
        session.call("parts/sign", json!({"part_numbers": [1]})).await.expect(409);
        session.complete().await.expect(409);
        assert_eq!(session.inspect().await["status"], "aborted");
        eventually("the parts are gone", async || gateway.storage.is_empty().await).await;
        assert_part_refused(&url, b"hello").await;
    })
    .await;
}

#[tokio::test]
async fn an_abandoned_session_expires() {
    on_each_backend_with(&["--upload-expiry", "3s"], async |gateway| {
        let user = gateway.user().await;
        let session = Session::filled(&user, b"hello").await;
        eventually("the reservation is released", async || user.usage().await == (0, 0)).await;
        assert!(matches!(session.complete().await.status, 404 | 409));
        eventually("the parts are gone", async || gateway.storage.is_empty().await).await;
    })
    .await;
}

#[tokio::test]
async fn replies_show_nothing_of_the_store() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let bucket = S3Proxy::start().await;
    let gateway = Gateway::start_on(pairing, &["--s3-endpoint", &bucket.url]).await;
    let user = gateway.user().await;
    let session = Session::filled(&user, b"hello").await;
    let url = url::Url::parse(&session.part_url(1).await).unwrap();
    let upload_id = url.query_pairs().find(|(name, _)| name == "uploadId").unwrap().1.into_owned();
    let shown =
        format!("{} {} {}", session.created, session.inspect().await, session.complete().await.text());
    assert!(!shown.contains(&upload_id) && !shown.contains(&gateway.storage.private_prefix()), "{shown}");

    bucket.always(S3Operation::CreateMultipart, Fault::Refuse(500, "InternalError"));
    let failed = user.post(SESSIONS).json(&json!({"filename": "a", "size": 9})).reply().await.expect(503);
    assert!(!failed.text().contains(INTERNAL_TEXT));
    assert_eq!(user.usage().await, (5, 0));
}

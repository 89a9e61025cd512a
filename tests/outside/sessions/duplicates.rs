//! Equal bytes are stored once, and knowing their hash grants nothing.

use super::*;

const SIZE: usize = 100 * KIB;

fn claim(bytes: &[u8]) -> Value {
    json!({"filename": "copy.bin", "size": bytes.len(), "checksum_sha256": sha256_hex(bytes)})
}

/// Returns the session and the reply of complete.
async fn upload_with_checksum(user: &User, bytes: &[u8]) -> (Session, Value) {
    let session = Session::open_with(user, claim(bytes)).await;
    assert_members(
        &session.created,
        json!({"upload_skipped": false, "deduplicated": false, "file_id": null}),
    );
    session.send_all(bytes).await;
    let done = session.complete().await.expect(201).json();
    (session, done)
}

#[tokio::test]
async fn content_that_the_account_has_skips_the_upload_and_is_charged_in_full() {
    on_every_pairing(async |gateway| {
        let (user, bytes) = (gateway.user_with_quota(3 * SIZE).await, random_bytes(1, SIZE));
        let (_, original) = upload_with_checksum(&user, &bytes).await;

        let copy = Session::open_with(&user, claim(&bytes)).await.created;
        assert_members(&copy, json!({"upload_skipped": true, "deduplicated": true, "part_size_bytes": 0}));
        assert_eq!(copy["session"]["status"], "completed");
        let managed = user.post(MANAGED).json(&claim(&bytes)).reply().await.expect(201).json();
        assert_members(&managed, json!({"upload_skipped": true, "parts": [], "complete_url": null}));
        assert_eq!(user.usage().await, (3 * SIZE, 0));
        user.post(SESSIONS).json(&claim(&bytes)).reply().await.expect_error(422, "quota_exceeded");

        user.delete(&file_path(&original["file_id"])).reply().await.expect(200);
        assert_same_bytes(&user.content(&copy["file_id"]).await, &bytes);
        assert_eq!(gateway.storage.objects().await.len(), 1);
    })
    .await;
}

#[tokio::test]
async fn a_skip_needs_the_right_size_and_a_file_that_still_exists() {
    let gateway = Gateway::start(&[]).await;
    let (user, bytes) = (gateway.user().await, random_bytes(1, SIZE));
    let (_, original) = upload_with_checksum(&user, &bytes).await;
    let mut smaller = claim(&bytes);
    smaller["size"] = 1.into();
    assert_eq!(Session::open_with(&user, smaller).await.created["upload_skipped"], false);
    user.delete(&file_path(&original["file_id"])).reply().await.expect(200);
    assert_eq!(Session::open_with(&user, claim(&bytes)).await.created["upload_skipped"], false);
}

#[tokio::test]
async fn accounts_share_bytes_and_no_reply_shows_it() {
    on_every_pairing(async |gateway| {
        let (first, second, bytes) = (gateway.user().await, gateway.user().await, random_bytes(1, SIZE));
        let (_, theirs) = upload_with_checksum(&first, &bytes).await;
        Session::open_with(&second, claim(&bytes)).await.complete().await.expect(422);

        let (session, mine) = upload_with_checksum(&second, &bytes).await;
        assert_members(&mine, json!({"deduplicated": false, "upload_skipped": false}));
        assert_ne!(mine["stored_file_id"], theirs["stored_file_id"]);
        let before = second.file(&mine["file_id"]).await;
        eventually("one copy is left", async || gateway.storage.objects().await.len() == 1).await;
        assert_eq!(second.file(&mine["file_id"]).await, before);
        assert_eq!(session.complete().await.expect(201).json(), mine);

        first.delete(&file_path(&theirs["file_id"])).reply().await.expect(200);
        assert_same_bytes(&second.content(&mine["file_id"]).await, &bytes);
        second.delete(&file_path(&mine["file_id"])).reply().await.expect(200);
        eventually("the last copy is gone", async || gateway.storage.objects().await.is_empty()).await;
    })
    .await;
}

#[tokio::test]
async fn a_checksum_that_another_account_proved_does_not_show_on_a_merged_file() {
    on_each_backend_with(&[], async |gateway| {
        let (first, second, bytes) = (gateway.user().await, gateway.user().await, random_bytes(1, SIZE));
        upload_with_checksum(&first, &bytes).await;
        let unique = random_bytes(2, SIZE);
        let shared_id = Session::filled(&second, &bytes).await.finish().await;
        let unique_id = Session::filled(&second, &unique).await.finish().await;
        eventually("the copies are merged", async || gateway.storage.objects().await.len() == 2).await;

        let observe = async |id: &Value, bytes: &[u8]| {
            let skipped = Session::open_with(&second, claim(bytes)).await.created["upload_skipped"].take();
            (second.file(id).await["checksum_sha256"].is_null(), skipped)
        };
        assert_eq!(observe(&shared_id, &bytes).await, observe(&unique_id, &unique).await);
    })
    .await;
}

//! Expiration and termination.

use super::*;

#[tokio::test]
async fn an_unfinished_upload_says_when_it_expires() {
    let gateway = Gateway::start(&["--upload-expiry", "3h"]).await;
    let user = gateway.user().await;
    let earliest = std::time::SystemTime::now() + std::time::Duration::from_secs(3 * 3600 - 1);
    let created = creation(&user, 10).reply().await.expect(201);
    let upload = Resumable::at(&user, &created);
    for reply in [created, upload.send(0, b"01234").await, upload.head().await] {
        let expires = httpdate::parse_http_date(reply.header("upload-expires")).unwrap();
        assert!((earliest..earliest + PATIENCE).contains(&expires), "{reply:?}");
    }
    assert_eq!(upload.send(5, b"56789").await.optional_header("upload-expires"), None);
}

#[tokio::test]
async fn an_abandoned_upload_expires_and_gives_everything_back() {
    on_every_pairing_with(&["--upload-expiry", "3s"], async |gateway| {
        let (user, bytes) = (gateway.user().await, random_bytes(1, S3_PART + MIB));
        let upload = Resumable::create(&user, with_body(creation(&user, 2 * bytes.len()), &bytes)).await;
        with_body(creation(&user, MIB).header("upload-concat", "partial"), &bytes[..MIB])
            .reply()
            .await
            .expect(201);

        eventually("the reservations are released", async || user.usage().await == (0, 0)).await;
        upload.head().await.expect_error(410, "upload_ended");
        upload.try_send(bytes.len(), b"x").await.expect(410).expect_mention("expired");
        store_holds_only(&gateway, &[]).await;
    })
    .await;
}

#[tokio::test]
async fn an_upload_does_not_expire_under_a_request_that_is_sending() {
    let gateway = Gateway::start(&["--upload-expiry", "3s"]).await;
    let user = gateway.user().await;
    let (upload, abandoned) = (Resumable::new(&user, 10).await, Resumable::new(&user, 1).await);
    let mut wire = Wire::begin_body(upload.patch(0), 10).await;
    wire.send("01234").await;
    eventually("a later upload has expired", async || user.usage().await == (0, 10)).await;
    abandoned.head().await.expect(410);
    wire.send("56789").await;
    assert_eq!(user.content(&file_id_in(&wire.reply().await.expect(204))).await, b"0123456789");
}

#[tokio::test]
async fn termination_stops_a_request_under_way_and_frees_everything() {
    on_every_pairing(async |gateway| {
        let (user, bytes) = (gateway.user().await, random_bytes(1, S3_PART + MIB));
        let upload = Resumable::new(&user, 2 * bytes.len()).await;
        upload.send(0, &bytes).await;
        let mut wire = Wire::begin_body(upload.patch(bytes.len()), bytes.len()).await;
        wire.send(&bytes[..KIB]).await;

        assert_eq!(upload.terminate().await.expect(204).header("tus-resumable"), "1.0.0");
        wire.reply().await.expect_error(423, "upload_busy");
        for reply in [upload.head().await, upload.try_send(bytes.len(), b"x").await, upload.terminate().await]
        {
            reply.expect_error(410, "upload_ended");
        }
        assert_eq!(user.usage().await, (0, 0));
        store_holds_only(&gateway, &[]).await;
    })
    .await;
}

#[tokio::test]
async fn terminating_a_finished_upload_deletes_its_file_only_for_a_token_that_may() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let uploader = gateway.with_token(&user.account.token(&["files.upload"]).await);
    for (client, files_left) in [(&*user, 0), (&uploader, 1)] {
        let upload = Resumable::create(client, with_body(creation(client, 5), b"hello")).await;
        upload.terminate().await.expect(204);
        upload.head().await.expect(410);
        assert_eq!((user.names(&[]).await.len(), user.usage().await), (files_left, (5 * files_left, 0)));
    }
}

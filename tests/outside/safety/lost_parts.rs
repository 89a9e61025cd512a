//! An upload whose bytes the store has dropped can never finish, so it ends and gives its room back.

use super::*;
use crate::s5;

/// The size of the parts that a stream is cut into on S3.
const PART: usize = 8 * MIB;

async fn expect_room_back(gateway: &Gateway, user: &User) {
    assert_eq!(user.usage().await, (0, 0));
    eventually("the store is empty", async || gateway.storage.is_empty().await).await;
    gateway.check(&[]).await.expect_success();
}

#[tokio::test]
async fn a_tus_upload_ends_when_its_parts_are_gone() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let gateway = Gateway::start_on(pairing, &[]).await;
    let (user, bytes) = (gateway.user().await, random_bytes(1, 2 * PART + 1));
    // The loss shows when the next part is written, or when the last one is.
    for length in [bytes.len(), PART + 1] {
        let upload = Resumable::new(&user, length).await;
        upload.send(0, &bytes[..PART]).await;
        gateway.storage.drop_multipart_uploads().await;
        upload.try_send(PART, &bytes[PART..length.min(2 * PART)]).await.expect(410);
        upload.head().await.expect(410);
        expect_room_back(&gateway, &user).await;
    }
}

#[tokio::test]
async fn a_tus_upload_ends_when_a_piece_of_its_tail_is_gone() {
    on_each_backend_with(&[], async |gateway| {
        let (user, bytes) = (gateway.user().await, random_bytes(1, STORED));
        for creation in [
            crate::tus::creation(&user, STORED),
            s5::resumable::creation(&user, &bytes),
            ways::partial_creation(&user, STORED),
        ] {
            let upload = Resumable::create(&user, creation).await;
            upload.send(0, &bytes[..777]).await;
            gateway.storage.lose(&gateway.storage.key_of_size(777).await).await;
            upload.try_send(777, &bytes[777..]).await.expect(410);
            upload.head().await.expect(410);
            expect_room_back(&gateway, &user).await;
        }
    })
    .await;
}

#[tokio::test]
async fn a_concatenation_ends_when_the_bytes_of_a_partial_upload_are_gone() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let partials = ways::partials(&user, &random_bytes(1, 2 * STORED + 1)).await;
        settle(&gateway).await;
        gateway.storage.harm(&[0; STORED], tampering::Harm::Loss).await;
        ways::joining(&user, &partials).reply().await.expect(410);
        // Or a client that resumes would take it for sent, and ask for the same join for ever.
        partials[1].head().await.expect(410);
        assert!(user.usage().await.1 <= STORED + 1);
    })
    .await;
}

#[tokio::test]
async fn a_signed_upload_ends_when_its_parts_are_gone() {
    on_each_backend_with(&[], async |gateway| {
        let (user, part) = (gateway.user().await, random_bytes(1, STORED));
        for sends_again in [true, false] {
            let (account, handle) = (&user.account, gateway.storage.new_handle());
            account.init_upload(&handle, STORED, 1).await.expect(200);
            account.upload_part(&handle, 1, &part).await.expect(200);
            gateway.storage.drop_multipart_uploads().await;
            let reply = match sends_again {
                true => account.upload_part(&handle, 1, &part).await,
                false => account.upload_status(&handle).await,
            };
            assert_eq!(reply.optional_header("x-error-code"), Some("upload_ended"), "{reply:?}");
            expect_room_back(&gateway, &user).await;
        }
    })
    .await;
}

#[tokio::test]
async fn a_session_ends_when_its_parts_are_gone() {
    on_each_backend_with(&[], async |gateway| {
        let (user, part) = (gateway.user().await, random_bytes(1, STORED));
        for sends_again in [true, false] {
            let session = Session::filled(&user, &part).await;
            gateway.storage.drop_multipart_uploads().await;
            let reply = match sends_again {
                true => {
                    user.post(&format!("{}/parts/upload/1", session.path)).body(part.clone()).reply().await
                }
                false => session.complete().await,
            };
            assert_eq!(reply.optional_header("x-error-code"), Some("upload_ended"), "{reply:?}");
            assert_ne!(session.inspect().await["status"], "uploading");
            expect_room_back(&gateway, &user).await;
        }
    })
    .await;
}

//! A finished upload speaks for its file only while that file is there.

use super::{
    ways::{joining, partials},
    *,
};
use crate::s5;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fate {
    Deleted,
    Replaced,
    Expired,
}

const NEW: &[u8] = b"other content";

impl Fate {
    const ALL: [Self; 3] = [Self::Deleted, Self::Replaced, Self::Expired];

    async fn befall(self, user: &User, id: &Value) {
        match self {
            Self::Deleted => user.delete(&file_path(id)).reply().await.expect(200),
            Self::Replaced => user.put(&content_path(id)).body(NEW).reply().await.expect(200),
            Self::Expired => user.change(id, json!({"expires_in": 1})).await.expect(200),
        };
        if self == Self::Expired {
            eventually("the file has expired", async || user.get(&file_path(id)).reply().await.status == 404)
                .await;
        }
    }
}

async fn expect_ended(upload: &Resumable, length: usize) {
    upload.head().await.expect(410);
    upload.try_send(length, b"").await.expect(410);
    upload.terminate().await.expect(410);
}

#[tokio::test]
async fn a_tus_upload_ends_with_its_file() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        for (fate, size) in Fate::ALL.into_iter().flat_map(|fate| [(fate, INLINE), (fate, STORED)]) {
            println!("{fate:?}, {size} bytes");
            let (upload, bytes) = (Resumable::new(&user, size).await, random_bytes(1, size));
            upload.send(0, &bytes).await;
            let id = upload.expect_file(&bytes).await;
            fate.befall(&user, &id).await;
            expect_ended(&upload, size).await;
            assert_eq!(user.reads_back(&id, NEW).await, fate == Fate::Replaced);
        }
        gateway.check(&[]).await.expect_success();
    })
    .await;
}

#[tokio::test]
async fn an_s5_tus_upload_ends_with_its_pin() {
    on_each_backend_with(&[], async |gateway| {
        let (user, bytes) = (gateway.user().await, random_bytes(1, STORED));
        for by_s5 in [true, false] {
            let upload = Resumable::create(&user, s5::resumable::creation(&user, &bytes)).await;
            upload.send(0, &bytes).await;
            let file = file_path(&user.file_of_size(STORED).await.unwrap());
            let path = if by_s5 { format!("/s5/delete/{}", s5::multihash(&bytes)) } else { file };
            assert!(user.delete(&path).reply().await.status < 300);
            expect_ended(&upload, STORED).await;
        }
    })
    .await;
}

#[tokio::test]
async fn a_concatenation_and_its_partial_uploads_end_with_their_file() {
    on_each_backend_with(&[], async |gateway| {
        let (user, bytes) = (gateway.user().await, random_bytes(1, STORED));
        for fate in Fate::ALL {
            println!("{fate:?}");
            let partials = partials(&user, &bytes).await;
            let joined = Resumable::create(&user, joining(&user, &partials)).await;
            let id = joined.expect_file(&bytes).await;
            fate.befall(&user, &id).await;
            joined.head().await.expect(410);
            let again = joining(&user, &partials).reply().await;
            assert!((400..500).contains(&again.status), "{again:?}");
            for partial in &partials {
                expect_ended(partial, STORED / 2).await;
            }
            joined.terminate().await.expect(410);
            assert_eq!(user.reads_back(&id, NEW).await, fate == Fate::Replaced);
        }
    })
    .await;
}

#[tokio::test]
async fn a_session_ends_with_its_file() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        for fate in Fate::ALL {
            let session = Session::filled(&user, &random_bytes(1, STORED)).await;
            fate.befall(&user, &session.finish().await).await;
            assert_eq!(session.inspect().await["status"], "expired", "{fate:?}");
            session.complete().await.expect(409);
        }
    })
    .await;
}

#[tokio::test]
async fn a_signed_upload_is_not_called_uploaded_once_its_file_is_deleted() {
    on_each_backend_with(&[], async |gateway| {
        let (user, handle) = (gateway.user().await, gateway.storage.new_handle());
        user.account.upload(&handle, b"file").await;
        Fate::Deleted.befall(&user, &user.file_of_size(4).await.unwrap()).await;
        let status = user.account.upload_status(&handle).await;
        assert!((400..500).contains(&status.status), "{status:?}");
    })
    .await;
}

#[tokio::test]
async fn the_upload_of_a_file_that_is_renamed_moved_and_shared_stays_finished() {
    on_each_backend_with(&[], async |gateway| {
        let (user, bytes) = (gateway.user().await, random_bytes(1, STORED));
        let folder = user.folder("elsewhere", &Value::Null).await;
        let changes =
            json!({"filename": "renamed", "mime_type": "text/plain", "folder_id": folder, "is_public": true});
        let (upload, session) = (Resumable::new(&user, STORED).await, Session::filled(&user, &bytes).await);
        upload.send(0, &bytes).await;
        let ids = [upload.expect_file(&bytes).await, session.finish().await];
        for id in &ids {
            user.change(id, changes.clone()).await.expect(200);
        }
        // Equal bytes are merged meanwhile, which is no replacement either.
        settle(&gateway).await;
        assert_eq!([upload.expect_file(&bytes).await, session.finish().await], ids);
        assert_eq!(session.inspect().await["status"], "completed");
    })
    .await;
}

//! A store that lies, stalls and forgets, played by a proxy in front of the real one.

use std::time::Duration;

use futures_util::future::join;

use crate::support::{S3Operation::*, *};

const FILE: &[u8] = b"the only copy";

/// An upload that lacks only its `upload-status`.
struct Scene {
    proxy: S3Proxy,
    gateway: Gateway,
    user: User,
    handle: String,
}

impl Scene {
    async fn new(flags: &[&str]) -> Option<Self> {
        let pairing = Pairing::with_s3()?;
        let proxy = S3Proxy::start().await;
        let gateway = Gateway::start_on(pairing, &[&["--s3-endpoint", &proxy.url], flags].concat()).await;
        let (user, handle) = (gateway.user().await, gateway.storage.new_handle());
        user.account.init_upload(&handle, FILE.len(), 1).await.expect(200);
        user.account.upload_part(&handle, 1, FILE).await.expect(200);
        Some(Self { proxy, gateway, user, handle })
    }

    async fn commit(&self) -> Reply {
        self.user.account.upload_status(&self.handle).await
    }

    async fn commit_in_the_end(&self) {
        eventually("upload-status succeeds", async || self.commit().await.status == 200).await;
    }

    async fn expect_published(&self) {
        assert_eq!(self.gateway.download(&self.handle).await, FILE);
        assert_eq!(self.user.usage().await, (FILE.len(), 0));
    }

    /// Sends a request that will hang in the store, and kills the server there.
    async fn crash_during(&mut self, request: reqwest::RequestBuilder) {
        let kill = async {
            self.proxy.until_a_call_hangs().await;
            self.gateway.kill();
        };
        let (reply, ()) = join(request.try_reply(), kill).await;
        assert!(reply.is_err(), "answered before the store did: {reply:?}");
    }

    async fn crash_after_s3_has_joined_the_parts(&mut self) {
        self.proxy.once(CompleteMultipart, Fault::DoThenHang);
        let envelope = self.user.account.envelope("upload-status", json!({"fileHandle": self.handle}), None);
        self.crash_during(self.user.account.post("upload-status").json(&envelope)).await;
    }
}

#[track_caller]
fn expect_try_again(reply: Reply) {
    let reply = reply.expect_error(503, "store_unavailable");
    assert!(reply.header("retry-after").parse::<u32>().is_ok());
    assert!(!reply.text().contains(INTERNAL_TEXT), "{reply:?}");
}

#[tokio::test]
async fn a_200_that_carries_an_error_publishes_nothing() {
    let Some(scene) = Scene::new(&[]).await else { return };
    scene.proxy.always(CompleteMultipart, Fault::Refuse(200, "InternalError"));
    expect_try_again(scene.commit().await);
    scene.gateway.locate(&scene.handle).await.expect(404);
    assert_eq!(scene.user.usage().await, (0, FILE.len()));
    assert!(scene.gateway.log().contains(INTERNAL_TEXT), "the operator should learn the cause");

    scene.proxy.heal();
    scene.commit().await.expect(200);
    scene.expect_published().await;
}

#[tokio::test]
async fn a_passing_error_is_retried_unseen() {
    let Some(scene) = Scene::new(&[]).await else { return };
    scene.proxy.once(UploadPart, Fault::Refuse(503, "SlowDown"));
    scene.proxy.once(CompleteMultipart, Fault::Refuse(200, "InternalError"));
    scene.proxy.once(Get, Fault::Refuse(500, "InternalError"));
    scene.user.account.upload_part(&scene.handle, 1, FILE).await.expect(200);
    scene.commit().await.expect(200);
    scene.expect_published().await;
}

#[tokio::test]
async fn a_completion_whose_answer_was_lost_is_recognised_however_the_store_says_so() {
    for (status, code) in [(404, "NoSuchUpload"), (404, "NoSuchKey"), (500, "InternalError")] {
        let Some(scene) = Scene::new(&[]).await else { return };
        scene.proxy.once(CompleteMultipart, Fault::DoThenRefuse(500, "InternalError"));
        scene.proxy.always(CompleteMultipart, Fault::Refuse(status, code));
        scene.commit().await.expect(200);
        scene.expect_published().await;
    }
}

#[tokio::test]
async fn a_crash_between_completion_and_commit_loses_nothing() {
    let Some(mut scene) = Scene::new(&[]).await else { return };
    scene.crash_after_s3_has_joined_the_parts().await;
    // As AWS does; the stores used here would answer 200 again.
    scene.proxy.always(CompleteMultipart, Fault::Refuse(404, "NoSuchUpload"));
    scene.proxy.always(ListParts, Fault::Refuse(404, "NoSuchUpload"));
    scene.gateway.restart().await;
    scene.commit_in_the_end().await;
    scene.expect_published().await;
}

#[tokio::test]
async fn an_assembled_upload_that_nobody_asks_about_again_is_not_orphaned() {
    let Some(mut scene) = Scene::new(&["--upload-expiry", "2s"]).await else { return };
    scene.crash_after_s3_has_joined_the_parts().await;
    scene.gateway.restart().await;
    eventually("the reservation ends", async || scene.user.usage().await.1 == 0).await;
    if scene.gateway.locate(&scene.handle).await.status == 200 {
        scene.expect_published().await;
    } else {
        eventually("the store is empty", async || scene.gateway.storage.is_empty().await).await;
    }
}

#[tokio::test]
async fn a_multipart_upload_whose_id_never_reached_the_index_is_aborted_and_no_other() {
    let Some(mut scene) = Scene::new(&["--upload-expiry", "2s"]).await else { return };
    scene.commit().await.expect(200);
    let storage = scene.gateway.storage.clone();
    let foreign = format!("{}/file", storage.new_handle());
    s3_client().create_multipart_upload().bucket(BUCKET).key(&foreign).send().await.unwrap();

    scene.proxy.once(CreateMultipart, Fault::DoThenHang);
    let opening = json!({"fileHandle": storage.new_handle(), "fileSizeInByte": 1, "endIndex": 1});
    let form = scene.user.account.envelope("init-upload", opening, Some(b"m")).form("metadata", b"m");
    scene.crash_during(scene.user.account.post("init-upload").multipart(form)).await;
    assert_eq!(storage.unfinished().await.len(), 2);

    scene.gateway.restart().await;
    eventually("only the foreign upload is left", async || storage.unfinished().await == [foreign.clone()])
        .await;
    eventually("only the finished file is left", async || storage.objects().await.len() == 2).await;
    scene.expect_published().await;
}

#[tokio::test]
async fn an_opening_that_the_store_refuses_holds_nothing() {
    for operation in [Put, CreateMultipart] {
        let Some(scene) = Scene::new(&[]).await else { return };
        scene.commit().await.expect(200);
        let (account, storage) = (&scene.user.account, &scene.gateway.storage);
        let handle = storage.new_handle();

        scene.proxy.always(operation, Fault::Refuse(500, "InternalError"));
        expect_try_again(account.init_upload(&handle, 5, 1).await);
        scene.proxy.heal();
        assert_eq!(scene.user.usage().await, (FILE.len(), 0));

        eventually("the client's retry succeeds", async || {
            account.init_upload(&handle, 5, 1).await.status == 200
        })
        .await;
        account.upload(&handle, b"again").await;
        assert_eq!(storage.objects().await.len(), 4);
    }
}

#[tokio::test]
async fn a_part_that_the_store_refuses_is_not_acknowledged() {
    let Some(scene) = Scene::new(&[]).await else { return };
    scene.proxy.always(UploadPart, Fault::Refuse(500, "InternalError"));
    expect_try_again(scene.user.account.upload_part(&scene.handle, 1, &FILE.to_ascii_uppercase()).await);
    scene.commit().await.expect(200);
    scene.expect_published().await;
}

#[tokio::test]
async fn a_deletion_is_retried_and_its_handle_is_held_until_the_bytes_are_gone() {
    let Some(scene) = Scene::new(&[]).await else { return };
    scene.commit().await.expect(200);
    let next = scene.gateway.account().await;

    scene.proxy.always(Delete, Fault::Refuse(403, "AccessDenied"));
    scene.user.account.delete_file(&scene.handle).await.expect(200);
    eventually("the deletion is tried", async || !scene.proxy.calls_of(Delete).is_empty()).await;
    let early = next.init_upload(&scene.handle, 3, 1).await;
    assert!(matches!(early.status, 403 | 409), "{early:?}");

    scene.proxy.heal();
    eventually("the handle is free", async || next.init_upload(&scene.handle, 3, 1).await.status == 200)
        .await;
    next.upload(&scene.handle, b"new").await;
    assert_eq!(scene.gateway.download(&scene.handle).await, "new");
    assert!(scene.proxy.calls_of(DeleteMany).is_empty(), "stores disagree on the checksum of a batch");
}

/// The SDK's own stall detector gives up after five silent seconds.
#[tokio::test]
async fn a_completion_that_stays_silent_for_a_while_is_waited_for() {
    let Some(scene) = Scene::new(&[]).await else { return };
    scene.proxy.once(CompleteMultipart, Fault::Delay(Duration::from_secs(7)));
    scene.commit().await.expect(200);
    scene.expect_published().await;
    assert_eq!(scene.proxy.calls_of(CompleteMultipart).len(), 1);
}

#[tokio::test]
async fn a_download_that_the_store_refuses_is_an_error_and_not_an_empty_file() {
    let Some(scene) = Scene::new(&[]).await else { return };
    scene.commit().await.expect(200);
    let url = scene.gateway.file_url(&scene.handle).await;
    scene.proxy.always(Get, Fault::Refuse(403, "AccessDenied"));
    expect_try_again(scene.gateway.get(&url).reply().await);
}

#[tokio::test]
async fn checksums_are_sent_only_when_asked_for() {
    let has_checksum = |call: &S3Call| {
        let is_checksum = |name: &str| name.contains("checksum") || name == "x-amz-trailer";
        call.headers.keys().any(|name| is_checksum(name.as_str()))
    };
    let Some(mut scene) = Scene::new(&[]).await else { return };
    assert!(!scene.proxy.calls().iter().any(has_checksum), "{:#?}", scene.proxy.calls());

    let url = scene.proxy.url.clone();
    scene.gateway.restart_with(&["--s3-endpoint", &url, "--s3-checksums", "on"]).await;
    scene.user.account.upload_part(&scene.handle, 1, FILE).await;
    assert!(scene.proxy.calls_of(UploadPart).iter().any(has_checksum));
}

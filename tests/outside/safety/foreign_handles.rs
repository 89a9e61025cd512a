//! File handles name keys outside the prefix, where other deployments and programs keep things too.

use super::*;

async fn try_to_take(gateway: &Gateway, handle: &str) {
    let user = gateway.user().await;
    let refusal = user.account.init_upload(handle, 4, 1).await;
    user.account.upload_part(handle, 1, b"mine").await;
    user.account.upload_status(handle).await;
    user.account.delete_file(handle).await;
    settle(gateway).await;
    refusal.expect(403);
    assert_eq!(user.usage().await, (0, 0));
}

#[tokio::test]
async fn another_deployment_in_the_bucket_cannot_take_a_handle() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let (owner, other) = (Gateway::start_on(pairing, &[]).await, Gateway::start_on(pairing, &[]).await);
    let (account, finished, open) =
        (owner.account().await, owner.storage.new_handle(), owner.storage.new_handle());
    account.upload(&finished, b"file").await;
    account.init_upload(&open, 4, 1).await.expect(200);
    account.upload_part(&open, 1, b"file").await.expect(200);
    for handle in [&finished, &open] {
        try_to_take(&other, handle).await;
        account.upload_status(handle).await.expect(200);
        assert_eq!(owner.download(handle).await, "file");
    }
    owner.check(&["--deep"]).await.expect_success();
}

#[tokio::test]
async fn a_foreign_object_at_a_handles_key_stays_as_it_is() {
    on_each_backend_with(&[], async |gateway| {
        let storage = &gateway.storage;
        for (name, bytes) in [("file", &b"not ours"[..]), ("metadata", b"not ours"), ("file", b"")] {
            let handle = storage.new_handle();
            let key = format!("{handle}/{name}");
            storage.plant(&key, bytes).await;
            let before = storage.objects().await;
            try_to_take(&gateway, &handle).await;
            gateway.check(&REPAIR_ALL).await.expect_success();
            assert_eq!((storage.objects().await, storage.unfinished().await), (before, Vec::new()));
            assert_eq!(storage.bytes_at(&key).await.unwrap(), bytes);
        }
    })
    .await;
}

#[tokio::test]
async fn a_handle_of_our_own_can_be_used_again_at_once() {
    on_each_backend_with(&[], async |gateway| {
        let (account, handle) = (gateway.account().await, gateway.storage.new_handle());
        account.init_upload(&handle, 5, 1).await.expect(200);
        account.upload(&handle, b"first").await;
        account.delete_file(&handle).await.expect(200);
        account.upload(&handle, b"second").await;
        settle(&gateway).await;
        assert_eq!(gateway.download(&handle).await, "second");
    })
    .await;
}

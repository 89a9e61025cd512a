//! Reservations: exact under load, and given back.

use futures_util::future::join_all;

use super::*;

#[tokio::test]
async fn of_fifty_simultaneous_uploads_exactly_those_that_fit_succeed() {
    on_every_pairing(async |gateway| {
        let replica = gateway.replica().await;
        let user = gateway.user_with_quota(20 * 1000 + 999).await;
        let callers = [user.account.clone(), user.account.via(&replica)];
        let handles: Vec<_> = (0..50).map(|_| gateway.storage.new_handle()).collect();

        let calls =
            handles.iter().zip(callers.iter().cycle()).map(|(handle, via)| via.init_upload(handle, 1000, 1));
        let (fitted, refused): (Vec<_>, Vec<_>) =
            join_all(calls).await.into_iter().partition(|r| r.status == 200);
        for reply in refused {
            reply.expect_error(400, "quota_exceeded");
        }
        assert_eq!(fitted.len(), 20);
        assert_eq!(user.usage().await, (0, 20 * 1000));
        assert_eq!(gateway.storage.objects().await.len(), 20, "only those that fit wrote their metadata");
    })
    .await;
}

#[tokio::test]
async fn the_quota_holds_to_the_byte() {
    on_every_pairing(async |gateway| {
        let user = gateway.user_with_quota(100).await;
        let account = &user.account;
        let [first, second, third] = [(); 3].map(|()| gateway.storage.new_handle());
        account.upload(&first, &[1; 60]).await;
        account.init_upload(&second, 41, 1).await.expect_error(400, "quota_exceeded");
        account.init_upload(&second, 40, 1).await.expect(200);
        account.init_upload(&third, 1, 1).await.expect_error(400, "quota_exceeded");
        assert_eq!(user.usage().await, (60, 40));

        account.delete_file(&first).await.expect(200);
        account.upload(&third, &[3; 60]).await;
        assert_eq!(user.usage().await, (60, 40));
    })
    .await;
}

#[tokio::test]
async fn an_abandoned_upload_expires_and_a_finished_file_does_not() {
    on_every_pairing(async |mut gateway| {
        let user = gateway.user().await;
        let account = &user.account;
        let (kept, abandoned) = (gateway.storage.new_handle(), gateway.storage.new_handle());
        gateway.restart_with(&["--upload-expiry", "2s"]).await;
        account.upload(&kept, b"kept").await;
        account.init_upload(&abandoned, SMALLEST_PART + 4, 2).await.expect(200);
        account.upload_part(&abandoned, 2, b"tail").await.expect(200);
        assert!(!gateway.storage.unfinished().await.is_empty());

        // The duty outlives the process that took the upload.
        gateway.restart().await;
        eventually("the reservation is released", async || user.usage().await == (4, 0)).await;
        eventually("its parts are gone", async || gateway.storage.unfinished().await.is_empty()).await;
        eventually("its metadata is gone", async || gateway.storage.objects().await.len() == 2).await;
        account.upload_part(&abandoned, 2, b"tail").await.expect_error(404, "not_found");

        account.upload_status(&kept).await.expect(200);
        assert_eq!(gateway.download(&kept).await, "kept");
        account.delete_file(&kept).await.expect(200);
        eventually("the store is empty", async || gateway.storage.is_empty().await).await;
    })
    .await;
}

#[tokio::test]
async fn the_operators_limits_are_applied_when_an_upload_opens() {
    let limits = ["--max-upload-size", "20MiB", "--max-open-uploads", "2", "--s3-max-parts", "3"];
    let gateway = Gateway::start(&limits).await;
    let account = gateway.account().await;
    let open = async |size, parts| account.init_upload(&gateway.storage.new_handle(), size, parts).await;

    open(20 * MIB + 1, 3).await.expect_mention("largest").expect_error(400, "file_too_large");
    open(20 * MIB, 4).await.expect(400).expect_mention("3");
    open(20 * MIB, 3).await.expect(200);
    open(1, 1).await.expect(200);
    assert_eq!(open(1, 1).await.expect_mention("open uploads").header("x-error-code"), "limit_reached");
}

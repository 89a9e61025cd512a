//! What was acknowledged survives `kill -9`, and clients that vanish leave nothing stuck.

use futures_util::future::join_all;

use crate::{signed::by_hand::*, support::*};

#[tokio::test]
async fn acknowledged_parts_files_and_deletions_survive_a_kill() {
    on_every_pairing(async |mut gateway| {
        let user = gateway.user().await;
        let (account, handle) = (&user.account, gateway.storage.new_handle());
        let file = random_bytes(1, SMALLEST_PART + 1000);
        let (first, last) = file.split_at(SMALLEST_PART);

        account.init_upload(&handle, file.len(), 2).await.expect(200);
        account.upload_part(&handle, 1, first).await.expect(200);
        gateway.restart().await;
        assert_eq!(user.usage().await, (0, file.len()));
        assert_eq!(account.upload_status(&handle).await.expect(409).json()["missingIndexes"], json!([2]));

        account.upload_part(&handle, 2, last).await.expect(200);
        account.upload_status(&handle).await.expect(200);
        gateway.restart().await;
        assert_same_bytes(&gateway.download(&handle).await, &file);
        assert_eq!(user.usage().await, (file.len(), 0));

        account.delete_file(&handle).await.expect(200);
        gateway.restart().await;
        gateway.locate(&handle).await.expect(404);
        assert_eq!(user.usage().await, (0, 0));
        // A job that the dead process had claimed waits for its claim to lapse.
        eventually("the store is empty", async || {
            gateway.storage.execute("UPDATE jobs SET run_at = 0").await;
            gateway.storage.is_empty().await
        })
        .await;
    })
    .await;
}

#[tokio::test]
async fn a_kill_in_the_middle_of_a_part_leaves_none_of_it() {
    on_each_backend_with(&[], async |mut gateway| {
        let account = gateway.unbound_account().await;
        let (handle, file) = (gateway.storage.new_handle(), random_bytes(1, 12 * MIB));
        account.init_upload(&handle, file.len(), 1).await.expect(200);
        let (content_type, form) = part_form(&account, &handle, &file).await;
        let spool = gateway.storage.data_dir().join("spool");
        let in_transit = || files_under(&spool).values().sum::<u64>();

        let _open =
            begin_post(&gateway, "/api/v1/upload", &content_type, form.len(), &form[..11 * MIB]).await;
        eventually("the part is arriving", async || in_transit() > 0).await;
        gateway.restart().await;

        eventually("the torso is gone", async || in_transit() == 0).await;
        account.upload_status(&handle).await.expect_error(409, "parts_missing");
        account.upload_part(&handle, 1, &file).await.expect(200);
        account.upload_status(&handle).await.expect(200);
        assert_same_bytes(&gateway.download(&handle).await, &file);
    })
    .await;
}

#[tokio::test]
async fn an_upload_may_hop_between_replicas() {
    on_every_pairing(async |gateway| {
        let replica = gateway.replica().await;
        let here = gateway.account().await;
        let there = here.via(&replica);
        let (handle, file) = (gateway.storage.new_handle(), random_bytes(1, 100 * KIB));

        here.init_upload(&handle, file.len(), 1).await.expect(200);
        there.upload_part(&handle, 1, &file).await.expect(200);
        for reply in join_all([&here, &there].map(|account| account.upload_status(&handle))).await {
            reply.expect(200);
        }
        assert_same_bytes(&replica.download(&handle).await, &file);
        here.delete_file(&handle).await.expect(200);
        replica.locate(&handle).await.expect(404);
    })
    .await;
}

/// A request that is dropped inside a transaction must not take its connection, or its locks, with it.
#[tokio::test]
async fn clients_that_hang_up_leave_the_index_usable_and_the_quota_exact() {
    on_every_pairing_with(&["--database-connections", "2"], async |gateway| {
        let user = gateway.user().await;
        let account = &user.account;
        let handles: Vec<_> = (0..30).map(|_| gateway.storage.new_handle()).collect();
        for (patience, handle) in (0..).zip(&handles) {
            let opening = json!({"fileHandle": handle, "fileSizeInByte": 10, "endIndex": 1});
            let envelope = account.envelope("init-upload", opening, Some(FILE_METADATA));
            let body = envelope.with("metadata", FILE_METADATA).0.to_string().into_bytes();
            let _connection =
                begin_post(&gateway, "/api/v1/init-upload", "text/plain", body.len(), &body).await;
            tokio::time::sleep(std::time::Duration::from_millis(patience)).await;
        }

        for handle in &handles {
            account.init_upload(handle, 10, 1).await.expect(200);
        }
        assert_eq!(user.usage().await, (0, 300));
        account.upload(&handles[10], b"ten bytes!").await;
        assert_eq!(user.usage().await, (10, 290));
    })
    .await;
}

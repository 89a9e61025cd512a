//! From `init-upload` to `delete`.

use futures_util::future::{join, join_all};

use super::*;

#[tokio::test]
async fn parts_arrive_in_any_order_in_parallel_and_again() {
    on_every_pairing(async |gateway| {
        let user = gateway.user().await;
        let (account, handle) = (&user.account, gateway.storage.new_handle());
        let file = random_bytes(1, 2 * SMALLEST_PART + 123);
        let parts: Vec<_> = file.chunks(SMALLEST_PART).collect();

        let opened = account.init_upload(&handle, file.len(), 3).await.expect(200);
        assert_eq!(opened.json(), json!({"status": "File is init. Please continue to upload"}));
        assert_eq!(user.usage().await, (0, file.len()));

        let stale = account.upload_part(&handle, 3, &random_bytes(2, 123)).await.expect(200);
        assert_eq!(stale.json(), json!({"status": "Chunk is uploaded"}));
        let early = account.upload_status(&handle).await.expect_error(409, "parts_missing");
        assert_eq!(
            early.json(),
            json!({"status": "chunks missing", "missingIndexes": [1, 2], "endIndex": 3})
        );
        gateway.locate(&handle).await.expect_error(404, "not_found");

        for reply in
            join_all([3, 2, 1, 2].map(|index| account.upload_part(&handle, index, parts[index - 1]))).await
        {
            reply.expect(200);
        }
        for reply in join_all((0..3).map(|_| account.upload_status(&handle))).await {
            assert_eq!(reply.expect(200).json(), json!({"status": "File is uploaded"}));
        }

        assert_same_bytes(&gateway.download(&handle).await, &file);
        assert_eq!(user.usage().await, (file.len(), 0));
        let stored =
            [(format!("{handle}/file"), file.len()), (format!("{handle}/metadata"), FILE_METADATA.len())];
        assert_eq!(gateway.storage.objects().await, stored.map(|(key, size)| (key, size as u64)).into());
        eventually("the parts are gone", async || gateway.storage.unfinished().await.is_empty()).await;
    })
    .await;
}

#[tokio::test]
async fn binary_parts_may_travel_as_json_arrays() {
    let gateway = Gateway::start(&[]).await;
    let account = gateway.account().await;
    let handle = gateway.storage.new_handle();
    let (metadata, file) = ([0, 255, 10], random_bytes(1, 1000));

    let opening = json!({"fileHandle": handle, "fileSizeInByte": file.len(), "endIndex": 1});
    let envelope = account.envelope("init-upload", opening, Some(&metadata));
    account.send("init-upload", &envelope.with("metadata", json!(metadata))).await.expect(200);
    account
        .call("upload", json!({"fileHandle": handle, "partIndex": 1, "chunkData": file}))
        .await
        .expect(200);
    account.upload_status(&handle).await.expect(200);

    assert_same_bytes(&gateway.download(&handle).await, &file);
    let base = text(&gateway.locate(&handle).await.json()["fileDownloadUrl"]);
    assert_same_bytes(&gateway.get(&format!("{base}/metadata")).reply().await.expect(200).body, &metadata);
}

#[tokio::test]
async fn nobody_else_can_touch_a_handle() {
    on_every_pairing(async |gateway| {
        let (owner, other) = (gateway.account().await, gateway.user().await);
        let handle = gateway.storage.new_handle();
        let refused_to_other = async || {
            for spelling in [handle.clone(), handle.to_uppercase()] {
                let opening = json!({"fileHandle": spelling, "fileSizeInByte": 4, "endIndex": 1});
                let taken = other.account.call_with_part("init-upload", opening, "metadata", b"theirs").await;
                taken.expect_error(403, "not_owner");
                other.account.upload_part(&spelling, 1, b"evil").await.expect_error(403, "not_owner");
                assert!(
                    other
                        .account
                        .delete_file(&spelling)
                        .await
                        .expect_error(403, "not_owner")
                        .json()
                        .is_string()
                );
            }
        };

        owner.init_upload(&handle, 4, 1).await.expect(200);
        owner.upload_part(&handle, 1, b"mine").await.expect(200);
        refused_to_other().await;
        other.account.upload_status(&handle).await.expect_error(403, "not_owner");
        owner.upload_status(&handle).await.expect(200);
        refused_to_other().await;

        assert_eq!(gateway.download(&handle).await, "mine");
        let base = text(&gateway.locate(&handle).await.json()["fileDownloadUrl"]);
        assert_eq!(gateway.get(&format!("{base}/metadata")).reply().await.body, FILE_METADATA);
        assert_eq!(other.usage().await, (0, 0));
    })
    .await;
}

#[tokio::test]
async fn of_accounts_racing_for_a_handle_one_wins_and_its_metadata_is_kept() {
    on_every_pairing(async |gateway| {
        let accounts = join_all((0..6).map(|_| gateway.account())).await;
        let handle = gateway.storage.new_handle();
        let opening = json!({"fileHandle": handle, "fileSizeInByte": 1, "endIndex": 1});
        let race = accounts.iter().map(async |account| {
            (
                account,
                account
                    .call_with_part("init-upload", opening.clone(), "metadata", account.id.as_bytes())
                    .await,
            )
        });
        let (won, lost): (Vec<_>, Vec<_>) =
            join_all(race).await.into_iter().partition(|(_, reply)| reply.status == 200);
        for (_, reply) in lost {
            reply.expect_error(403, "not_owner");
        }
        let [(winner, _)] = won[..] else { panic!("{} accounts won", won.len()) };

        winner.upload_part(&handle, 1, b"x").await.expect(200);
        winner.upload_status(&handle).await.expect(200);
        let base = text(&gateway.locate(&handle).await.json()["fileDownloadUrl"]);
        assert_eq!(gateway.get(&format!("{base}/metadata")).reply().await.text(), winner.id);
    })
    .await;
}

#[tokio::test]
async fn an_owner_may_repeat_an_opening_but_not_change_a_file() {
    on_every_pairing(async |gateway| {
        let user = gateway.user().await;
        let (account, handle) = (&user.account, gateway.storage.new_handle());
        account.init_upload(&handle, 5, 1).await.expect(200);
        account.upload_part(&handle, 1, b"first").await.expect(200);
        account.init_upload(&handle, 5, 1).await.expect(200);
        account.init_upload(&handle, 6, 1).await.expect_error(409, "conflict");
        assert_eq!(user.usage().await, (0, 5));

        account.upload_status(&handle).await.expect(200);
        account.init_upload(&handle, 5, 1).await.expect_error(409, "conflict");
        account.upload_part(&handle, 1, b"later").await.expect(409);
        assert_eq!(gateway.download(&handle).await, "first");
        assert_eq!(user.usage().await, (5, 0));
    })
    .await;
}

#[tokio::test]
async fn deleting_frees_the_quota_then_the_bytes_then_the_handle() {
    on_every_pairing(async |gateway| {
        let user = gateway.user().await;
        let account = &user.account;
        let (finished, unfinished) = (gateway.storage.new_handle(), gateway.storage.new_handle());
        account.upload(&finished, b"old").await;
        let url = gateway.file_url(&finished).await;
        account.init_upload(&unfinished, 7, 1).await.expect(200);
        account.upload_part(&unfinished, 1, b"partial").await.expect(200);

        for handle in [&finished, &unfinished] {
            assert_eq!(account.delete_file(handle).await.expect(200).json(), json!({}));
            account.delete_file(handle).await.expect_error(404, "not_found");
            account.upload_status(handle).await.expect_error(404, "not_found");
        }
        gateway.get(&url).reply().await.expect(404);
        assert_eq!(user.usage().await, (0, 0));
        assert_eq!(account.data().await["account"]["totalMetadataSizeInMB"].as_f64(), Some(0.0));
        eventually("the store is empty", async || gateway.storage.is_empty().await).await;

        let next = gateway.account().await;
        eventually("the handle is free", async || next.init_upload(&finished, 3, 1).await.status == 200)
            .await;
        next.upload(&finished, b"new").await;
        assert_eq!(gateway.download(&finished).await, "new");
    })
    .await;
}

#[tokio::test]
async fn a_delete_that_races_the_commit_leaves_nothing() {
    on_every_pairing(async |gateway| {
        let user = gateway.user().await;
        let account = &user.account;
        for _ in 0..5 {
            let handle = gateway.storage.new_handle();
            account.init_upload(&handle, 4, 1).await.expect(200);
            account.upload_part(&handle, 1, b"race").await.expect(200);
            let (committed, deleted) =
                join(account.upload_status(&handle), account.delete_file(&handle)).await;
            assert!(matches!(committed.status, 200 | 404 | 409), "{committed:?}");
            if deleted.status == 409 {
                account.delete_file(&handle).await.expect(200);
            } else {
                deleted.expect(200);
            }
            gateway.locate(&handle).await.expect(404);
        }
        assert_eq!(user.usage().await, (0, 0));
        eventually("the store is empty", async || gateway.storage.is_empty().await).await;
    })
    .await;
}

#[tokio::test]
async fn equal_files_each_keep_their_own_bytes() {
    on_every_pairing(async |gateway| {
        let account = gateway.account().await;
        let (first, second) = (gateway.storage.new_handle(), gateway.storage.new_handle());
        let file = random_bytes(1, 100 * KIB);
        account.upload(&first, &file).await;
        account.upload(&second, &file).await;
        account.delete_file(&first).await.expect(200);
        eventually("one file is left", async || gateway.storage.objects().await.len() == 2).await;
        assert!(gateway.storage.objects().await.contains_key(&format!("{second}/file")));
        assert_same_bytes(&gateway.download(&second).await, &file);
    })
    .await;
}

#[tokio::test]
async fn deleting_many_reports_those_it_could_not() {
    let gateway = Gateway::start(&[]).await;
    let (account, other) = (gateway.account().await, gateway.account().await);
    let [mine, theirs, unknown] = [(); 3].map(|()| gateway.storage.new_handle());
    account.upload(&mine, b"mine").await;
    other.upload(&theirs, b"theirs").await;

    let reply = account.call("/api/v2/delete", json!({"fileIDs": [theirs, unknown, mine]})).await.expect(200);
    let failures = reply.json()["unsuccessfulDeletions"].take();
    assert_eq!(failures.as_object().unwrap().len(), 2);
    assert!(failures[&theirs].is_string() && failures[&unknown].is_string());
    gateway.locate(&mine).await.expect(404);
    assert_eq!(gateway.download(&theirs).await, "theirs");

    let none = account.call("/api/v2/delete", json!({"fileIDs": []})).await.expect(200);
    assert_eq!(none.json(), json!({"unsuccessfulDeletions": {}}));
}

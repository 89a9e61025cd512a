//! A job's word is not enough: bytes go only if the index has no use for them at that moment.

use super::*;

async fn queue(gateway: &Gateway, jobs: &[Value]) {
    let rows: Vec<_> = jobs.iter().map(|job| format!("('{job}', 'quick', 0)")).collect();
    gateway
        .storage
        .execute(&format!("INSERT INTO jobs (job, lane, run_at) VALUES {}", rows.join(", ")))
        .await;
    settle(gateway).await;
}

#[tokio::test]
async fn a_job_spares_the_bytes_of_files_and_of_open_uploads() {
    on_each_backend_with(&[], async |gateway| {
        for kind in ["delete_bytes", "tidy_upload"] {
            println!("{kind}");
            let (user, storage) = (gateway.user().await, &gateway.storage);
            let (bytes, handle) = (random_bytes(kind.len() as u64, STORED), storage.new_handle());
            let file = user.store("a", &bytes[1..], &[]).await["id"].take();
            user.account.upload(&handle, &bytes[2..]).await;
            let (upload, session) = (Resumable::new(&user, STORED).await, Session::filled(&user, &bytes[3..]).await);
            upload.send(0, &bytes[..KIB]).await;
            let partials = ways::partials(&user, &bytes[4..]).await;
            let orphan = storage.private_key();
            storage.plant(&orphan, b"orphan").await;

            let keys: Vec<_> = storage.objects().await.into_keys().collect();
            if kind == "delete_bytes" {
                queue(&gateway, &[json!({"kind": kind, "keys": keys})]).await;
            } else {
                let of_uploads = r#"INSERT INTO jobs (job, lane, run_at)
                    SELECT '{"kind":"tidy_upload","keep":null,"key":"' || store_key || '"}', 'quick', 0 FROM uploads"#;
                storage.execute(of_uploads).await;
                let jobs: Vec<_> = keys.iter().map(|key| json!({"kind": kind, "key": key, "keep": null})).collect();
                queue(&gateway, &jobs).await;
            }

            assert_eq!(storage.bytes_at(&orphan).await, None);
            gateway.check(&["--deep"]).await.expect_success();
            assert_same_bytes(&user.content(&file).await, &bytes[1..]);
            assert_same_bytes(&gateway.download(&handle).await, &bytes[2..]);
            upload.send(KIB, &bytes[KIB..]).await;
            upload.expect_file(&bytes).await;
            assert_same_bytes(&user.content(&session.finish().await).await, &bytes[3..]);
            Resumable::create(&user, ways::joining(&user, &partials)).await.expect_file(&bytes[4..]).await;
        }
    })
    .await;
}

#[tokio::test]
async fn a_job_spares_a_blob_and_a_handle_that_are_in_use() {
    on_each_backend_with(&[], async |gateway| {
        let (user, handle, bytes) =
            (gateway.user().await, gateway.storage.new_handle(), random_bytes(1, STORED));
        user.account.upload(&handle, &bytes).await;
        let jobs =
            [json!({"kind": "collect_blob", "blob_id": 1}), json!({"kind": "free_handle", "handle": handle})];
        queue(&gateway, &jobs).await;
        assert_same_bytes(&gateway.download(&handle).await, &bytes);
        gateway.check(&["--deep"]).await.expect_success();
    })
    .await;
}

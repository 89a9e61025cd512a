//! Renaming, replacing, expiring and deleting.

use futures_util::future::join_all;

use super::*;

#[tokio::test]
async fn a_patch_changes_only_what_it_names() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let folder = user.folder("docs", &Value::Null).await;
        let id = user.store("a.txt", b"hello", &[]).await["id"].take();
        let changes =
            json!({"folder_id": folder, "is_public": true, "expires_at": "2099-01-02T03:04:05+01:00"});
        user.change(&id, changes).await.expect(200);

        let renamed =
            user.change(&id, json!({"filename": "Größe.txt"})).await.expect(200).json()["file"].take();
        assert_eq!((&renamed["filename"], &renamed["folder_id"]), (&json!("Größe.txt"), &folder));
        assert_eq!(
            (&renamed["is_public"], &renamed["expires_at"]),
            (&json!(1), &json!("2099-01-02 02:04:05"))
        );

        // What a reply holds can be sent back.
        user.change(&id, json!({"is_public": 0, "expires_at": renamed["expires_at"]})).await.expect(200);
        user.change(&id, json!({"folder_id": null, "expires_at": null})).await.expect(200);
        let file = user.file(&id).await;
        assert_eq!([&file["folder_id"], &file["expires_at"], &file["url"]], [&Value::Null; 3]);

        user.change(&id, json!({"is_public": true, "filename": ""})).await.expect(422);
        assert_eq!(user.file(&id).await, file);
    })
    .await;
}

#[tokio::test]
async fn replacing_keeps_the_files_addresses_and_charges_the_difference() {
    on_every_pairing(async |gateway| {
        let user = gateway.user_with_quota(3 * IN_STORE).await;
        let old = user.store("a.bin", &random_bytes(1, 2 * IN_STORE), &PUBLIC).await;
        let (path, bytes) = (content_path(&old["id"]), random_bytes(2, IN_STORE));
        let new = user.put(&path).body(bytes.clone()).reply().await.expect(200).json()["file"].take();

        assert_eq!((&new["id"], &new["url"], &new["filename"]), (&old["id"], &old["url"], &old["filename"]));
        assert_ne!(new["etag"], old["etag"]);
        assert_same_bytes(&fetch(&text(&old["url"])).await.expect(200).body, &bytes);
        assert_eq!(user.usage().await, (IN_STORE, 0));
        eventually("the old bytes are gone", async || gateway.storage.objects().await.len() == 1).await;
    })
    .await;
}

#[tokio::test]
async fn of_writers_who_saw_the_same_etag_only_one_replaces_the_file() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let id = user.store("a.bin", b"first", &[]).await["id"].take();
        let etag = user.head(&content_path(&id)).reply().await.header("etag").to_owned();
        let replace = |condition: &str, seed| {
            user.put(&content_path(&id))
                .header("if-match", condition)
                .body(random_bytes(seed, IN_STORE))
                .reply()
        };
        replace(&format!("W/{etag}"), 0).await.expect_error(412, "precondition_failed");

        let statuses: Vec<_> =
            join_all((0..6).map(|seed| replace(&etag, seed))).await.iter().map(|r| r.status).collect();
        assert_eq!(statuses.iter().filter(|&&status| status == 412).count(), 5, "{statuses:?}");
        let winner = statuses.iter().position(|&status| status == 200).unwrap();
        assert_same_bytes(&user.content(&id).await, &random_bytes(winner as u64, IN_STORE));
        assert_eq!(user.usage().await, (IN_STORE, 0));

        let current = user.head(&content_path(&id)).reply().await.header("etag").to_owned();
        replace(&format!("{etag}, {current}"), 7).await.expect(200);
        replace("*", 8).await.expect(200);
    })
    .await;
}

#[tokio::test]
async fn a_replacement_that_fails_leaves_the_old_content() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let file = user.store("a.txt", b"hello", &[]).await;
        let path = content_path(&file["id"]);
        let wrong = user.put(&path).query(&[("checksum_sha256", sha256_hex(b"right"))]).body("wrong");
        wrong.reply().await.expect_error(422, "checksum_mismatch");

        let connection =
            begin_upload(&user, &format!("PUT {path}"), 30 * MIB, &random_bytes(1, 9 * MIB)).await;
        eventually("the replacement is under way", async || user.usage().await.1 > 0).await;
        assert_eq!(user.content(&file["id"]).await, b"hello");
        drop(connection);
        eventually("its space is free", async || user.usage().await == (5, 0)).await;
        assert_eq!(user.file(&file["id"]).await["etag"], file["etag"]);
    })
    .await;
}

#[tokio::test]
async fn a_deleted_or_expired_file_is_gone_from_every_route() {
    on_every_pairing(async |gateway| {
        let user = gateway.user().await;
        for expires in [false, true] {
            let file = user.store("a.bin", &random_bytes(1, IN_STORE), &PUBLIC).await;
            let link = user.link(&file["id"]).await;
            if expires {
                user.change(&file["id"], json!({"expires_in": 1})).await.expect(200);
            } else {
                user.delete(&file_path(&file["id"])).reply().await.expect(200);
            }
            eventually("the space is free", async || user.usage().await == (0, 0)).await;
            for url in [&link["url"], &file["url"], &file["share_fields"][0]["value"]] {
                fetch(&text(url)).await.expect(404);
            }
            user.get(&file_path(&file["id"])).reply().await.expect(404);
            user.delete(&file_path(&file["id"])).reply().await.expect(404);
            assert!(user.names(&[]).await.is_empty());
            eventually("the bytes are gone", async || gateway.storage.is_empty().await).await;
        }
    })
    .await;
}

#[tokio::test]
async fn the_id_of_a_deleted_file_is_not_given_to_another() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let first = user.store("a.txt", b"first", &[]).await["id"].take();
        user.delete(&file_path(&first)).reply().await.expect(200);
        assert_ne!(user.store("b.txt", b"second", &[]).await["id"], first);
    })
    .await;
}

use super::*;

/// Every file of a listing, fetched three at a time. `between_pages` runs after each page.
async fn page_through(user: &User, order: &str, between_pages: impl AsyncFn(&Value)) -> Vec<Value> {
    let (mut files, mut cursor) = (Vec::new(), None::<String>);
    for _ in 0..20 {
        let request =
            user.get(FILES).query(&[("order", order), ("limit", "3")]).query(&[("cursor", &cursor)]);
        let page = request.reply().await.expect(200).json();
        let on_page = page["files"].as_array().unwrap();
        assert!((1..=3).contains(&on_page.len()));
        files.extend(on_page.iter().map(|file| file["id"].clone()));
        between_pages(on_page.last().unwrap()).await;
        cursor = page["cursor"].as_str().map(str::to_owned);
        if cursor.is_none() {
            return files;
        }
    }
    panic!("the listing does not end");
}

#[tokio::test]
async fn pages_hold_each_file_once_despite_equal_names_and_deletions() {
    on_each_backend_with(&[], async |gateway| {
        let (user, mut ids) = (gateway.user().await, Vec::new());
        for name in ["A", "B", "a", "b", "b", "b", "b", "z", "é"] {
            ids.push(user.store(name, b"x", &[]).await["id"].take());
        }
        assert_eq!(page_through(&user, "name", async |_| {}).await, ids);
        ids.reverse();
        let delete =
            async |file: &Value| drop(user.delete(&file_path(&file["id"])).reply().await.expect(200));
        assert_eq!(page_through(&user, "newest", delete).await, ids);
    })
    .await;
}

#[tokio::test]
async fn prefix_and_search_take_their_text_literally() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        for name in ["a%b", "a_b", "a\\b", "axb", "Axb", "a🎉", "b"] {
            user.store(name, b"x", &[]).await;
        }
        for (filter, expected) in [
            (("prefix", "a"), &["a%b", "a\\b", "a_b", "axb", "a🎉"][..]),
            (("prefix", "a%"), &["a%b"]),
            (("prefix", "a_"), &["a_b"]),
            (("prefix", "\u{10ffff}"), &[]),
            (("search", "%"), &["a%b"]),
            (("search", "\\"), &["a\\b"]),
            (("search", "AX"), &["Axb", "axb"]),
        ] {
            assert_eq!(user.names(&[filter]).await, expected, "{filter:?}");
        }
    })
    .await;
}

#[tokio::test]
async fn bad_input_to_a_lookup_is_the_clients_error() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        user.store("a", b"x", &[]).await;
        for (query, cause) in [("cursor=junk", "cursor"), ("limit=many", "limit"), ("order=size", "order")] {
            user.get(&format!("{FILES}?{query}")).reply().await.expect(400).expect_mention(cause);
        }
        // Postgres refuses text with a NUL in it. The cursor is `["\u0000",1]`.
        for target in [
            "/api/v1/files?prefix=%00",
            "/api/v1/files?search=%00",
            "/api/v1/files?cursor=WyJcdTAwMDAiLDFd",
            "/api/v1/files/%00",
            "/api/v1/files/99999999999999999999",
            "/api/v1/uploads/sessions/%00",
            "/file/%00",
            "/file/%ff/content",
        ] {
            let reply = user.get(target).reply().await;
            assert!(matches!(reply.status, 400 | 404 | 422), "{reply:?}");
        }
        let reply = user.account.call("tokens/revoke", json!({"id": "\u{0}"})).await;
        assert!(matches!(reply.status, 400 | 404 | 422), "{reply:?}");
    })
    .await;
}

#[tokio::test]
async fn what_belongs_to_another_account_does_not_exist() {
    on_each_backend_with(&[], async |gateway| {
        let (owner, stranger) = (gateway.user().await, gateway.user().await);
        let file = owner.store("a.txt", b"hello", &PUBLIC).await;
        for id in [&file["id"], &file["short_id"]] {
            let link = file_path(id).replace("files", "downloads") + "/link";
            for request in [
                stranger.get(&file_path(id)),
                stranger.patch(&file_path(id)).json(&json!({"filename": "mine"})),
                stranger.delete(&file_path(id)),
                stranger.get(&content_path(id)),
                stranger.put(&content_path(id)).body("other"),
                stranger.get(&link),
            ] {
                request.reply().await.expect_error(404, "not_found");
            }
        }
        assert!(stranger.names(&[]).await.is_empty());
        assert_eq!(owner.file(&file["id"]).await, file);
    })
    .await;
}

#[tokio::test]
async fn a_file_made_by_init_upload_is_listed_counted_and_deleted_like_any_other() {
    on_every_pairing(async |gateway| {
        let (user, handle) = (gateway.user().await, gateway.storage.new_handle());
        user.account.upload(&handle, b"hello").await;
        let file = user.get(FILES).reply().await.json()["files"][0].take();
        assert_eq!((&file["filename"], &file["is_public"]), (&json!(handle), &json!(1)));
        assert_eq!(user.content(&file["id"]).await, b"hello");
        let account = user.get("/api/v1/account").reply().await.json()["account"].take();
        assert_eq!((&account["files"], &account["used_bytes"]), (&json!(1), &json!(5)));

        user.put(&content_path(&file["id"])).body("other").reply().await.expect_error(409, "conflict");
        user.delete(&file_path(&file["id"])).reply().await.expect(200);
        gateway.post("/api/v1/download").json(&json!({"fileID": handle})).reply().await.expect(404);
        assert_eq!(user.usage().await, (0, 0));
        eventually("the bytes are gone", async || gateway.storage.is_empty().await).await;
    })
    .await;
}

use super::*;

const FOLDERS: &str = "/api/v1/folders";

async fn folder_names(user: &User, query: &str) -> Vec<String> {
    members(&user.get(&format!("{FOLDERS}?{query}")).reply().await.expect(200).json()["folders"], "name")
}

#[tokio::test]
async fn folders_nest_hold_files_and_can_be_renamed() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let trips = user.folder("trips", &Value::Null).await;
        let inner = user.folder("trips", &trips).await;
        user.folder("work", &Value::Null).await;
        user.store("top.txt", b"x", &[]).await;
        user.store("inner.txt", b"x", &[("folder_id", &inner.to_string())]).await;

        assert_eq!(user.names(&[]).await, ["inner.txt", "top.txt"]);
        assert_eq!(user.names(&[("folder_id", "0")]).await, ["top.txt"]);
        assert_eq!(user.names(&[("folder_id", &inner.to_string())]).await, ["inner.txt"]);

        let rename =
            |id: &Value, name| user.patch(&format!("{FOLDERS}/{id}")).json(&json!({"name": name})).reply();
        rename(&inner, "山 🎉").await.expect(200);
        rename(&trips, "work").await.expect(409);
        user.post(FOLDERS).json(&json!({"name": "work"})).reply().await.expect(409);
        user.post(FOLDERS).json(&json!({"name": " "})).reply().await.expect(422);
        assert_eq!(folder_names(&user, "parent_id=0").await, ["trips", "work"]);
        assert_eq!(folder_names(&user, &format!("parent_id={trips}")).await, ["山 🎉"]);

        let cursor = text(&user.get(&format!("{FOLDERS}?limit=2")).reply().await.json()["cursor"]);
        assert_eq!(folder_names(&user, &format!("cursor={cursor}")).await, ["work"]);
    })
    .await;
}

#[tokio::test]
async fn a_folder_with_contents_goes_only_when_asked_to_take_them_along() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let outer = user.folder("outer", &Value::Null).await;
        let inner = user.folder("inner", &outer).await;
        user.store("a.bin", &random_bytes(1, IN_STORE), &[("folder_id", &inner.to_string())]).await;
        user.store("kept.txt", b"x", &[]).await;
        for id in [&outer, &inner] {
            user.delete(&format!("{FOLDERS}/{id}")).reply().await.expect(409).expect_mention("not empty");
        }

        user.delete(&format!("{FOLDERS}/{outer}?recursive=true")).reply().await.expect(200);
        assert!(folder_names(&user, "").await.is_empty());
        assert_eq!(user.names(&[]).await, ["kept.txt"]);
        assert_eq!(user.usage().await, (1, 0));
        eventually("the bytes are gone", async || gateway.storage.is_empty().await).await;
    })
    .await;
}

#[tokio::test]
async fn an_upload_outlives_the_folder_that_it_was_meant_for() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let folder = user.folder("brief", &Value::Null).await;
        let request = json!({"filename": "a.txt", "size": 5, "folder_id": folder});
        let managed = user.post("/api/v1/uploads/managed").json(&request).reply().await.expect(201).json();
        let part = gateway.put(&text(&managed["parts"][0]["url"])).body("hello").reply().await;
        let report = json!({"part_number": 1, "etag": part.header("etag"), "part_size": 5});
        user.post(&text(&managed["report_part_url"])).json(&report).reply().await.expect(200);

        user.delete(&format!("{FOLDERS}/{folder}")).reply().await.expect(200);
        user.post(&text(&managed["complete_url"])).reply().await.expect(201);
        assert_eq!(user.names(&[("folder_id", "0")]).await, ["a.txt"]);
    })
    .await;
}

#[tokio::test]
async fn another_accounts_folder_does_not_exist() {
    let gateway = Gateway::start(&[]).await;
    let (owner, stranger) = (gateway.user().await, gateway.user().await);
    let id = owner.folder("private", &Value::Null).await;
    let file = stranger.store("a.txt", b"x", &[]).await;
    for request in [
        stranger.get(&format!("{FOLDERS}?parent_id={id}")),
        stranger.get(&format!("{FILES}?folder_id={id}")),
        stranger.post(FOLDERS).json(&json!({"name": "in", "parent_id": id})),
        stranger.post(&format!("{FILES}?name=a&folder_id={id}")).body("x"),
        stranger.patch(&file_path(&file["id"])).json(&json!({"folder_id": id})),
        stranger.patch(&format!("{FOLDERS}/{id}")).json(&json!({"name": "mine"})),
        stranger.delete(&format!("{FOLDERS}/{id}?recursive=true")),
    ] {
        request.reply().await.expect_error(404, "not_found");
    }
    assert!(folder_names(&stranger, "").await.is_empty());
    assert_eq!(folder_names(&owner, "").await, ["private"]);
}

//! Limits on how many things an account has. The rows up to each limit are copied in the index, to save time.

use super::*;
use crate::containers::Container;

/// Runs an INSERT that selects from `numbers`, which has `count` rows of `n`.
async fn repeat(gateway: &Gateway, count: usize, insert: &str) {
    let numbers = format!(
        "WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {count})"
    );
    gateway.storage.execute(&format!("{numbers} {insert}")).await;
}

/// There is room for exactly one more.
async fn fills_up(limit: &str, create: impl AsyncFn() -> Reply) {
    create().await.expect(201);
    create().await.expect_error(422, "limit_reached").expect_mention(limit);
}

#[tokio::test]
async fn tokens_and_keys() {
    capped(async |gateway, user| {
        let account = &user.account;
        for _ in 0..98 {
            crate::keys::add(account, &Key::new(Scheme::Ed25519)).await.expect(201);
        }
        fills_up("100 keys", async || crate::keys::add(account, &Key::new(Scheme::Ed25519)).await).await;

        let bytes = if gateway.storage.pairing.postgres { "BYTEA" } else { "BLOB" };
        let tokens = format!(
            "INSERT INTO tokens (id, hash, account_id, key_id, name, scopes, created_at)
             SELECT 'copy' || n, CAST('copy' || n AS {bytes}), account_id, key_id, name, scopes, created_at FROM numbers, tokens"
        );
        repeat(gateway, 998, &tokens).await;
        fills_up("1000 tokens", async || account.call("tokens", json!({"name": "a", "scopes": ["*"]})).await).await;
    })
    .await;
}

#[tokio::test]
async fn folders_and_their_depth() {
    capped(async |gateway, user| {
        let create = async |parent_id: &Value| {
            user.post("/api/v1/folders")
                .json(&json!({"name": unique_hex(8), "parent_id": parent_id}))
                .reply()
                .await
        };
        let mut deepest = Value::Null;
        for _ in 0..99 {
            deepest = user.folder("a", &deepest).await;
        }
        create(&user.folder("a", &deepest).await)
            .await
            .expect_error(422, "limit_reached")
            .expect_mention("100 deep");

        let folders = "INSERT INTO folders (account_id, parent_id, depth, name, created_at)
                       SELECT id, 0, 1, 'copy' || n, 0 FROM numbers, accounts";
        repeat(gateway, 99_899, folders).await;
        fills_up("100000 folders", async || create(&Value::Null).await).await;

        let page = user.get("/api/v1/folders?limit=5000").reply().await.expect(200).json();
        assert_eq!((page["folders"].as_array().unwrap().len(), page["cursor"].is_string()), (1000, true));
    })
    .await;
}

#[tokio::test]
async fn containers_and_grants() {
    capped(async |gateway, user| {
        let request = json!({"name": "a", "basic_acl": "eacl-public-read"});
        let container = Container::of(user.clone(), request.clone()).await;
        let grants = "INSERT INTO container_grants (id, container_id, name, created_at, expires_at)
                      SELECT 'copy' || n, id, '', 0, 9000000000000 FROM numbers, containers";
        repeat(gateway, 99_999, grants).await;
        let grant = async || user.post(&container.api("/grants")).json(&json!({"operations": ["get"]})).reply().await;
        fills_up("100000 grants", grant).await;

        let containers = "INSERT INTO containers (public_id, account_id, name, owner, owner_signs, basic_acl, eacl, created_at)
                          SELECT 'copy' || n, account_id, name, owner, owner_signs, basic_acl, eacl, 0 FROM numbers, containers";
        repeat(gateway, 9998, containers).await;
        fills_up("10000 containers", async || user.post("/api/v1/containers").json(&request).reply().await).await;
    })
    .await;
}

#[tokio::test]
async fn the_files_of_an_archive() {
    capped(async |gateway, user| {
        let container = Container::of(user.clone(), json!({"name": "a"})).await;
        container.put(b"x", json!({"FilePath": "site/a"})).await;
        let objects = "INSERT INTO objects (short_id, account_id, blob_id, version, size, name, content_type, folder_id, is_public, created_at, updated_at)
                       SELECT 'copy' || n, account_id, blob_id, version, size, name, content_type, 0, is_public, 0, 0 FROM numbers, objects";
        repeat(gateway, 50_000, objects).await;
        let attributes = "INSERT INTO container_attributes (container_id, key, rank, object_id)
                          SELECT container_id, key, rank, objects.id FROM container_attributes, objects
                          WHERE key = 'filepath' AND objects.id <> object_id";
        gateway.storage.execute(attributes).await;
        let archive = user.get(&format!("/zip/{}/site", container.id)).reply().await;
        assert_eq!(archive.expect_mention("50000 files").header("x-error-code"), "limit_reached");
    })
    .await;
}

#[tokio::test]
async fn files_and_open_uploads() {
    let gateway = Gateway::start(&["--max-files", "1"]).await;
    let user = gateway.user().await;
    fills_up("1 file", async || user.post("/api/v1/files?name=a").body("x").reply().await).await;

    let gateway = Gateway::start(&["--max-open-uploads", "1"]).await;
    let user = gateway.user().await;
    fills_up("1 ", async || crate::tus::creation(&user, 10).reply().await).await;
}

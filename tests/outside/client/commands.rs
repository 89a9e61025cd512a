//! `ls`, `link`, `rm`, `token`, `key` and `sign`.

use super::*;

#[tokio::test]
async fn ls_shows_paths_and_narrows_by_prefix_text_and_folder() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let shell = Shell::of(&user);
    let folder = user.folder("trips", &Value::Null).await.to_string();
    user.store("alps.jpg", b"12345", &[("folder_id", &folder)]).await;
    user.store("budget.txt", b"1", &[]).await;

    let table = shell.ok(&["ls"]).await.stdout;
    let row = table.lines().nth(2).unwrap();
    assert!(row.contains("5 B") && row.contains("private") && row.ends_with("trips/alps.jpg"), "{table}");
    for (filter, expected) in [
        (&["bud"][..], "budget.txt"),
        (&["--search", "lps"], "trips/alps.jpg"),
        (&["--folder", "trips"], "trips/alps.jpg"),
        (&["--folder", "/"], "budget.txt"),
    ] {
        let listing = shell.ok(&[&["ls", "--json"], filter].concat()).await.json();
        assert_eq!(members(&listing, "path"), [expected]);
    }
    shell.run(&["ls", "--folder", "nowhere"]).await.expect_failure("no folder nowhere");
}

#[tokio::test]
async fn ls_reads_every_page() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    for batch in 0..21 {
        let store = async |number| user.store(&format!("{batch}-{number}"), b"x", &[]).await;
        futures_util::future::join_all((0..50).map(store)).await;
    }
    assert_eq!(Shell::of(&user).listing().await.as_array().unwrap().len(), 1050);
}

#[tokio::test]
async fn link_and_rm_take_an_id_or_a_handle() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let shell = Shell::of(&user);
    let id = user.store("a.txt", b"hello", &[]).await["id"].to_string();
    let handle = gateway.storage.new_handle();
    user.account.upload(&handle, b"hello").await;

    assert_eq!(shell.ok(&["link", &id, "--expires", "10m", "--json"]).await.json()["expires_in"], 600);
    for target in [&id, &handle] {
        assert_eq!(fetch(&shell.line(&["link", target]).await).await.expect(200).text(), "hello");
    }
    shell.ok(&["rm", &id, &handle]).await;
    assert_eq!(user.usage().await, (0, 0));
    shell.run(&["rm", &id]).await.expect_failure("no such file");
}

#[tokio::test]
async fn rm_does_not_take_another_servers_url_for_a_file_of_its_own() {
    let (here, there) = (Gateway::start(&[]).await, Gateway::start(&[]).await);
    let shell = Shell::new(&here.url);
    shell.write("a.txt", "hello");
    shell.ok(&["put", "a.txt"]).await;
    let url = shell.line(&["put", "a.txt", "--server", &there.url]).await;
    shell.run(&["rm", &url]).await.expect_failure("--server");
    assert_eq!(shell.account().await["files"], 1);
}

#[tokio::test]
async fn a_token_is_created_listed_and_revoked() {
    let gateway = Gateway::start(&[]).await;
    let shell = Shell::new(&gateway.url);
    let token = shell.line(&["token", "create", "backups", "--scope", "files.read", "--expires", "7d"]).await;
    let reader = gateway.with_token(&token);
    reader.get("/api/v1/files").reply().await.expect(200);
    reader.post("/api/v1/files?name=a").body("x").reply().await.expect(403);

    let table = shell.ok(&["token", "list"]).await.stdout;
    assert!(table.contains("backups") && table.contains("files.read") && !table.contains(&token), "{table}");
    let listed = shell.ok(&["token", "list", "--json"]).await.json();
    assert!(listed[0]["expires_at"].is_string());
    shell.ok(&["token", "revoke", &text(&listed[0]["id"])]).await;
    reader.get("/api/v1/files").reply().await.expect(401);
    shell.run(&["token", "create", "--scope", "everything"]).await.expect_failure("everything");
}

#[tokio::test]
async fn a_spare_key_takes_over_from_a_lost_one() {
    let gateway = Gateway::start(&[]).await;
    let shell = Shell::new(&gateway.url);
    shell.write("a.txt", "hello");
    shell.ok(&["put", "a.txt"]).await;
    let lost = text(&shell.ok(&["key", "list", "--json"]).await.json()[0]["id"]);
    shell.run(&["key", "remove", &lost]).await.expect_failure("last key");

    shell.ok(&["keygen", "spare.key"]).await;
    shell.ok(&["key", "add", "spare.key", "--name", "in the drawer"]).await;
    assert!(shell.ok(&["key", "list"]).await.stdout.contains("in the drawer"));
    shell.ok(&["key", "remove", &lost, "--key", "spare.key"]).await;
    assert!(shell.ok(&["ls", "--key", "spare.key"]).await.stdout.contains("a.txt"));
    assert!(!shell.run(&["ls"]).await.stdout.contains("a.txt"));
}

#[tokio::test]
async fn sign_prints_an_envelope_that_works_once_and_on_its_route_alone() {
    let gateway = Gateway::start(&[]).await;
    let shell = Shell::new(&gateway.url);
    let send = async |path: &str, envelope: &str| gateway.post(path).body(envelope.to_owned()).reply().await;
    let request = json!({"metadataKey": unique_hex(64)}).to_string();

    let envelope = shell.line(&["sign", "metadata/create", &request]).await;
    send("/api/v1/metadata/delete", &envelope).await.expect_error(403, "bad_binding");
    send("/api/v1/metadata/create", &envelope).await.expect(200);
    send("/api/v1/metadata/create", &envelope).await.expect_error(403, "bad_binding");
    for route in ["/api/v1/metadata/get", &format!("{}/api/v1/metadata/get", gateway.url)] {
        let envelope = shell.piped(&["sign", route, "-"], request.as_bytes()).await;
        send("/api/v1/metadata/get", str::from_utf8(&envelope).unwrap()).await.expect(200);
    }
    shell.run(&["sign", "delete", "{fileID"]).await.expect_failure("not valid JSON");
    shell.run(&["sign", "delete", "[]"]).await.expect_failure("object");
}

#[tokio::test]
async fn sign_leaves_account_creation_to_an_envelope_that_asks_for_it() {
    let gateway = Gateway::start(&[]).await;
    let shell = Shell::new(&gateway.url);
    let early = shell.line(&["sign", "account-data", "--offline"]).await;
    gateway.post("/api/v1/account-data").body(early).reply().await.expect(404);
    let envelope = shell.line(&["sign", "accounts", r#"{"storageLimit": 10, "durationInMonths": 1}"#]).await;
    gateway.post("/api/v1/accounts").body(envelope).reply().await.expect(200);
    assert_eq!(shell.account().await["storage_limit"], 10_000_000_000u64);
}

#[tokio::test]
async fn sign_binds_the_binary_part() {
    let gateway = Gateway::start(&[]).await;
    let shell = Shell::new(&gateway.url);
    shell.write("metadata.bin", FILE_METADATA);
    let request = json!({"fileHandle": unique_hex(64), "fileSizeInByte": 5, "endIndex": 1}).to_string();
    for (part, status) in [(&b"other bytes"[..], 403), (FILE_METADATA, 200)] {
        let envelope =
            Envelope(shell.ok(&["sign", "init-upload", &request, "--part", "metadata.bin"]).await.json());
        gateway
            .post("/api/v1/init-upload")
            .multipart(envelope.form("metadata", part))
            .reply()
            .await
            .expect(status);
    }
}

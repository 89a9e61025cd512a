//! A bound request is good for one route, for a short time, and once.

use futures_util::future::join_all;

use super::*;

#[tokio::test]
async fn a_captured_read_cannot_be_replayed_as_a_delete() {
    let gateway = Gateway::start(&[]).await;
    let account = gateway.account().await;
    let key = unique_hex(64);
    account.metadata("create", &key).await.expect(200);

    let read = account.envelope("metadata/get", json!({"metadataKey": key}), None);
    account.send("metadata/delete", &read).await.expect_error(403, "bad_binding").expect_mention("url");
    account.send("metadata/get", &read).await.expect(200);
    account.send("metadata/get", &read).await.expect(200);
}

#[tokio::test]
async fn each_fault_in_a_binding_is_named() {
    let gateway = Gateway::start(&[]).await;
    let account = gateway.account().await;
    let url = account.url("account-data");
    for (member, value) in [
        ("method", json!("GET")),
        ("method", Value::Null),
        ("url", json!("https://storage.example/api/v1/account-data")),
        ("url", json!("http://127.0.0.1:1/api/v1/account-data")),
        ("url", json!("/api/v1/account-data")),
        ("url", json!(format!("{url}?query"))),
        ("expires", json!(unix_now() - 60)),
        ("expires", json!(unix_now() + 20 * 60)),
        ("expires", json!(i64::MAX)),
        ("expires", json!(i64::MIN)),
        ("expires", json!("soon")),
        ("nonce", json!("n".repeat(15))),
        ("nonce", json!("n".repeat(65))),
        ("nonce", json!("\0".repeat(16))),
        ("nonce", Value::Null),
    ] {
        let mut body = bind(json!({}), &url, None);
        body["bind"][member] = value;
        println!("{body}");
        let reply = account.send("account-data", &account.key.sign(body)).await;
        reply.expect_error(403, "bad_binding").expect_mention(member);
    }
}

#[tokio::test]
async fn the_url_is_compared_with_the_configuration_and_never_with_the_host_header() {
    let public = "https://storage.example/keystow";
    let gateway = Gateway::start(&["--public-url", public, "--registration", "open"]).await;
    let key = new_key();
    let register = async |base: &str| {
        let envelope = key.sign(bind(signup(), &format!("{base}/api/v1/accounts"), None));
        gateway.post("/api/v1/accounts?ignored").header("host", "other.example").json(&envelope).reply().await
    };
    register("http://other.example").await.expect_error(403, "bad_binding");
    register(&gateway.url).await.expect_error(403, "bad_binding").expect_mention(public);
    register(public).await.expect(200);
}

#[tokio::test]
async fn localhost_is_another_name_for_loopback() {
    let gateway = Gateway::start(&[]).await;
    let account = gateway.account().await;
    let url = account.url("account-data").replace("127.0.0.1", "localhost");
    account.send("account-data", &account.key.sign(bind(json!({}), &url, None))).await.expect(200);
}

#[tokio::test]
async fn a_nonce_works_once_across_replicas_and_restarts() {
    let public = "http://127.0.0.1:1";
    on_every_pairing_with(&["--public-url", public], async |mut gateway| {
        let replica = gateway.replica().await;
        let (key, metadata_key) = (new_key(), unique_hex(64));
        let post = async |server: &Gateway, path: &str, body: &Value| {
            server.post(path).json(&key.sign(body)).reply().await
        };
        let mut creation = bind(signup(), &format!("{public}/api/v1/accounts"), None);
        creation["metadataKey"] = json!(metadata_key);
        post(&gateway, "/api/v1/accounts", &creation).await.expect(200);

        let path = "/api/v1/metadata/set";
        let mut write =
            bind(json!({"metadataKey": metadata_key, "metadata": "a"}), &format!("{public}{path}"), None);
        let replies =
            join_all([&gateway, &replica].repeat(5).into_iter().map(|to| post(to, path, &write))).await;
        let (accepted, refused): (Vec<_>, Vec<_>) =
            replies.into_iter().partition(|reply| reply.status == 200);
        assert_eq!(accepted.len(), 1);
        for reply in refused {
            reply.expect_error(403, "bad_binding").expect_mention("nonce");
        }

        // Another body has another signature, so it is the nonce that is remembered.
        gateway.restart().await;
        write["metadata"] = json!("b");
        post(&gateway, path, &write).await.expect_error(403, "bad_binding").expect_mention("nonce");
    })
    .await;
}

#[tokio::test]
async fn every_route_that_changes_something_uses_up_its_nonce() {
    let gateway = Gateway::start(&[]).await;
    let account = gateway.account().await;
    let (key, handle) = (unique_hex(64), gateway.storage.new_handle());
    for (route, body, binary) in [
        ("metadata/create", json!({"metadataKey": key}), None),
        ("metadata/set", json!({"metadataKey": key, "metadata": "value"}), None),
        ("metadata/delete", json!({"metadataKey": key}), None),
        ("init-upload", json!({"fileHandle": handle, "fileSizeInByte": 1, "endIndex": 1}), Some("metadata")),
        ("upload", json!({"fileHandle": handle, "partIndex": 1}), Some("chunkData")),
        ("upload-status", json!({"fileHandle": handle}), None),
        ("delete", json!({"fileID": handle}), None),
        ("/api/v2/delete", json!({"fileIDs": [handle]}), None),
    ] {
        let mut envelope = account.envelope(route, body, binary.map(|_| &[7][..]));
        if let Some(name) = binary {
            envelope = envelope.with(name, json!([7]));
        }
        account.send(route, &envelope).await.expect(200);
        account.send(route, &envelope).await.expect_error(403, "bad_binding").expect_mention("nonce");
    }
}

#[tokio::test]
async fn any_printable_text_will_do_as_a_nonce_and_one_key_cannot_use_up_anothers() {
    on_each_backend_with(&[], async |gateway| {
        for account in [gateway.account().await, gateway.account().await] {
            let mut body =
                bind(json!({"metadataKey": unique_hex(64)}), &account.url("metadata/create"), None);
            body["bind"]["nonce"] = json!("größe ' \" 日本語 nonce");
            account.send("metadata/create", &account.key.sign(body)).await.expect(200);
        }
    })
    .await;
}

#[tokio::test]
async fn bytes_that_were_not_signed_replace_nothing() {
    on_every_pairing(async |gateway| {
        let account = gateway.account().await;
        let handle = gateway.storage.new_handle();
        let (signed, swapped) = (random_bytes(1, 300 * KIB), random_bytes(2, 300 * KIB));
        let refused =
            async |route: &str, body: &Value, digest_of: Option<&[u8]>, name: &str, bytes: &[u8]| {
                let form = account.envelope(route, body.clone(), digest_of).form(name, bytes);
                let reply = account.post(route).multipart(form).reply().await;
                reply.expect_error(403, "bad_binding").expect_mention("sha256");
            };

        let opening = json!({"fileHandle": handle, "fileSizeInByte": signed.len(), "endIndex": 1});
        refused("init-upload", &opening, Some(b"signed"), "metadata", b"swapped").await;
        refused("init-upload", &opening, None, "metadata", b"swapped").await;
        assert!(gateway.storage.is_empty().await);

        account.init_upload(&handle, signed.len(), 1).await.expect(200);
        account.upload_part(&handle, 1, &signed).await.expect(200);
        let part = json!({"fileHandle": handle, "partIndex": 1});
        refused("upload", &part, Some(&signed), "chunkData", &swapped).await;
        refused("upload", &part, None, "chunkData", &swapped).await;
        account.upload_status(&handle).await.expect(200);
        assert_same_bytes(&gateway.download(&handle).await, &signed);
    })
    .await;
}

#[tokio::test]
async fn an_account_created_bound_takes_nothing_unbound() {
    let gateway = Gateway::start(&[]).await;
    let account = gateway.account().await;
    let handle = gateway.storage.new_handle();
    account.upload(&handle, b"kept").await;

    let unbound = Account::unbound(&gateway, account.key.clone());
    unbound.call("account-data", json!({})).await.expect_error(403, "bad_binding");
    unbound.delete_file(&handle).await.expect_error(403, "bad_binding");
    let nested = account.key.nested("deleteFile", json!({"fileID": handle}));
    unbound.send("delete", &nested).await.expect_error(403, "bad_binding");
    assert_eq!(gateway.download(&handle).await, "kept");
}

#[tokio::test]
async fn an_account_created_unbound_may_bind_and_a_server_may_demand_it() {
    let mut gateway = Gateway::start(&[]).await;
    let unbound = gateway.unbound_account().await;
    let bound = Account::bound(&gateway, unbound.key.clone());
    assert_eq!(bound.data().await["account"], unbound.data().await["account"]);

    gateway.restart_with(&["--require-binding", "on"]).await;
    unbound.call("account-data", json!({})).await.expect_error(403, "bad_binding");
    Account::unbound(&gateway, new_key()).call("accounts", signup()).await.expect_error(403, "bad_binding");
    bound.call("account-data", json!({})).await.expect(200);
}

#[tokio::test]
async fn an_unbound_request_may_repeat_while_its_timestamp_is_near() {
    let gateway = Gateway::start(&[]).await;
    let account = gateway.unbound_account().await;
    for minutes in [-12, 0, 12] {
        let envelope = account.key.keyed(json!({"timestamp": unix_now() + minutes * 60}));
        account.send("account-data", &envelope).await.expect(200);
        account.send("account-data", &envelope).await.expect(200);
    }
    for timestamp in [unix_now() - 18 * 60, unix_now() + 18 * 60, unix_now() * 1000, i64::MAX, i64::MIN] {
        account
            .call("account-data", json!({"timestamp": timestamp}))
            .await
            .expect_error(403, "stale_timestamp");
    }
    account.send("account-data", &account.key.keyed("{}")).await.expect(400).expect_mention("timestamp");
}

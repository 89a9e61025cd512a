//! Signatures made by other libraries.
//!
//! The vectors that carry a timestamp are years old. The clock is consulted only after the signature, so for
//! them `stale_timestamp` shows that the signature was accepted, and `bad_signature` that it was not.

use super::*;

fn vectors(group: &str) -> Vec<Value> {
    let all: Value = serde_json::from_str(include_str!("../../fixtures/opacity.json")).unwrap();
    let vectors = all[group].as_array().unwrap().clone();
    assert!(vectors.len() >= 5);
    vectors
}

fn vector(group: &str, name: &str) -> Value {
    vectors(group).into_iter().find(|vector| vector["name"] == name).unwrap()
}

fn key_of(vector: &Value) -> Key {
    Key::from_hex(Scheme::Secp256k1, &text(&vector["privateKey"]))
}

fn recovered(vector: &Value) -> Envelope {
    let fields = json!({"requestBody": vector["requestBody"], "signature": vector["signature130"]});
    Envelope(fields).with("address", vector["address"].clone())
}

fn keyed(vector: &Value) -> Envelope {
    let envelope = recovered(vector).without("address").with("publicKey", vector["publicKey"].clone());
    envelope.with("signature", &text(&vector["signature130"])[..128])
}

async fn send_nested(gateway: &Gateway, route: &str, name: &str) -> Reply {
    gateway.post(route).body(text(&vector("nested", name)["httpBody"])).reply().await
}

#[test]
fn the_signing_utility_reproduces_every_vector() {
    for vector in vectors("stringBody").into_iter().chain(vectors("nested")) {
        let key = key_of(&vector);
        let signed = text(vector.get("requestBody").unwrap_or(&vector["canonical"]));
        assert_eq!(hex::encode(key.signature(signed.as_bytes())), vector["signature130"], "{vector}");
        assert_eq!(key.public_key(), vector["publicKey"]);
        assert_eq!(key.address(), text(&vector["address"]).to_lowercase());
    }
    for vector in vectors("nested") {
        let canonical = text(&vector["canonical"]);
        assert_eq!(as_go_writes(&serde_json::from_str(&canonical).unwrap()), canonical);
    }
}

#[tokio::test]
async fn a_key_has_the_same_account_id_in_every_form() {
    let creation = vector("stringBody", "create-account");
    let forms = [
        keyed(&creation).0.to_string(),
        recovered(&creation).0.to_string(),
        recovered(&creation).without("address").0.to_string(),
        text(&vector("nested", "nested-create-account")["httpBody"]),
    ];
    for form in forms {
        let gateway = Gateway::start(&[]).await;
        gateway.post("/api/v1/accounts").body(form).reply().await.expect(200);
        let account = Account::unbound(&gateway, key_of(&creation));
        assert_eq!(account.data().await["account"]["accountID"], creation["accountId"]);
        assert_eq!(account.metadata_value(&"cd".repeat(32)).await, "");
    }
}

#[tokio::test]
async fn the_vectors_of_an_upload_open_it_feed_it_and_cancel_it() {
    let [init, part, delete] =
        ["init-upload", "upload-part", "delete"].map(|name| vector("stringBody", name));
    for form in [keyed, recovered] {
        let gateway = Gateway::start(&[]).await;
        let account = Account::unbound(&gateway, key_of(&init)).registered().await;
        assert_eq!(account.id, init["accountId"]);
        let handle = "ab".repeat(32);

        let opening = form(&init).form("metadata", FILE_METADATA);
        account.post("init-upload").multipart(opening).reply().await.expect(200);
        let first_part = form(&part).form("chunkData", &random_bytes(1, 8_392_704));
        account.post("upload").multipart(first_part).reply().await.expect(200);
        assert_eq!(account.upload_status(&handle).await.expect(409).json()["missingIndexes"], json!([2]));
        account.send("delete", &form(&delete)).await.expect(200);
        account.upload_status(&handle).await.expect(404);
    }
}

#[tokio::test]
async fn the_nested_vectors_upload_and_delete_a_file() {
    let gateway = Gateway::start(&[]).await;
    let account = Account::unbound(&gateway, key_of(&vector("nested", "nested-upload"))).registered().await;
    let handle = "ab".repeat(32);

    account.init_upload(&handle, 5, 1).await.expect(200);
    send_nested(&gateway, "/api/v1/upload", "nested-upload").await.expect(200);
    account.upload_status(&handle).await.expect(200);
    assert_eq!(gateway.download(&handle).await, "hello");
    send_nested(&gateway, "/api/v1/delete", "nested-delete").await.expect(200);
    gateway.locate(&handle).await.expect(404);
}

#[tokio::test]
async fn the_signed_bytes_are_exactly_those_sent() {
    let gateway = Gateway::start(&[]).await;
    let names = ["account-data", "r-leading-zero", "non-ascii", "html-characters", "escapes-and-whitespace"];
    for vector in names.map(|name| vector("stringBody", name)) {
        for envelope in [keyed(&vector), recovered(&vector)] {
            let send = async |envelope| gateway.post(&text(&vector["route"])).json(&envelope).reply().await;
            send(envelope.clone()).await.expect_error(403, "stale_timestamp");
            let padded = envelope.with("requestBody", text(&vector["requestBody"]) + " ");
            send(padded).await.expect_error(403, "bad_signature");
        }
    }
}

#[tokio::test]
async fn a_nested_object_is_checked_as_go_would_write_it() {
    let gateway = Gateway::start(&[]).await;
    for name in ["nested-metadata-html-non-ascii", "nested-metadata-control-characters"] {
        send_nested(&gateway, "/api/v1/metadata", name).await.expect_error(403, "stale_timestamp");
        let altered = text(&vector("nested", name)["httpBody"]).replacen("xx", "xy", 1);
        gateway.post("/api/v1/metadata").body(altered).reply().await.expect_error(403, "bad_signature");
    }
}

#[tokio::test]
async fn each_edge_case_gets_its_verdict() {
    let gateway = Gateway::start(&[]).await;
    for case in vectors("edgeCases") {
        let reply = gateway.post("/api/v1/account-data").json(&case).reply().await;
        match text(&case["name"]).as_str() {
            "v-27-or-28" | "lower-case-address" => reply.expect_error(403, "stale_timestamp"),
            "high-s-128" | "high-s-130" => reply.expect_error(403, "bad_signature").expect_mention("high"),
            "v-flipped" | "other-public-key" | "body-changed" => reply.expect_error(403, "bad_signature"),
            other => panic!("no verdict for {other}"),
        };
    }
}

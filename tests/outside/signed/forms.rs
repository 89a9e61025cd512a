//! The three forms and four schemes of an envelope.

use super::*;

fn now() -> Value {
    json!({"timestamp": unix_now()})
}

async fn account_id(account: &Account, envelope: &Envelope) -> String {
    text(&account.send("account-data", envelope).await.expect(200).json()["account"]["accountID"])
}

#[tokio::test]
async fn every_scheme_stores_a_file_bound_and_unbound() {
    let gateway = Gateway::start(&[]).await;
    for scheme in Scheme::ALL {
        for caller in [Account::bound, Account::unbound] {
            let account = caller(&gateway, Key::new(scheme)).registered().await;
            let handle = gateway.storage.new_handle();
            account.upload(&handle, scheme.to_string().as_bytes()).await;
            assert_eq!(gateway.download(&handle).await, scheme.to_string());
            account.delete_file(&handle).await.expect(200);
        }
    }
}

#[tokio::test]
async fn every_scheme_refuses_an_altered_body_and_another_signer() {
    let gateway = Gateway::start(&[]).await;
    for scheme in Scheme::ALL {
        let account = Account::unbound(&gateway, Key::new(scheme)).registered().await;
        let body = now();
        let honest = account.key.sign(&body);
        let altered = honest.clone().with("requestBody", json!({"timestamp": unix_now() + 5}).to_string());
        let by_another = honest.with("signature", Key::new(scheme).sign(&body).0["signature"].clone());
        for envelope in [altered, by_another] {
            account.send("account-data", &envelope).await.expect_error(403, "bad_signature");
        }
    }
}

#[tokio::test]
async fn one_key_is_one_account_however_it_is_spelled() {
    let gateway = Gateway::start(&[]).await;
    let account = gateway.unbound_account().await;
    let (key, body) = (&account.key, now());
    let wallet = Key { scheme: Scheme::Eip191, ..key.clone() };
    let with_v = |key: &Key, v: fn(u8) -> u8| {
        let mut signature = key.signature(body.to_string().as_bytes());
        signature[64] = v(signature[64]);
        key.recovered(&body).with("signature", hex::encode(signature))
    };
    let respelled = |envelope: Envelope, field: &str| {
        let shouted = text(&envelope.0[field]).trim_start_matches("0x").to_uppercase();
        envelope.with(field, format!("0x{shouted}"))
    };

    for envelope in [
        key.keyed(&body),
        key.keyed(&body).with("hash", "ignored").with("scheme", "secp256k1"),
        respelled(respelled(key.keyed(&body), "publicKey"), "signature"),
        key.recovered(&body),
        key.recovered(&body).with("address", &key.address()[2..]),
        respelled(respelled(key.recovered(&body), "address"), "signature"),
        with_v(key, |v| v + 27),
        wallet.recovered(&body),
        with_v(&wallet, |v| v - 27),
    ] {
        assert_eq!(account_id(&account, &envelope).await, account.id);
    }
    account.send("accounts", &wallet.sign(signup())).await.expect_error(400, "account_exists");
}

#[tokio::test]
async fn a_wallet_signature_counts_bytes_and_not_characters() {
    let gateway = Gateway::start(&[]).await;
    let wallet = Account::bound(&gateway, Key::new(Scheme::Eip191)).registered().await;
    let key = unique_hex(64);
    wallet.metadata("create", &key).await.expect(200);
    wallet.set_metadata(&key, "Größe 日本語 😀").await.expect(200);
    assert_eq!(wallet.metadata_value(&key).await, "Größe 日本語 😀");
}

#[tokio::test]
async fn p256_takes_either_s_and_either_encoding_of_its_key() {
    let gateway = Gateway::start(&[]).await;
    let account = Account::unbound(&gateway, Key::new(Scheme::P256)).registered().await;
    let envelope = account.key.sign(now());

    let signature = hex::decode(text(&envelope.0["signature"])).unwrap();
    let signature = p256::ecdsa::Signature::from_slice(&signature).unwrap();
    let mirrored = p256::ecdsa::Signature::from_scalars(signature.r(), -signature.s()).unwrap();
    let mirrored = envelope.clone().with("signature", hex::encode(mirrored.to_bytes()));
    assert_eq!(account_id(&account, &mirrored).await, account.id);

    let uncompressed = hex::encode(account.key.p256().verifying_key().to_sec1_point(false));
    assert_eq!(account_id(&account, &envelope.with("publicKey", uncompressed)).await, account.id);
}

#[tokio::test]
async fn json_is_taken_whatever_its_content_type_and_the_case_of_its_keys() {
    let gateway = Gateway::start(&[]).await;
    let account = gateway.unbound_account().await;
    let envelope = account.key.keyed(now()).0.to_string();
    for content_type in ["text/plain;charset=UTF-8", "application/x-www-form-urlencoded", "image/png"] {
        let request = account.post("account-data").header("content-type", content_type);
        request.body(envelope.clone()).reply().await.expect(200);
    }
    account
        .post("account-data")
        .body(envelope.replace("requestBody", "REQUESTBODY"))
        .reply()
        .await
        .expect(200);
    account.post("account-data").multipart(account.key.keyed(now()).text_form()).reply().await.expect(200);

    let key = unique_hex(64);
    account.call("metadata/create", json!({"METADATAKEY": key, "unknown": [1]})).await.expect(200);
    assert_eq!(account.metadata_value(&key).await, "");
}

#[tokio::test]
async fn the_nested_form_works_on_every_route_that_has_one() {
    let gateway = Gateway::start(&[]).await;
    let account = Account::unbound(&gateway, new_key());
    let send = async |route: &str, name: &str, object: Value| {
        account.send(route, &account.key.nested(name, object)).await.expect(200)
    };
    let (key, handle) = (unique_hex(64), gateway.storage.new_handle());
    let awkward = "<b>&</b> \u{2028}\u{8}\u{c}\u{1}\u{7f}/\\\"\n 日本語";

    let creation = json!({"storageLimit": 100, "durationInMonths": 12, "metadataKey": key});
    send("accounts", "accountCreation", creation).await;
    send("metadata", "metadata", json!({"metadata": awkward, "metadataKey": key, "timestamp": unix_now()}))
        .await;
    assert_eq!(account.metadata_value(&key).await, awkward);

    let opening = json!({"FileHandle": handle, "FileSizeInByte": awkward.len(), "EndIndex": 1});
    send("init-upload", "initFileUpload", opening).await;
    let part = json!({"ChunkData": awkward, "FileHandle": handle, "PartIndex": 1, "EndIndex": 1});
    send("upload", "uploadFile", part).await;
    account.upload_status(&handle).await.expect(200);

    let located = send("download", "downloadFile", json!({"fileID": handle})).await.json();
    assert_eq!(gateway.get(&(text(&located["fileDownloadUrl"]) + "/file")).reply().await.body, awkward);
    send("delete", "deleteFile", json!({"fileID": handle})).await;
    gateway.locate(&handle).await.expect(404);
}

#[tokio::test]
async fn a_nested_object_serves_only_its_own_route() {
    let gateway = Gateway::start(&[]).await;
    let account = gateway.unbound_account().await;
    let key = unique_hex(64);
    account.metadata("create", &key).await.expect(200);
    let object = json!({"metadata": "kept", "metadataKey": key, "timestamp": unix_now()});
    account.send("metadata/delete", &account.key.nested("metadata", object)).await.expect(400);
    assert_eq!(account.metadata_value(&key).await, "");
}

#[tokio::test]
async fn a_malformed_envelope_is_refused_by_name() {
    let gateway = Gateway::start(&[]).await;
    let account = gateway.unbound_account().await;
    let (keyed, recovered) = (account.key.keyed(now()), account.key.recovered(now()));
    let signature = text(&keyed.0["signature"]);

    for (envelope, cause) in [
        (keyed.clone().without("signature"), "signature"),
        (keyed.clone().without("requestBody"), "requestBody"),
        (keyed.clone().without("publicKey"), "publicKey"),
        (keyed.clone().with("signature", "zz".repeat(64)), "hex"),
        (keyed.clone().with("signature", &signature[..126]), "signature"),
        (keyed.clone().with("signature", signature.clone() + "000000"), "signature"),
        (keyed.clone().with("publicKey", "02abcd"), "publicKey"),
        (keyed.clone().with("publicKey", format!("02{}", "ff".repeat(32))), "publicKey"),
        (keyed.clone().with("scheme", "rsa"), "scheme"),
        (recovered.clone().without("address"), "address"),
        (recovered.clone().with("address", "0x1234"), "address"),
        (recovered.clone().with("signature", signature + "05"), "27"),
        (account.key.keyed("{\"timestamp\":"), "requestBody"),
        (account.key.keyed("[]"), "requestBody"),
    ] {
        println!("{envelope:?}");
        let as_json = account.send("account-data", &envelope).await;
        let as_form = account.post("account-data").multipart(envelope.text_form()).reply().await;
        for reply in [as_json, as_form] {
            assert!(reply.expect_error(400, "invalid_request").expect_mention(cause).json().is_string());
        }
    }
    for body in ["", "{", "[]", "null", "{\"signature\": 7, \"requestBody\": {}}", &"[".repeat(100_000)] {
        account.post("account-data").body(body.to_owned()).reply().await.expect_error(400, "invalid_request");
    }
}

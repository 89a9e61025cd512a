//! Greenfinch: an owner signs a token from the server, and sends only the signature.

use p256::ecdsa::{Signature, signature::hazmat::PrehashSigner};
use reqwest::header::HeaderMap;
use sha2::{Digest, Sha512};

use super::*;

async fn private_container(gateway: &Gateway) -> Container {
    Container::of(
        user_with(gateway, Key::new(Scheme::P256)).await,
        json!({"name": "a", "basic_acl": "private"}),
    )
    .await
}

async fn offer(container: &Container, query: &str) -> Value {
    container.stranger.get(&format!("/bearer/{}{query}", container.id)).reply().await.expect(200).json()
}

pub fn signed(offer: &Value, key: &Key) -> HeaderMap {
    let body = BASE64_STANDARD.decode(text(&offer["token"])).unwrap();
    let signature: Signature = key.p256().sign_prehash(&Sha512::digest(body)).unwrap();
    let (r, s) = signature.split_bytes();
    let headers = [("publickey", key.public_key()), ("x-r", hex::encode(r)), ("x-s", hex::encode_upper(s))];
    headers.into_iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect()
}

async fn owners_headers(container: &Container, query: &str) -> HeaderMap {
    signed(&offer(container, query).await, &container.owner.account.key)
}

async fn list(container: &Container, headers: &HeaderMap) -> Reply {
    container.stranger.get(&format!("/object/{}", container.id)).headers(headers.clone()).reply().await
}

#[tokio::test]
async fn one_signature_covers_every_operation_in_a_private_container() {
    on_every_pairing(async |gateway| {
        let container = private_container(&gateway).await;
        for prefix in ["", "/api/v1"] {
            let offer =
                gateway.get(&format!("{prefix}/bearer/{}", container.id)).reply().await.expect(200).json();
            chrono::DateTime::parse_from_rfc3339(&text(&offer["created_at"])).unwrap();
            let headers = signed(&offer, &container.owner.account.key);
            let call = |method, path: &str| {
                gateway.request(method, &format!("{prefix}/object/{path}")).headers(headers.clone())
            };
            assert_eq!(call(Method::GET, &container.id).reply().await.expect(200).text(), "[]");

            let upload = call(Method::POST, &container.id)
                .header("NEOFS-ATTRIBUTES", r#"{"MyKey": "a", "filename": "own.png"}"#);
            let id = upload
                .multipart(Form::new().part("file", typed(PNG, "cat.png", "image/png")))
                .reply()
                .await
                .expect(200)
                .text();
            let object = format!("{}/{id}", container.id);
            assert_eq!(call(Method::GET, &format!("{}/", container.id)).reply().await.json(), json!([id]));

            let got = call(Method::GET, &object).reply().await.expect(200);
            assert_eq!((&got.body[..], got.header("content-type")), (PNG, "image/png"));
            let meta = json_header(&got, "neofs-meta");
            let base58 =
                |id: &Value| bs58::encode(BASE64_STANDARD.decode(text(&id["value"])).unwrap()).into_string();
            assert_eq!(base58(&meta["objectID"]), id);
            assert_eq!(base58(&meta["header"]["ownerID"]), container.details().await["owner_id"]);
            assert_eq!(meta["header"]["payloadLength"], PNG.len().to_string());
            assert_eq!(
                hex::encode(BASE64_STANDARD.decode(text(&meta["header"]["payloadHash"]["sum"])).unwrap()),
                sha256_hex(PNG)
            );
            let keys: Vec<_> = meta["header"]["attributes"]
                .as_array()
                .unwrap()
                .iter()
                .map(|pair| text(&pair["key"]))
                .collect();
            assert_eq!(
                keys,
                ["MyKey", "filename", "Timestamp", "Content-Type"],
                "the caller's name is not doubled"
            );

            for (method, path) in [(Method::HEAD, object.clone()), (Method::GET, format!("data/{object}"))] {
                let reply = call(method, &path).reply().await.expect(200);
                assert_eq!((json_header(&reply, "neofs-meta"), reply.body.len()), (meta.clone(), 0));
            }
            assert_eq!(call(Method::DELETE, &object).reply().await.expect(204).text(), "");
            assert_eq!(call(Method::DELETE, &object).reply().await.expect(404).text().lines().count(), 1);
        }
    })
    .await;
}

#[tokio::test]
async fn the_offered_table_names_every_operation() {
    let gateway = Gateway::start(&[]).await;
    let body =
        BASE64_STANDARD.decode(text(&offer(&private_container(&gateway).await, "").await["token"])).unwrap();
    for operation in 1..=5 {
        let allowed = [0x08, operation, 0x10, 0x01];
        assert!(body.windows(4).any(|fields| fields == allowed), "operation {operation}");
    }
}

#[tokio::test]
async fn a_file_over_32_mb_goes_through() {
    on_each_backend_with(&[], async |gateway| {
        let (container, bytes) = (private_container(&gateway).await, random_bytes(1, 34 * MIB));
        let (path, headers) = (format!("/object/{}", container.id), owners_headers(&container, "").await);
        let form = Form::new().part("file", Part::bytes(bytes.clone()).file_name("large"));
        let id =
            gateway.post(&path).headers(headers.clone()).multipart(form).reply().await.expect(200).text();
        assert_same_bytes(&gateway.get(&format!("{path}/{id}")).headers(headers).reply().await.body, &bytes);
    })
    .await;
}

#[tokio::test]
async fn a_signature_lasts_for_its_lifetime_and_no_longer() {
    let mut gateway = Gateway::start(&[&origin_for_epoch(1000)]).await;
    let container = private_container(&gateway).await;
    assert_eq!(offer(&container, "?lifetime=5000").await["expiration_epoch"], 1100);
    let signatures = [
        owners_headers(&container, "?lifetime=1").await,
        owners_headers(&container, "").await,
        owners_headers(&container, "?lifetime=5000").await,
    ];
    for (epoch, expired) in [(1001, 0), (1002, 1), (1010, 1), (1011, 2), (1100, 2), (1101, 3)] {
        gateway.restart_with(&[&origin_for_epoch(epoch)]).await;
        for (index, headers) in signatures.iter().enumerate() {
            list(&container, headers).await.expect(if index < expired { 400 } else { 200 });
        }
    }
}

#[tokio::test]
async fn only_a_present_p256_key_of_the_owner_signs() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::new(&gateway, "public-read").await;
    let (owner, key) = (&container.owner.account, Key::new(Scheme::P256));
    let headers = signed(&offer(&container, "").await, &key);
    list(&container, &headers).await.expect_error(403, "not_owner");
    list(&container, &HeaderMap::new()).await.expect_error(401, "unauthenticated");

    let proof = key.sign(bind(json!({"account_id": owner.id}), &owner.url("keys"), None));
    let added = owner.call("keys", json!({"name": "neo", "proof": proof})).await.expect(201).json();
    list(&container, &headers).await.expect(200);
    let sibling = Container::of(container.owner.clone(), json!({"name": "b"})).await;
    list(&sibling, &headers).await.expect_error(400, "bad_signature");

    owner.call("keys/remove", json!({"id": added["key"]["id"]})).await.expect(200);
    list(&container, &headers).await.expect(403);
}

#[tokio::test]
async fn bad_input_is_400_with_the_cause() {
    let gateway = Gateway::start(&[]).await;
    let container = private_container(&gateway).await;
    let headers = owners_headers(&container, "").await;
    for (name, value, cause) in [
        ("publickey", "02ab", "publicKey"),
        ("x-r", &"f".repeat(64), "order"),
        ("x-s", &"1".repeat(70), "X-s"),
        ("neofs-attributes", "{", "NEOFS-ATTRIBUTES"),
        ("x-unused", "", "file"),
    ] {
        let mut headers = headers.clone();
        headers.insert(name, value.parse().unwrap());
        let upload = gateway.post(&format!("/object/{}", container.id)).headers(headers);
        upload.multipart(Form::new().text("note", "nothing")).reply().await.expect(400).expect_mention(cause);
    }
    gateway
        .get(&format!("/bearer/{}?lifetime=1.5", container.id))
        .reply()
        .await
        .expect(400)
        .expect_mention("lifetime");
    gateway.get(&format!("/bearer/{}", unknown_id())).reply().await.expect(404);
}

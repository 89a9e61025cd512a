//! What the operator sets so that ids, names and tokens from NeoFS tools work unchanged.

use std::sync::LazyLock;

use super::*;

static VECTORS: LazyLock<Value> =
    LazyLock::new(|| serde_json::from_str(include_str!("../../fixtures/containers.json")).unwrap());

fn vector(pointer: &str) -> String {
    text(VECTORS.pointer(pointer).unwrap())
}

fn flags(epoch: i64) -> [String; 2] {
    [origin_for_epoch(epoch), format!("--gateway-key={}", vector("/keys/1/private_key_hex"))]
}

/// The container of the vectors, which denies others everything that a token does not allow.
async fn imported(gateway: &Gateway, owner: User, more: &[&str]) -> Container {
    let id = vector("/container/id_base58");
    let create = [
        "container",
        "create",
        &owner.account.id,
        "imported",
        "--id",
        &id,
        "--basic-acl",
        "eacl-public-read-write",
    ];
    assert_eq!(gateway.admin(&[&create, more].concat()).await.stdout.trim(), id);
    gateway.try_admin(&create).await.expect_failure("exists");
    let container = Container { id, owner, stranger: Client::new(&gateway.url) };
    container.set_eacl(&[record("DENY", "PUT", &[]), record("DENY", "DELETE", &[])]).await;
    container
}

/// An upload that the rules of every token allow.
async fn upload_with(container: &Container, token: &Value) -> Reply {
    let guest = container.stranger.with_token(&text(&token["token_base64"]));
    let upload = container.upload_part(&guest, typed(PNG, "cat.png", "image/png"));
    let upload = upload.header("X-Attribute-Email", vector("/eacl_cases/base_headers/Email"));
    upload.header("X-Attribute-Neofs-Expiration-Epoch", "1126").reply().await
}

#[tokio::test]
async fn every_token_vector_is_accepted_or_refused_as_it_says() {
    on_every_pairing_with(&flags(1000).each_ref().map(String::as_str), async |gateway| {
        let container =
            imported(&gateway, gateway.user().await, &["--owner", &vector("/keys/0/address")]).await;
        for token in VECTORS["bearer_tokens"].as_array().unwrap() {
            let reply = upload_with(&container, token).await;
            if text(&token["expect"]).starts_with("reject") {
                reply.expect_error(401, "bad_bearer_token");
            } else {
                let id = object_id(reply);
                let read = gateway.head(&container.object(&id)).reply().await;
                assert_eq!(read.header("x-owner-id"), vector("/keys/0/address"));
                container.delete(&gateway.with_token(&text(&token["token_base64"])), &id).await.expect(403);
            }
        }
    })
    .await;
}

#[tokio::test]
async fn a_p256_owners_own_token_holds_for_its_epochs() {
    let mut gateway = Gateway::start(&[]).await;
    let owner = user_with(&gateway, Key::from_hex(Scheme::P256, &vector("/keys/0/private_key_hex"))).await;
    let container = imported(&gateway, owner, &[]).await;
    for (epoch, status) in [(999, 401), (1030, 200), (1031, 401)] {
        gateway.restart_with(&[&origin_for_epoch(epoch)]).await;
        upload_with(&container, &VECTORS["bearer_tokens"][0]).await.expect(status);
    }
    upload_with(&container, &VECTORS["bearer_tokens"][3]).await.expect(401).expect_mention("another gateway");
}

#[tokio::test]
async fn greenfinchs_own_signatures_upload_and_do_nothing_else() {
    let gateway = Gateway::start(&flags(1000).each_ref().map(String::as_str)).await;
    let container = imported(&gateway, gateway.user().await, &["--owner", &vector("/keys/0/address")]).await;
    for case in VECTORS["greenfinch"]["signatures"].as_array().unwrap() {
        let call = |method| {
            let request = gateway.request(method, &format!("/api/v1/object/{}", container.id));
            let request = request.header("publicKey", vector("/keys/0/public_key_uncompressed_hex"));
            request.header("X-r", text(&case["X-r"])).header("X-s", text(&case["X-s"]))
        };
        let upload = call(Method::POST).multipart(Form::new().part("file", typed(PNG, "a", "image/png")));
        upload.reply().await.expect(if case["valid"] == true { 200 } else { 400 });
        call(Method::GET).reply().await.expect(400);
    }
}

#[tokio::test]
async fn the_gateways_key_is_kept_or_read_from_a_file_and_never_shown() {
    let mut gateway = Gateway::start(&[]).await;
    let address = async |gateway: &Gateway| {
        text(&gateway.get("/api/v1/network-info").reply().await.json()["gateway_address"])
    };
    let generated = address(&gateway).await;
    gateway.restart().await;
    assert_eq!(address(&gateway).await, generated);

    let secret = vector("/keys/1/private_key_hex");
    std::fs::write(gateway.storage.home().join("gateway.key"), format!("{secret}\r\n")).unwrap();
    gateway.restart_with(&["--gateway-key", "gateway.key", "--log-level", "debug"]).await;
    assert_eq!(address(&gateway).await, vector("/keys/1/address"));
    assert!(!(gateway.stdout() + &gateway.log()).contains(&secret));

    let mut serve = gateway.storage.command();
    let refused = run(serve.args(["serve", "--listen", "127.0.0.1:0", "--gateway-key", &secret[1..]])).await;
    assert!(!refused.expect_failure("--gateway-key").stderr.contains(&secret[1..]));
}

#[tokio::test]
async fn a_name_stands_for_an_id_only_while_the_operator_has_registered_it() {
    on_every_pairing(async |gateway| {
        let (container, other) =
            (Container::new(&gateway, "public-read").await, Container::new(&gateway, "private").await);
        let path = format!("/get/tests/{}", container.put(b"hello", json!({})).await);
        gateway.get(&path).reply().await.expect(400).expect_mention("registered");

        gateway.admin(&["container", "register", "tests", &container.id]).await;
        assert_eq!(gateway.get(&path).reply().await.expect(200).header("x-container-id"), container.id);
        gateway
            .try_admin(&["container", "register", "tests", &other.id])
            .await
            .expect_failure("another container");
        gateway
            .try_admin(&["container", "register", "Not Valid", &other.id])
            .await
            .expect_failure("lower-case");

        gateway.admin(&["container", "unregister", "tests"]).await;
        gateway.get(&path).reply().await.expect(400);
    })
    .await;
}

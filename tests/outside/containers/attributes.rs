//! Attributes in headers, both ways, and the expiry that they set.

use reqwest::header::HeaderValue;

use super::*;

async fn attributes_after(container: &Container, upload: RequestBuilder) -> (Reply, Value) {
    let id = object_id(upload.reply().await);
    let reply = container.stranger.get(&container.object(&id)).reply().await.expect(200);
    let attributes = json_header(&reply, "x-attributes-base64");
    (reply, attributes)
}

#[tokio::test]
async fn headers_become_attributes_and_come_back() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::new(&gateway, "public-append").await;
    let upload = container
        .upload_part(&gateway, typed(b"hello", "part.txt", "text/plain"))
        .header("X-Attribute-FileName", "header.txt")
        .header("X-Attribute-MyKey", "My Value")
        .header("X-Attribute-Empty", "")
        .header("X-Attribute-NEOFS-Tick-Epoch", "7")
        .header("X-Attributes", r#"{"ExactCase": "kept"}"#);
    let (reply, attributes) = attributes_after(&container, upload).await;
    let expected = json!({
        "FileName": "header.txt", "mykey": "My Value", "__NEOFS__TICK_EPOCH": "7",
        "ExactCase": "kept", "Content-Type": "text/plain",
    });
    assert_eq!(attributes, expected);
    assert_eq!(serde_json::from_str::<Value>(reply.header("x-attributes")).unwrap(), expected);
    assert_eq!(
        (reply.header("X-Attribute-MyKey"), reply.header("X-Attribute-Neofs-Tick-Epoch")),
        ("My Value", "7")
    );
}

#[tokio::test]
async fn names_and_attributes_beyond_ascii_survive() {
    on_every_pairing(async |gateway| {
        let container = Container::new(&gateway, "public-append").await;
        let upload = container.upload_part(&gateway, typed(PNG, "Größe 🙂.png", "image/png"));
        let upload = upload.header("X-Attribute-City", HeaderValue::from_bytes("東京".as_bytes()).unwrap());
        let (reply, attributes) = attributes_after(&container, upload).await;
        assert_eq!((&attributes["FileName"], &attributes["city"]), (&json!("Größe 🙂.png"), &json!("東京")));
        assert!(
            reply
                .header("content-disposition")
                .ends_with("filename*=UTF-8''Gr%C3%B6%C3%9Fe%20%F0%9F%99%82.png")
        );
        assert_eq!(reply.optional_header("x-attribute-city"), None);
    })
    .await;
}

#[tokio::test]
async fn bad_attributes_are_refused_with_the_cause() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::new(&gateway, "public-append").await;
    let long = "v".repeat(17 * KIB);
    for (name, value, cause) in [
        ("X-Attribute-Tag", "again", "twice"),
        ("X-Attributes", r#"{"TAG": "again"}"#, "twice"),
        ("X-Attributes", r#"{"Rank": 1}"#, "object of strings"),
        ("X-Attributes-Base64", "???", "base64"),
        ("X-Attribute-Long", &long, "16384"),
        ("X-Attribute-Neofs-Expiration-Epoch", "1", "current one"),
        ("X-Attribute-Neofs-Expiration-Duration", "4d", "96h"),
        ("X-Attribute-Neofs-Expiration-Timestamp", "1700000000", "future"),
        ("X-Attribute-Neofs-Expiration-RFC3339", "tomorrow", "2040-01-02"),
    ] {
        let upload =
            container.upload(&gateway, b"hello").header("X-Attribute-Tag", "once").header(name, value);
        upload.reply().await.expect_error(400, "invalid_request").expect_mention(cause);
    }
    assert_eq!(container.owner.usage().await, (0, 0));
}

#[tokio::test]
async fn each_expiry_header_becomes_an_epoch() {
    let gateway = Gateway::start(&[&origin_for_epoch(1000)]).await;
    let container = Container::new(&gateway, "public-append").await;
    for (suffix, value, epoch) in [
        ("Epoch", "1000", "1000"),
        ("Duration", "1h30m", "1002"),
        ("Timestamp", "1700010000", "1003"),
        ("RFC3339", "2023-11-15T02:13:20Z", "1004"),
    ] {
        let upload = container.upload(&gateway, b"hello").header("Date", "Tue, 14 Nov 2023 22:13:20 GMT");
        let upload = upload.header(format!("X-Attribute-Neofs-Expiration-{suffix}"), value);
        let (reply, attributes) = attributes_after(&container, upload).await;
        assert_eq!(reply.header("X-Attribute-Neofs-Expiration-Epoch"), epoch);
        assert_eq!(attributes, json!({"FileName": "file.bin", "__NEOFS__EXPIRATION_EPOCH": epoch}));
    }
}

#[tokio::test]
async fn an_expired_object_vanishes_at_once_and_its_bytes_follow() {
    on_every_pairing_with(&["--epoch-length", "1s"], async |gateway| {
        let container = Container::new(&gateway, "public-read").await;
        let attributes = json!({"Tag": "a", "__NEOFS__EXPIRATION_DURATION": "1s"});
        let id = container.put(&random_bytes(1, 50 * KIB), attributes).await;
        let last = current_epoch(&gateway).await + 1;
        eventually("its last epoch is over", async || current_epoch(&gateway).await > last).await;

        gateway.get(&container.object(&id)).reply().await.expect(404);
        gateway.get(&format!("/get_by_attribute/{}/Tag/a", container.id)).reply().await.expect(404);
        assert_eq!(gateway.get(&container.api("/objects")).reply().await.json()["objects"], json!([]));
        eventually("its room is given back", async || container.details().await["used_bytes"] == 0).await;
        assert_eq!(container.owner.usage().await, (0, 0));
        eventually("its bytes are gone", async || gateway.storage.is_empty().await).await;
    })
    .await;
}

#[tokio::test]
async fn the_operator_can_have_uploads_timestamped() {
    let gateway = Gateway::start(&["--default-timestamp", "on"]).await;
    let container = Container::new(&gateway, "public-append").await;
    let before = unix_now();
    let (_, attributes) = attributes_after(&container, container.upload(&gateway, b"a")).await;
    assert!((before..=unix_now()).contains(&text(&attributes["Timestamp"]).parse().unwrap()));
    let own = container.upload(&gateway, b"b").header("X-Attribute-Timestamp", "99999999999999");
    assert_eq!(attributes_after(&container, own).await.1["Timestamp"], "99999999999999");
}

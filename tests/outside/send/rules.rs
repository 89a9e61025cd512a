//! The limits, which the token and the container's table enforce on every route.

use reqwest::multipart::Form;

use super::*;
use crate::containers::{PNG, json_header, object_id, typed};

#[tokio::test]
async fn a_file_is_sent_read_by_anybody_and_deleted_by_its_sender_alone() {
    on_every_pairing(async |gateway| {
        let (sender, other) = tokio::join!(Person::with_key(&gateway), Person::with_key(&gateway));
        let bytes = random_bytes(1, 100 * KIB);
        let sent = sender
            .send(&bytes, &[("X-Attributes", r#"{"FileName": "a.txt"}"#)])
            .reply()
            .await
            .expect(200)
            .json();
        let (container, id) = (text(&sent["container_id"]), text(&sent["object_id"]));
        let link = format!("/gate/get/{id}?download=1");
        let got = gateway.get(&link).reply().await.expect(200);
        assert_same_bytes(&got.body, &bytes);
        assert!(got.header("content-disposition").starts_with("attachment; filename=\"a.txt\""));
        assert_eq!(json_header(&got, "x-attributes-base64")["Email"], sender.sender);
        gateway.get(&link).header("Range", "bytes=0-1").reply().await.expect(206);

        let objects = format!("/api/v1/containers/{container}/objects");
        for listing in [
            objects.clone(),
            format!("/zip/{container}/"),
            format!("/get_by_attribute/{container}/FileName/a.txt"),
        ] {
            other.client.get(&listing).reply().await.expect(403);
            gateway.get(&listing).reply().await.expect(401);
        }
        other.client.delete(&format!("{objects}/{id}")).reply().await.expect(403);
        sender.client.delete(&format!("{objects}/{id}")).reply().await.expect(200);
        let gone = gateway.get(&link).reply().await.expect(404).json();
        assert_eq!(gone, json!({"type": "API", "code": 2049, "message": "There is no such object."}));
    })
    .await;
}

#[tokio::test]
async fn an_upload_outside_the_terms_is_refused_with_the_rule() {
    let gateway = Gateway::start(&["--send-max-size", "50KiB"]).await;
    gateway.post("/gate/objects/").body("nobody").reply().await.expect(403);
    let (person, other) = (Person::with_key(&gateway).await, Person::with_key(&gateway).await);
    for (header, value, cause) in [
        ("X-Attribute-Email", "", "Email is"),
        ("X-Attribute-Email", &other.sender, "Email is"),
        ("X-Neofs-Expiration-Duration", "", "EXPIRATION_EPOCH"),
        ("X-Neofs-Expiration-Duration", "110h", "EXPIRATION_EPOCH"),
        ("Content-Type", "", "Content-Type is present"),
        ("Content-Type", "TEXT/HTML; charset=utf-8", "text/html"),
        ("Content-Type", "image/svg+xml", "image/svg+xml"),
    ] {
        person
            .send(b"hello", &[(header, value)])
            .reply()
            .await
            .expect_error(403, "access_denied")
            .expect_mention(cause);
    }
    person.send(&random_bytes(1, 50 * KIB + 1), &[]).reply().await.expect(403).expect_mention("51200 bytes");

    let container = text(&gateway.get("/send/terms").reply().await.json()["container_id"]);
    for route in ["/gate/upload/".to_owned(), format!("/upload/{container}")] {
        for (bytes, status) in [(PNG.to_vec(), 200), (random_bytes(1, 50 * KIB + 1), 403)] {
            let upload = person.client.post(&route).header("X-Attribute-email", &person.sender);
            let upload = upload.header("X-Attribute-Neofs-Expiration-Duration", "12h");
            upload
                .multipart(Form::new().part("file", typed(&bytes, "a.png", "image/png")))
                .reply()
                .await
                .expect(status);
        }
    }
}

#[tokio::test]
async fn the_cookie_writes_only_from_the_own_page() {
    let gateway = Gateway::start(&[]).await;
    let person = Person::with_key(&gateway).await;
    let by_cookie = Person { client: Client::new(&gateway.url), ..person };
    for (site, status) in [("same-origin", 200), ("cross-site", 403)] {
        let headers = [("Cookie", &*format!("X-Bearer={}", by_cookie.token)), ("Sec-Fetch-Site", site)];
        by_cookie.send(b"hello", &headers).reply().await.expect(status);
        sign_in_with_key(&gateway).header("Sec-Fetch-Site", site).reply().await.expect(status);
    }
}

#[tokio::test]
async fn keys_sign_in_where_registration_is_open_unless_the_operator_says_otherwise() {
    let cases: [(&[&str], bool, bool); 4] = [
        (&[], true, false),
        (&["--registration", "open"], true, true),
        (&["--registration", "closed", "--send-keys", "on"], true, true),
        (&["--send-keys", "off"], false, false),
    ];
    for (flags, locally, through_a_proxy) in cases {
        let gateway = Gateway::start(flags).await;
        for (header, allowed) in [("X-Unused", locally), ("X-Forwarded-For", through_a_proxy)] {
            assert_eq!(
                gateway.get("/send/terms").header(header, "192.0.2.1").reply().await.json()["takes_keys"],
                allowed
            );
            sign_in_with_key(&gateway).header(header, "192.0.2.1").reply().await.expect(if allowed {
                200
            } else {
                403
            });
        }
    }
}

#[tokio::test]
async fn links_outlive_a_new_quota_and_a_new_gateway_key() {
    let mut gateway = Gateway::start(&["--send-quota", "10B"]).await;
    let before = Person::with_key(&gateway).await;
    let link = format!("/gate/get/{}", object_id(before.send(b"hello", &[]).reply().await));
    before.send(b"too much", &[]).reply().await.expect_error(413, "quota_exceeded");

    gateway.restart_with(&["--gateway-key", &"07".repeat(32)]).await;
    Person::with_key(&gateway).await.send(b"too much", &[]).reply().await.expect(200);
    before.send(b"hello", &[]).reply().await.expect_error(403, "bad_bearer_token");
    gateway.get(&link).reply().await.expect(200);

    gateway.admin(&["suspend", "send"]).await;
    gateway.get(&link).reply().await.expect(404);
    sign_in_with_key(&gateway).reply().await.expect_error(403, "account_suspended");
}

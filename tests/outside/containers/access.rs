//! Who gets in: basic ACLs, tables, granted tokens and cookies.

use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::TcpStream,
    time::timeout,
};

use super::*;

#[tokio::test]
async fn each_preset_gives_strangers_what_it_says_on_every_route() {
    on_every_pairing(async |gateway| {
        let other = gateway.user().await;
        for (preset, allowed) in
            [("private", 0), ("public-read", 5), ("public-append", 6), ("public-read-write", 7)]
        {
            let container = Container::new(&gateway, preset).await;
            for (caller, denied) in [(&*gateway, 401), (&*other, 403)] {
                let id = container.put(b"hello", json!({"FilePath": "a"})).await;
                let replies = [
                    caller.get(&container.object(&id)).reply().await,
                    caller.head(&container.object(&id)).reply().await,
                    caller.get(&format!("/get_by_attribute/{}/FilePath/a", container.id)).reply().await,
                    caller.get(&format!("/zip/{}/", container.id)).reply().await,
                    caller.get(&container.api("/objects")).reply().await,
                    container.upload(caller, b"mine").reply().await,
                    container.delete(caller, &id).await,
                ];
                for (index, reply) in replies.into_iter().enumerate() {
                    reply.expect(if index < allowed { 200 } else { denied });
                }
            }
        }
    })
    .await;
}

#[tokio::test]
async fn a_refusal_does_not_show_whether_the_object_exists() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::denying(&gateway, &["GET"]).await;
    for id in [container.put(b"hello", json!({})).await, unknown_id()] {
        gateway.get(&container.object(&id)).reply().await.expect_error(401, "unauthenticated");
    }
}

#[tokio::test]
async fn a_token_for_uploads_lifts_no_other_rule() {
    on_every_pairing(async |gateway| {
        let container = Container::denying(&gateway, &["PUT", "DELETE", "SEARCH"]).await;
        let guest = container.guest(json!({"operations": ["put"]})).await;
        let id = object_id(container.upload(&guest, b"mine").reply().await);
        let read = guest.get(&container.object(&id)).reply().await.expect(200);
        assert_eq!(read.header("x-owner-id"), container.details().await["owner_id"]);
        container.delete(&guest, &id).await.expect_error(403, "access_denied");
        guest.get(&container.api("/objects")).reply().await.expect_error(403, "access_denied");
    })
    .await;
}

#[tokio::test]
async fn an_attribute_rule_guards_ranges_searches_and_deletes() {
    on_every_pairing(async |gateway| {
        let container = Container::new(&gateway, "eacl-public-read-write").await;
        let addressed = [("Receiver", "STRING_NOT_EQUAL", "")];
        container
            .set_eacl(&["GET", "HEAD", "DELETE"].map(|operation| record("DENY", operation, &addressed)))
            .await;
        let open = container.put(b"for all", json!({})).await;
        let [hers, his] = [
            container.put(b"hers", json!({"Receiver": "a"})).await,
            container.put(b"his", json!({"Receiver": "b"})).await,
        ];

        gateway.get(&container.object(&hers)).header("Range", "bytes=0-1").reply().await.expect(401);
        let listed = gateway.get(&container.api("/objects?limit=1")).reply().await.json();
        assert_eq!((&listed["objects"][0]["object_id"], &listed["cursor"]), (&json!(open), &Value::Null));

        let her =
            container.guest(json!({"operations": ["get", "delete"], "attributes": {"Receiver": "a"}})).await;
        assert_eq!(
            her.get(&container.object(&hers)).header("Range", "bytes=0-1").reply().await.expect(206).text(),
            "he"
        );
        her.get(&container.object(&his)).reply().await.expect(403);
        container.delete(&her, &his).await.expect(403);
        container.delete(&her, &hers).await.expect(200);
    })
    .await;
}

#[tokio::test]
async fn a_token_opens_a_search_by_attribute() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::denying(&gateway, &["GET", "SEARCH"]).await;
    container.put(b"hello", json!({"Tag": "a"})).await;
    let path = format!("/get_by_attribute/{}/Tag/a", container.id);
    container.guest(json!({"operations": ["get"]})).await.get(&path).reply().await.expect(403);
    container.guest(json!({"operations": ["get", "search"]})).await.get(&path).reply().await.expect(200);
}

#[tokio::test]
async fn a_forbidden_type_cannot_be_respelled() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::new(&gateway, "eacl-public-read-write").await;
    container.set_eacl(&[record("DENY", "PUT", &[("Content-Type", "STRING_EQUAL", "text/html")])]).await;
    for (spelling, status) in
        [("text/html; charset=utf-8", 401), ("TEXT/HTML", 401), ("text/plain, text/html", 400)]
    {
        let upload = container.upload(&gateway, b"<p>").header("X-Attribute-Content-Type", spelling);
        upload.reply().await.expect(status);
    }
    let guest = container.guest(json!({"operations": ["put"], "content_types": ["image/*"]})).await;
    let svg = container.upload_part(&guest, typed(b"<svg/>", "a.svg", "image/svg+xml")).reply().await;
    svg.expect(403).expect_mention("unless Content-Type is image/png");
}

#[tokio::test]
async fn a_size_rule_counts_the_bytes() {
    on_every_pairing(async |gateway| {
        let container = Container::denying(&gateway, &["PUT"]).await;
        let at_least = record("DENY", "PUT", &[("$Object:payloadLength", "NUM_LT", "30000")]);
        let at_most = record("ALLOW", "PUT", &[("$Object:payloadLength", "NUM_LE", "40000")]);
        let guest = container.guest(json!({"eacl": {"records": [at_least, at_most]}})).await;
        for (size, status) in [(10, 403), (29_999, 403), (40_001, 403), (40_000, 200)] {
            container.upload(&guest, &random_bytes(1, size)).reply().await.expect(status);
        }
        assert_eq!(container.owner.usage().await, (40_000, 0));
        eventually("only one file's bytes are left", async || gateway.storage.objects().await.len() == 1)
            .await;
    })
    .await;
}

#[tokio::test]
async fn a_size_rule_stops_an_upload_that_has_not_ended() {
    on_every_pairing(async |gateway| {
        let container = Container::denying(&gateway, &["PUT"]).await;
        let token = container.token(json!({"operations": ["put"], "max_size": 50_000})).await;
        let head = format!(
            "POST /upload/{} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {token}\r\n\
             Content-Type: multipart/form-data; boundary=b\r\nContent-Length: 1000000000\r\n\r\n\
             --b\r\nContent-Disposition: form-data; name=f; filename=f\r\n\r\n",
            container.id
        );
        let mut socket = BufReader::new(TcpStream::connect(gateway.address()).await.unwrap());
        socket.write_all(&[head.as_bytes(), &[b'x'; 51_000]].concat()).await.unwrap();
        let mut status = String::new();
        timeout(PATIENCE, socket.read_line(&mut status)).await.unwrap().unwrap();
        assert_eq!(status.trim(), "HTTP/1.1 403 Forbidden");
        assert_eq!(container.owner.usage().await, (0, 0));
    })
    .await;
}

#[tokio::test]
async fn any_owner_can_grant_and_revoke_on_every_replica() {
    on_every_pairing(async |gateway| {
        let replica = gateway.replica().await;
        for scheme in [Scheme::Secp256k1, Scheme::Ed25519] {
            let owner = user_with(&gateway, Key::new(scheme)).await;
            let request =
                json!({"name": "a", "basic_acl": "eacl-public-append", "eacl": [record("DENY", "PUT", &[])]});
            let container = Container::of(owner, request).await;
            let terms = json!({"operations": ["put"], "name": "for the printer"});
            let (first, second) = (container.token(terms.clone()).await, container.token(terms).await);
            container.upload(&replica.with_token(&first), b"a").reply().await.expect(200);

            let grants = container.owner.get(&container.api("/grants?limit=1")).reply().await.json();
            assert_eq!(grants["grants"][0]["name"], "for the printer");
            let revoke = container.api(&format!("/grants/{}", text(&grants["grants"][0]["id"])));
            container.owner.delete(&revoke).reply().await.expect(200);
            container.owner.delete(&revoke).reply().await.expect(404);
            let refused = container.upload(&replica.with_token(&first), b"b").reply().await;
            refused.expect_error(401, "bad_bearer_token").expect_mention("revoked");
            container.upload(&replica.with_token(&second), b"b").reply().await.expect(200);
        }
    })
    .await;
}

#[tokio::test]
async fn a_token_holds_for_one_container_and_its_lifetime() {
    let mut gateway = Gateway::start(&[&origin_for_epoch(1000)]).await;
    let container = Container::denying(&gateway, &["PUT"]).await;
    let guest = container.guest(json!({"operations": ["put"], "expires_in": 7200})).await;
    let sibling =
        Container::of(container.owner.clone(), json!({"name": "b", "basic_acl": "eacl-public-append"})).await;
    sibling.upload(&guest, b"a").reply().await.expect(401).expect_mention("another container");

    gateway.restart_with(&[&origin_for_epoch(1002)]).await;
    container.upload(&guest, b"a").reply().await.expect(200);
    gateway.restart_with(&[&origin_for_epoch(1003)]).await;
    container.upload(&guest, b"b").reply().await.expect(401).expect_mention("expired after epoch 1002");
}

#[tokio::test]
async fn a_grant_that_could_not_work_is_refused() {
    let gateway = Gateway::start(&[]).await;
    for (preset, terms, status, cause) in [
        ("eacl-private", json!({"operations": ["get"]}), 409, "no say over GET"),
        ("public-read-write", json!({"operations": ["put"], "max_size": 1}), 409, "no say over PUT"),
        ("eacl-public-append", json!({}), 400, "operation"),
        ("eacl-public-append", json!({"operations": ["get"], "max_size": 1}), 400, "put"),
        ("eacl-public-append", json!({"operations": ["put"], "maxsize": 1}), 400, "maxsize"),
        ("eacl-public-append", json!({"operations": ["put"], "content_types": ["text/*"]}), 400, "image/*"),
        ("eacl-public-append", json!({"operations": ["put"], "eacl": []}), 400, "not both"),
        ("eacl-public-append", json!({"operations": ["put"], "expires_in": 0}), 422, "ten years"),
    ] {
        let container = Container::new(&gateway, preset).await;
        container
            .owner
            .post(&container.api("/grants"))
            .json(&terms)
            .reply()
            .await
            .expect(status)
            .expect_mention(cause);
    }
}

#[tokio::test]
async fn a_token_travels_in_either_cookie_but_not_from_another_site() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::denying(&gateway, &["GET", "PUT", "DELETE"]).await;
    let token = container.token(json!({"operations": ["get", "put", "delete"]})).await;
    for name in ["Bearer", "__context_bearer_token_key"] {
        let cookie = format!("theme=dark; {name}={token}");
        let upload = || container.upload(&gateway, b"hello").header("Cookie", &cookie);
        let id = object_id(upload().reply().await);
        upload()
            .header("Origin", &gateway.url)
            .header("Sec-Fetch-Site", "same-origin")
            .reply()
            .await
            .expect(200);
        upload().header("Authorization", "Bearer ???").reply().await.expect(200);

        for (header, value) in
            [("Origin", "http://other.example"), ("Origin", "null"), ("Sec-Fetch-Site", "same-site")]
        {
            upload().header(header, value).reply().await.expect_error(403, "cross_site");
            let delete = gateway.delete(&container.api(&format!("/objects/{id}"))).header("Cookie", &cookie);
            delete.header(header, value).reply().await.expect_error(403, "cross_site");
        }
        let read = gateway
            .get(&container.object(&id))
            .header("Cookie", &cookie)
            .header("Origin", "http://other.example");
        let read = read.reply().await.expect(200);
        assert_eq!(read.optional_header("access-control-allow-credentials"), None);
        assert!(read.header("cache-control").contains("private"), "{read:?}");
    }
    let by_header =
        container.upload(&gateway.with_token(&token), b"hi").header("Origin", "http://other.example");
    by_header.reply().await.expect(200);
    container.upload(&gateway.with_token("???"), b"hi").reply().await.expect(400).expect_mention("base64");
}

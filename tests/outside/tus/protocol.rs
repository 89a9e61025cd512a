//! The core protocol: versions, OPTIONS, HEAD, PATCH and who may send them.

use futures_util::stream;

use super::*;

#[tokio::test]
async fn options_lists_every_extension_and_needs_neither_token_nor_version() {
    let gateway = Gateway::start(&["--max-upload-size", "1000000B"]).await;
    for target in [ENDPOINT, "/api/v1/tus/", "/api/v1/tus/anything"] {
        let request = gateway.request(Method::OPTIONS, target).header("tus-resumable", "0.2.2");
        let reply = request.reply().await.expect(200);
        assert_eq!((reply.header("tus-version"), reply.header("tus-max-size")), ("1.0.0", "1000000"));
        assert_eq!(reply.header("tus-checksum-algorithm"), "sha1,sha256,md5,crc32");
        assert_eq!(
            reply.header("tus-extension"),
            "creation,creation-with-upload,creation-defer-length,expiration,checksum,checksum-trailer,\
             termination,concatenation,concatenation-unfinished"
        );
    }
}

#[tokio::test]
async fn a_request_of_another_version_is_not_processed() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let upload = Resumable::new(&user, 5).await;
    let path = upload.path.as_str();
    for (method, target) in
        [(Method::POST, ENDPOINT), (Method::HEAD, path), (Method::PATCH, path), (Method::DELETE, path)]
    {
        let bare =
            || user.request(method.clone(), target).header("upload-length", 5).header("upload-offset", 0);
        for request in [bare(), bare().header("tus-resumable", "0.2.2")] {
            let reply = with_body(request, b"hello").reply().await.expect_error(412, "precondition_failed");
            assert_eq!((reply.header("tus-version"), reply.header("tus-resumable")), ("1.0.0", "1.0.0"));
        }
    }
    assert_eq!((upload.offset().await, user.usage().await), (0, (0, 5)));
}

#[tokio::test]
async fn every_refusal_names_the_version() {
    let gateway = Gateway::start(&["--rate-per-ip", "10"]).await;
    let mut statuses = Vec::new();
    for method in [Method::POST, Method::GET].into_iter().cycle().take(100) {
        let reply = tus(&gateway, method, ENDPOINT).reply().await;
        assert_eq!(reply.header("tus-resumable"), "1.0.0");
        statuses.push(reply.status);
    }
    assert!([401, 405, 429].iter().all(|status| statuses.contains(status)), "{statuses:?}");
}

#[tokio::test]
async fn a_file_arrives_in_pieces_and_is_a_file_like_any_other() {
    on_every_pairing(async |gateway| {
        let (user, bytes) = (gateway.user().await, random_bytes(1, 100 * KIB));
        let upload = Resumable::new(&user, bytes.len()).await;
        let head = upload.head().await.expect(200);
        assert_eq!((head.header("upload-offset"), head.header("upload-length")), ("0", "102400"));
        assert_eq!((head.header("cache-control"), head.header("tus-resumable")), ("no-store", "1.0.0"));
        for absent in ["upload-defer-length", "upload-metadata", "upload-concat", "x-file-id"] {
            assert_eq!(head.optional_header(absent), None);
        }

        assert_eq!(upload.send(0, &bytes[..70]).await.optional_header("x-file-id"), None);
        upload.send(70, b"").await;
        assert_eq!((upload.offset().await, user.usage().await), (70, (0, bytes.len())));
        assert!(user.names(&[]).await.is_empty());

        let last = upload.send(70, &bytes[70..]).await;
        assert_eq!(upload.expect_file(&bytes).await, file_id_in(&last));
        assert_eq!((user.names(&[]).await, user.usage().await), (vec!["untitled".into()], (bytes.len(), 0)));
        store_holds_only(&gateway, &[bytes.len()]).await;
    })
    .await;
}

#[tokio::test]
async fn a_refused_patch_changes_nothing() {
    let gateway = Gateway::start(&[]).await;
    let upload = Resumable::new(&*gateway.user().await, 10).await;
    upload.send(0, b"01234").await;

    for offset in [0, 4, 6, usize::MAX] {
        let reply =
            upload.try_send(offset, b"x").await.expect_error(409, "wrong_offset").expect_mention("offset 5");
        assert!(httpdate::parse_http_date(reply.header("upload-expires")).is_ok());
    }
    let untyped = || upload.request(Method::PATCH).header("upload-offset", 5).body("x");
    for request in [untyped(), untyped().header("content-type", "application/octet-stream")] {
        request.reply().await.expect_error(415, "unsupported_media_type");
    }
    let unplaced = || with_body(upload.request(Method::PATCH), b"x");
    unplaced().reply().await.expect(400).expect_mention("Upload-Offset");
    for offset in ["-1", "+5", "5.0", "five", "5, 5", ""] {
        unplaced().header("upload-offset", offset).reply().await.expect(400).expect_mention("Upload-Offset");
    }
    upload.try_send(5, b"567890").await.expect_error(413, "file_too_large");
    upload.patch(5).body(of_unknown_length(b"567890")).reply().await.expect_error(413, "file_too_large");
    upload
        .patch(5)
        .header("upload-length", 11)
        .body("x")
        .reply()
        .await
        .expect(400)
        .expect_mention("cannot change");

    upload.patch(5).body(of_unknown_length(b"56789")).reply().await.expect(204);
    upload.try_send(10, b"x").await.expect_error(413, "file_too_large");
    upload.patch(10).body(of_unknown_length(b"x")).reply().await.expect_error(413, "file_too_large");
    upload.expect_file(b"0123456789").await;
}

fn of_unknown_length(bytes: &'static [u8]) -> reqwest::Body {
    reqwest::Body::wrap_stream(stream::iter(bytes.chunks(2).map(Ok::<_, std::io::Error>)))
}

#[tokio::test]
async fn an_upload_is_for_its_account_and_the_upload_scope() {
    let gateway = Gateway::start(&[]).await;
    let (user, stranger) = (gateway.user().await, gateway.user().await);
    let reader = gateway.with_token(&user.account.token(&["files.read", "files.write"]).await);
    let upload = Resumable::new(&user, 5).await;
    let unknown = Resumable { path: format!("{ENDPOINT}/ups_unknown"), ..upload.clone() };

    for (upload, status) in [
        (upload.via(&gateway), 401),
        (upload.via(&reader), 403),
        (upload.via(&stranger), 404),
        (unknown, 404),
    ] {
        assert_eq!(upload.head().await.expect(status).optional_header("upload-offset"), None);
        upload.try_send(0, b"wrong").await.expect(status);
        upload.terminate().await.expect(status);
    }
    creation(&reader, 5).reply().await.expect_error(403, "missing_scope");

    upload.via(&gateway.with_token(&user.account.token(&["files.upload"]).await)).send(0, b"right").await;
    upload.expect_file(b"right").await;
}

#[tokio::test]
async fn a_header_can_stand_in_for_the_method() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let upload = Resumable::new(&user, 10).await;
    let post_as = |method: &str| upload.request(Method::POST).header("x-http-method-override", method);

    with_body(post_as("PATCH").header("upload-offset", 0), b"01234").reply().await.expect(204);
    assert_eq!(offset_in(&post_as("HEAD").reply().await.expect(200)), 5);
    upload.request(Method::GET).header("x-http-method-override", "DELETE").reply().await.expect(204);
    post_as("HEAD").reply().await.expect_error(410, "upload_ended");

    // Elsewhere the header means nothing, even in a path that mentions tus.
    let elsewhere = user.put("/api/v1/files/upload/tus").header("x-http-method-override", "DELETE");
    elsewhere.body("hello").reply().await.expect(201);
}

#[tokio::test]
async fn a_page_on_another_origin_can_read_the_headers() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let preflight = gateway
        .request(Method::OPTIONS, "/api/v1/tus/any")
        .header("origin", "https://app.example")
        .header("access-control-request-method", "PATCH")
        .header("access-control-request-headers", "authorization,tus-resumable,upload-offset");
    let preflight = preflight.reply().await.expect(204);
    assert!(preflight.header("access-control-allow-headers").contains("upload-offset"));

    for client in [&*user, &*gateway] {
        let reply = creation(client, 1).header("origin", "https://app.example").reply().await;
        for name in
            ["Location", "Upload-Offset", "Upload-Length", "Upload-Expires", "Tus-Resumable", "X-File-Id"]
        {
            assert!(reply.header("access-control-expose-headers").contains(name), "{name}");
        }
    }
}

#[tokio::test]
async fn the_location_is_built_from_the_public_url_and_never_from_the_request() {
    let gateway =
        Gateway::start(&["--public-url", "https://files.example:8443/store", "--registration", "open"]).await;
    let account = gateway.unbound_account().await;
    let bound =
        bind(json!({"name": "tus", "scopes": ["*"]}), "https://files.example:8443/store/api/v1/tokens", None);
    let token = text(&account.send("tokens", &account.key.sign(bound)).await.expect(201).json()["token"]);

    let request = creation(&gateway.with_token(&token), 1).header("host", "other.example");
    let reply = request.header("x-forwarded-host", "another.example").reply().await.expect(201);
    assert!(
        reply.header("location").starts_with("https://files.example:8443/store/api/v1/tus/ups_"),
        "{reply:?}"
    );
}

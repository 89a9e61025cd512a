//! The NeoFS HTTP gateway: uploads and reads.

use tokio::{io::AsyncWriteExt, net::TcpStream};

use super::*;

#[tokio::test]
async fn a_file_goes_up_and_comes_back_with_its_headers() {
    on_every_pairing(async |gateway| {
        let container = Container::new(&gateway, "public-append").await;
        for size in [0, 100, 12 * MIB] {
            let bytes = random_bytes(1, size);
            let upload = container.upload_part(&gateway, typed(&bytes, "pets/cat.png", "image/png"));
            let stored = upload.header("X-Attribute-Timestamp", "1700000000").reply().await.expect(200);
            let id = text(&stored.json()["object_id"]);
            let exactly =
                format!("{{\n\t\"object_id\": \"{id}\",\n\t\"container_id\": \"{}\"\n}}\n", container.id);
            assert_eq!(
                (stored.text(), stored.header("content-type")),
                (exactly, "application/json; charset=UTF-8")
            );

            let got = gateway.get(&container.object(&id)).reply().await.expect(200);
            assert_same_bytes(&got.body, &bytes);
            assert!(got.header("content-disposition").starts_with("inline; filename=\"cat.png\""), "{got:?}");
            let network = gateway.get("/api/v1/network-info").reply().await.json();
            for reply in [got, gateway.head(&container.object(&id)).reply().await.expect(200)] {
                for (name, value) in [
                    ("content-type", "image/png"),
                    ("content-length", &size.to_string()),
                    ("last-modified", "Tue, 14 Nov 2023 22:13:20 GMT"),
                    ("x-object-id", &id),
                    ("x-container-id", &container.id),
                    ("x-owner-id", &text(&network["gateway_address"])),
                    ("x-attribute-filename", "pets/cat.png"),
                ] {
                    assert_eq!(reply.header(name), value);
                }
            }
        }
    })
    .await;
}

#[tokio::test]
async fn the_first_part_with_a_file_name_is_stored() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::new(&gateway, "public-append").await;
    let post = |form| gateway.post(&format!("/upload/{}", container.id)).multipart(form).reply();
    let form = Form::new().text("note", "no file").part("any", typed(b"one", "1", "text/plain"));
    let id = object_id(post(form.part("file", typed(b"two", "2", "text/plain"))).await);
    assert_eq!(gateway.get(&container.object(&id)).reply().await.text(), "one");
    post(Form::new().text("note", "no file")).await.expect(400).expect_mention("file");
}

#[tokio::test]
async fn the_same_object_twice_is_one_object() {
    on_every_pairing_with(&[&origin_for_epoch(5)], async |gateway| {
        let (container, bytes) = (Container::new(&gateway, "private").await, random_bytes(1, 50 * KIB));
        let id = container.put(&bytes, json!({"Tag": "a"})).await;
        assert_eq!(container.put(&bytes, json!({"Tag": "a"})).await, id);
        assert_eq!(container.owner.usage().await, (50 * KIB, 0));

        let other = container.put(&bytes, json!({"Tag": "b"})).await;
        container.delete(&container.owner, &id).await.expect(200);
        assert_same_bytes(&container.owner.get(&container.object(&other)).reply().await.body, &bytes);
    })
    .await;
}

#[tokio::test]
async fn a_broken_upload_leaves_nothing() {
    on_every_pairing(async |gateway| {
        let container = Container::new(&gateway, "public-append").await;
        let start = format!(
            "--b\r\nContent-Disposition: form-data; name=f; filename=f\r\n\r\n{}",
            "x".repeat(50_000)
        );
        let path = format!("/upload/{}", container.id);
        let unclosed =
            gateway.post(&path).header("Content-Type", "multipart/form-data; boundary=b").body(start.clone());
        unclosed.reply().await.expect(400);

        let head =
            "Host: localhost\r\nContent-Type: multipart/form-data; boundary=b\r\nContent-Length: 900000";
        let mut socket = TcpStream::connect(gateway.address()).await.unwrap();
        socket.write_all(format!("POST {path} HTTP/1.1\r\n{head}\r\n\r\n{start}").as_bytes()).await.unwrap();
        let open_uploads = async || {
            container.owner.get("/api/v1/account").reply().await.json()["account"]["open_uploads"].take()
        };
        eventually("the upload has begun", async || open_uploads().await == 1).await;
        drop(socket);
        eventually("the upload has ended", async || open_uploads().await == 0).await;
        assert_eq!(container.owner.usage().await, (0, 0));
        assert_eq!(container.details().await["objects"], 0);
    })
    .await;
}

#[tokio::test]
async fn the_servers_largest_size_applies() {
    let gateway = Gateway::start(&["--max-upload-size", "20KiB"]).await;
    let container = Container::new(&gateway, "public-append").await;
    container
        .upload(&gateway, &random_bytes(1, 20 * KIB + 1))
        .reply()
        .await
        .expect_error(413, "file_too_large");
}

#[tokio::test]
async fn ranges_etags_downloads_and_cors_work() {
    on_every_pairing(async |gateway| {
        let (container, bytes) = (Container::new(&gateway, "public-read").await, random_bytes(1, 100 * KIB));
        let id = container.put(&bytes, json!({"Content-Type": "video/mp4", "Colour": "red"})).await;
        let get = |query: &str| gateway.get(&format!("{}{query}", container.object(&id)));

        let part = get("")
            .header("Range", "bytes=-10")
            .header("Origin", "http://app.example")
            .reply()
            .await
            .expect(206);
        assert_same_bytes(&part.body, &bytes[bytes.len() - 10..]);
        assert_eq!(part.header("access-control-allow-origin"), "*");
        let exposed = part.header("access-control-expose-headers");
        assert!(exposed.contains('*') || exposed.contains("x-attribute-colour"), "{exposed}");
        get("").header("If-None-Match", part.header("etag")).reply().await.expect(304);
        get("").header("Range", "bytes=999999-").reply().await.expect(416);
        for (value, disposition) in
            [("1", "attachment"), ("Yes", "attachment"), ("T", "attachment"), ("no", "inline")]
        {
            let reply = get(&format!("?download={value}")).reply().await;
            assert!(reply.header("content-disposition").starts_with(disposition), "{reply:?}");
        }
    })
    .await;
}

#[tokio::test]
async fn a_missing_type_is_sniffed_and_pages_never_run() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::new(&gateway, "public-read").await;
    for (bytes, expected) in [
        (PNG, "image/png"),
        (b"plain", "text/plain; charset=utf-8"),
        (b"\x01\x02", "application/octet-stream"),
    ] {
        let id = container.put(bytes, json!({"FileName": "misleading.pdf"})).await;
        assert_eq!(gateway.get(&container.object(&id)).reply().await.header("content-type"), expected);
    }
    for attributes in
        [json!({}), json!({"Content-Type": "text/html"}), json!({"Content-Type": "Image/SVG+XML"})]
    {
        let id = container.put(b"<html><script>alert(1)</script>", attributes).await;
        let page = gateway.get(&container.object(&id)).reply().await.expect(200);
        assert!(page.header("content-disposition").starts_with("attachment"), "{page:?}");
        assert!(page.header("content-security-policy").contains("sandbox"), "{page:?}");
        assert_eq!(page.header("x-content-type-options"), "nosniff");
    }
}

#[tokio::test]
async fn an_attribute_finds_the_newest_object_that_has_it() {
    on_every_pairing(async |gateway| {
        let container = Container::new(&gateway, "public-read").await;
        container.put(b"old", json!({"File Path": "a b/ö+.txt"})).await;
        let id = container.put(b"new", json!({"File Path": "a b/ö+.txt"})).await;
        let path = |rest: &str| format!("/get_by_attribute/{}/{rest}", container.id);
        for rest in ["File+Path/a+b/%C3%B6%2B.txt", "file%20path/a%20b%2F%C3%B6%2B.txt"] {
            assert_eq!(gateway.get(&path(rest)).reply().await.expect(200).text(), "new");
            assert_eq!(gateway.head(&path(rest)).reply().await.header("x-object-id"), id);
        }
        gateway.get(&path("File+Path/A+B/%C3%B6%2B.txt")).reply().await.expect(404);
    })
    .await;
}

#[tokio::test]
async fn errors_are_one_line_of_text() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::new(&gateway, "public-read").await;
    for (method, path, status) in [
        (Method::GET, container.object("not%0Aan-id"), 400),
        (Method::GET, format!("/get/tests/{}", unknown_id()), 400),
        (Method::GET, container.object(&unknown_id()), 404),
        (Method::GET, format!("/get/{0}/{0}", unknown_id()), 404),
        (Method::GET, format!("/upload/{}", container.id), 405),
        (Method::POST, format!("/upload/{}", container.id), 401),
    ] {
        let reply = gateway.request(method, &path).reply().await.expect(status);
        assert!(reply.header("content-type").starts_with("text/plain"), "{reply:?}");
        assert_eq!(reply.text().lines().count(), 1, "{reply:?}");
        assert!(!reply.header("x-error-code").is_empty());
    }
    gateway.get("/debug/pprof").reply().await.expect(404);
}

#[tokio::test]
async fn a_raw_body_is_an_object_too_and_its_declared_size_is_refused_early() {
    on_every_pairing(async |gateway| {
        let container = Container::denying(&gateway, &["PUT"]).await;
        let guest = container.guest(json!({"operations": ["put"], "max_size": 100 * KIB})).await;
        let post = |size| {
            guest
                .post(&container.api("/objects"))
                .header("Content-Type", "video/mp4")
                .body(random_bytes(1, size))
        };
        let id = text(&post(100 * KIB).reply().await.expect(201).json()["object_id"]);
        let got = gateway.get(&container.object(&id)).reply().await.expect(200);
        assert_eq!((got.header("x-attribute-content-type"), got.body.len()), ("video/mp4", 100 * KIB));
        post(100 * KIB + 1).reply().await.expect_error(403, "access_denied");
    })
    .await;
}

//! `fileDownloadUrl`, and through it the download responder.

use super::*;

async fn stored(gateway: &Gateway, bytes: &[u8]) -> String {
    let handle = gateway.storage.new_handle();
    gateway.account().await.upload(&handle, bytes).await;
    gateway.file_url(&handle).await
}

#[tokio::test]
async fn a_range_gets_exactly_its_bytes() {
    on_every_pairing(async |gateway| {
        let file = random_bytes(1, 700_000);
        let url = stored(&gateway, &file).await;
        let ask = async |range: &str| gateway.get(&url).header("range", range).reply().await;

        for (range, first, last) in [
            ("bytes=0-0", 0, 0),
            ("bytes=0-1", 0, 1),
            ("bytes=65535-600001", 65_535, 600_001),
            ("bytes=699999-", 699_999, 699_999),
            ("bytes=-100", 699_900, 699_999),
            ("bytes=-800000", 0, 699_999),
            ("bytes=0-5245439", 0, 699_999),
            ("bytes=5-18446744073709551615", 5, 699_999),
        ] {
            let reply = ask(range).await.expect(206);
            assert_eq!(reply.header("content-range"), format!("bytes {first}-{last}/700000"));
            assert_eq!(reply.header("content-length"), (last - first + 1).to_string());
            assert_same_bytes(&reply.body, &file[first..=last]);
        }
        for range in ["bytes=700000-", "bytes=700000-700001", "bytes=-0"] {
            assert_eq!(ask(range).await.expect(416).header("content-range"), "bytes */700000");
        }
        for ignored in ["lines=1-2", "bytes=a-b"] {
            assert_same_bytes(&ask(ignored).await.expect(200).body, &file);
        }
    })
    .await;
}

#[tokio::test]
async fn head_gives_the_headers_of_get() {
    on_each_backend_with(&[], async |gateway| {
        let url = stored(&gateway, b"0123456789").await;
        let (get, head) = (gateway.get(&url).reply().await, gateway.head(&url).reply().await.expect(200));
        assert_eq!((head.header("content-length"), head.header("accept-ranges")), ("10", "bytes"));
        for name in ["content-length", "content-type", "content-disposition", "etag", "last-modified"] {
            assert_eq!(head.header(name), get.header(name));
        }
        let metadata =
            gateway.head(&(url.strip_suffix("file").unwrap().to_owned() + "metadata")).reply().await;
        assert_eq!(metadata.expect(200).header("content-length"), FILE_METADATA.len().to_string());
    })
    .await;
}

#[tokio::test]
async fn conditional_requests_follow_the_etag_and_the_date() {
    let gateway = Gateway::start(&[]).await;
    let url = stored(&gateway, b"0123456789").await;
    let first = gateway.get(&url).reply().await.expect(200);
    let (etag, modified) = (first.header("etag"), first.header("last-modified"));
    let (weak, list) = (format!("W/{etag}"), format!("\"other\", {etag}"));
    let long_ago = "Sat, 01 Jan 2000 00:00:00 GMT";

    let cases: &[(&[(&str, &str)], u16)] = &[
        (&[("if-none-match", etag)], 304),
        (&[("if-none-match", &weak)], 304),
        (&[("if-none-match", &list)], 304),
        (&[("if-none-match", "*")], 304),
        (&[("if-none-match", etag), ("range", "bytes=0-1")], 304),
        (&[("if-none-match", "\"other\""), ("if-modified-since", modified)], 200),
        (&[("if-modified-since", modified)], 304),
        (&[("if-modified-since", long_ago)], 200),
        (&[("if-modified-since", "yesterday")], 200),
        (&[("if-match", etag)], 200),
        (&[("if-match", &weak)], 412),
        (&[("if-match", "\"other\"")], 412),
        (&[("if-unmodified-since", modified)], 200),
        (&[("if-unmodified-since", long_ago)], 412),
        (&[("if-range", etag), ("range", "bytes=0-1")], 206),
        (&[("if-range", &weak), ("range", "bytes=0-1")], 200),
        (&[("if-range", "\"other\""), ("range", "bytes=0-1")], 200),
        (&[("if-range", long_ago), ("range", "bytes=0-1")], 200),
    ];
    for (headers, status) in cases {
        let request =
            headers.iter().fold(gateway.get(&url), |request, (name, value)| request.header(*name, *value));
        let reply = request.reply().await;
        assert_eq!(reply.status, *status, "{headers:?}");
        if *status != 412 {
            assert_eq!(reply.header("etag"), etag);
        }
    }
}

#[tokio::test]
async fn an_uploaded_page_is_never_served_as_one() {
    let gateway = Gateway::start(&[]).await;
    let url = stored(&gateway, b"<!doctype html><script>alert(1)</script>").await;
    for url in [url.clone(), url.strip_suffix("file").unwrap().to_owned() + "metadata"] {
        let reply = gateway.get(&url).reply().await.expect(200);
        assert_eq!(reply.header("content-type"), "application/octet-stream");
        assert_eq!(reply.header("x-content-type-options"), "nosniff");
        assert!(reply.header("content-disposition").starts_with("attachment"));
    }
}

#[tokio::test]
async fn the_download_url_is_built_from_the_configuration() {
    let mut gateway = Gateway::start(&[]).await;
    let handle = gateway.storage.new_handle();
    gateway.account().await.upload(&handle, b"bytes").await;
    let locate = async |gateway: &Gateway, path: &str| {
        let request = gateway.post(path).header("host", "other.example").json(&json!({"fileID": handle}));
        text(&request.reply().await.expect(200).json()["fileDownloadUrl"])
    };

    let url = locate(&gateway, "/api/v1/download").await;
    assert!(url.starts_with(&gateway.url) && url.ends_with(&handle) && !url.contains('?'), "{url}");
    assert_eq!(locate(&gateway, "/api/v2/download/private").await, url);

    gateway.restart_with(&["--public-url", "https://storage.example/keystow/"]).await;
    let behind_a_proxy = url.replace(&gateway.url, "https://storage.example/keystow");
    assert_eq!(locate(&gateway, "/api/v1/download").await, behind_a_proxy);

    gateway.restart_with(&["--download-url", "https://cdn.example/files/"]).await;
    assert_eq!(locate(&gateway, "/api/v1/download").await, format!("https://cdn.example/files/{handle}"));
}

#[tokio::test]
async fn a_web_server_can_serve_the_disk_store_when_the_download_url_names_one() {
    let gateway = Gateway::start(&["--download-url", "https://static.example"]).await;
    let (handle, file) = (gateway.storage.new_handle(), random_bytes(1, SMALLEST_PART + 1));
    gateway.account().await.upload(&handle, &file).await;
    let path = gateway.storage.data_dir().join("store").join(handle).join("file");
    assert_same_bytes(&std::fs::read(path).unwrap(), &file);
}

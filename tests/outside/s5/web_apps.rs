//! Directory uploads, their manifests, and what a path in one finds.

use reqwest::multipart::{Form, Part};

use super::*;

/// As clients send them: the path is both the field's name and its file name.
pub async fn post(client: &Client, query: &str, files: &[(impl AsRef<str>, impl AsRef<[u8]>)]) -> Reply {
    let mut body = Vec::new();
    for (path, content) in files {
        let head = format!(
            "--edge\r\nContent-Disposition: form-data; name=\"{0}\"; filename=\"{0}\"\r\n\r\n",
            path.as_ref()
        );
        body.extend([head.as_bytes(), content.as_ref(), b"\r\n"].concat());
    }
    let request = client
        .post(&format!("/s5/upload/directory?{query}"))
        .header("content-type", "multipart/form-data; boundary=edge");
    request.body([&body[..], b"--edge--\r\n"].concat()).reply().await
}

async fn publish(client: &Client, query: &str, files: &[(&str, &str)]) -> String {
    text(&post(client, query, files).await.expect(200).json()["cid"])
}

async fn metadata(client: &Client, cid: &str) -> Reply {
    client.get(&format!("/s5/metadata/{cid}")).reply().await
}

#[tokio::test]
async fn every_spelling_of_the_query_gives_the_vectors_web_app() {
    on_every_pairing(async |gateway| {
        let (user, mut vector) = (gateway.user().await, vectors("web_app").remove(0));
        let mut expected = vector["metadata_json"].take();
        // A type is always written, since one upstream reader refuses a manifest without.
        expected["paths"]["data/empty"]["contentType"] = "text/plain; charset=utf-8".into();
        let files = vector["files_utf8"].as_object().unwrap();
        let files: Vec<_> =
            files.iter().map(|(path, content)| (path.as_str(), content.as_str().unwrap())).collect();
        for query in [
            r#"name=demo&tryfiles=["index.html"]&errorpages={"404":"/404.html"}"#,
            r#"name=demo&tryFiles=["index.html"]&errorPages={"404":"/404.html"}"#,
            "tryFiles[]=index.html&errorPages[404]=/404.html&name=demo",
        ] {
            let cid = publish(&user, query, &files).await;
            assert_eq!(bs58::decode(&cid[1..]).into_vec().unwrap()[..2], [0x59, 0x1f]);
            let reply = metadata(&gateway, &cid).await.expect(200);
            assert_eq!(
                (reply.json(), reply.header("cache-control")),
                (expected.clone(), "private, no-cache")
            );
            let manifest = download(&gateway, &cid).await.expect(200).body;
            assert_eq!((pinned_hashes(&user).await.len(), user.usage().await), (4, (13 + manifest.len(), 0)));
        }
        for (path, content) in files {
            assert_eq!(
                download(&gateway, &text(&expected["paths"][path]["cid"])).await.expect(200).body,
                content
            );
        }
    })
    .await;
}

#[tokio::test]
async fn a_manifest_written_elsewhere_is_read_and_anything_else_is_refused() {
    let gateway = Gateway::start(&[]).await;
    let (user, vector) = (gateway.user().await, vectors("web_app").remove(0));
    let manifest = hex::decode(text(&vector["manifest"])).unwrap();
    let raw = upload(&user, &manifest).await;
    assert_eq!(
        metadata(&gateway, &text(&vector["cid"]["z"])).await.expect(200).json(),
        vector["metadata_json"]
    );

    let typed = |kind: &str, bytes: &[u8]| format!("f{kind}1f{}", blake3::hash(bytes));
    for other in [
        raw,
        typed("c5", &manifest),
        typed("77", &manifest),
        text(&vectors("registry")[0]["resolver_cid"]["z"]),
    ] {
        metadata(&gateway, &other).await.expect(415);
    }
    metadata(&gateway, &typed("59", b"absent")).await.expect(404);
    let (endless, oversized) =
        (b"\x5f\x03\x95\xc0\xdd\xff\xff\xff\xff", [&manifest[..], &vec![0; 4 * MIB]].concat());
    for (bytes, status) in
        [(&manifest[..40], 400), (endless, 400), (b"\x5f\x5d\x90", 415), (b"", 415), (&oversized, 413)]
    {
        upload(&user, bytes).await;
        metadata(&gateway, &typed("59", bytes)).await.expect(status);
    }
}

#[tokio::test]
async fn a_path_finds_its_file_then_a_try_file_then_the_error_page() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let files = [
        ("index.html", "top"),
        ("docs/b.html", "b"),
        ("docs/index.html", "docs"),
        ("ö 文/é.txt", "ü"),
        ("404.html", "gone"),
        ("twin", "top"),
    ];
    let site =
        publish(&user, "tryFiles[]=index.html&tryFiles[]=b.html&errorPages[404]=/404.html", &files).await;
    let single_page = publish(&user, "tryFiles[]=/index.html", &files).await;
    let bare = publish(&user, "", &files).await;
    for (cid, path, status, content) in [
        (&site, "/", 200, "top"),
        (&site, "/docs", 200, "docs"),
        (&site, "docs/", 200, "docs"),
        (&site, "/docs/b.html", 200, "b"),
        (&site, "/ö 文/é.txt", 200, "ü"),
        (&site, "/docs/../twin", 404, "gone"),
        (&single_page, "/any/route", 200, "top"),
        (&bare, "/twin", 200, "top"),
        (&bare, "/", 404, "no such file"),
    ] {
        let reply = gateway.get(&format!("/s5/download/{cid}")).query(&[("path", path)]).reply().await;
        let reply = reply.expect(status).expect_mention(content);
        assert!(
            !reply.header("content-type").contains("html")
                || reply.header("content-disposition").starts_with("attachment")
        );
    }
}

#[tokio::test]
async fn a_generic_field_name_gives_way_to_the_file_name() {
    let gateway = Gateway::start(&[]).await;
    let part = |name: &'static str| Part::text("x").file_name(name);
    let form =
        Form::new().percent_encode_noop().part("file", part("a.txt")).part("/css/b.css", part("other.css"));
    let reply = gateway.user().await.post("/s5/upload/directory").multipart(form).reply().await.expect(200);
    let described = metadata(&gateway, &text(&reply.json()["cid"])).await.json();
    assert_eq!(described["paths"].as_object().unwrap().keys().collect::<Vec<_>>(), ["a.txt", "css/b.css"]);
}

#[tokio::test]
async fn a_refused_web_app_leaves_nothing_and_takes_no_earlier_pin_with_it() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user_with_quota(MIB).await;
        upload(&user, b"earlier").await;
        let with = |path: &str, size: usize| {
            [
                ("old".to_owned(), b"earlier".to_vec()),
                ("new".into(), random_bytes(1, 100 * KIB)),
                (path.into(), vec![0; size]),
            ]
        };
        for path in [
            "../up",
            "a/../../up",
            "a/./b",
            "a//b",
            "//etc",
            "dir/",
            "a\\..\\b",
            "",
            "new",
            &"x".repeat(1025),
        ] {
            post(&user, "", &with(path, 1)).await.expect(400).expect_mention("path");
        }
        post(&user, "", &with("large", MIB)).await.expect_error(413, "quota_exceeded");
        for query in [
            "tryFiles=[index.html",
            "tryFiles[]=../x",
            "errorPages=[]",
            "errorPages[200]=a",
            "errorPages[x]=a",
            "name=%00",
        ] {
            post(&user, query, &with("fine", 1)).await.expect(400);
        }
        post(&user, &"tryFiles[]=a&".repeat(101), &with("fine", 1))
            .await
            .expect(413)
            .expect_mention("100 try-files");
        post(&user, "", &with("", 0)[..0]).await.expect(400);
        user.post("/s5/upload/directory").body("x").reply().await.expect(415);

        assert_eq!((pinned_hashes(&user).await, user.usage().await), (vec![multihash(b"earlier")], (7, 0)));
        eventually("the store is empty", async || gateway.storage.is_empty().await).await;
    })
    .await;
}

#[tokio::test]
async fn the_files_of_a_web_app_that_a_crash_cut_short_were_never_public_and_expire() {
    let mut gateway = Gateway::start(&["--upload-expiry", "3s"]).await;
    let user = gateway.user().await;
    let request =
        user.post("/s5/upload/directory").header("content-type", "multipart/form-data; boundary=edge");
    let mut wire = Wire::begin_body(request, MIB).await;
    wire.send("--edge\r\nContent-Disposition: form-data; name=\"a\"\r\n\r\nfirst\r\n--edge\r\nContent-")
        .await;
    eventually("the first file has arrived", async || user.usage().await == (5, 0)).await;
    download(&gateway, &multihash(b"first")).await.expect(404);
    gateway.restart().await;
    eventually("it has expired", async || user.usage().await == (0, 0)).await;
}

#[tokio::test]
async fn a_web_app_has_so_many_files_and_so_large_a_manifest() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let files = |count: usize, width: usize| {
        (0..count).map(|number| (format!("{number:0width$}.a"), "")).collect::<Vec<_>>()
    };
    post(&user, "", &files(10_001, 1)).await.expect_error(413, "too_large").expect_mention("10000 files");
    post(&user, "", &files(4200, 1000)).await.expect_error(413, "too_large").expect_mention("manifest");
    assert!(user.names(&[]).await.is_empty());
    #[cfg(target_os = "linux")]
    assert!(gateway.peak_memory() < 96 * MIB);
}

//! Uploading one file, and reading it by every form of its name.

use reqwest::multipart::{Form, Part};

use super::*;

#[tokio::test]
async fn the_vectors_come_back_from_an_upload_and_every_spelling_finds_the_bytes() {
    on_every_pairing(async |gateway| {
        let user = gateway.user().await;
        for vector in vectors("cid") {
            let bytes = vector_content(&vector);
            assert_eq!(upload(&user, &bytes).await, vector["raw_cid"]["z"]);
            let forms = ["raw_cid", "blob_id"].map(|form| vector[form].as_object().unwrap().values());
            let others = ["multihash_b64url", "raw_cid_u_padded"].map(|form| vector.get(form));
            for cid in forms.into_iter().flatten().chain(others.into_iter().flatten()).map(text) {
                for route in ["/s5/download/", "/"] {
                    let reply = gateway.get(&format!("{route}{cid}")).reply().await.expect(200);
                    assert_same_bytes(&reply.body, &bytes);
                    assert_eq!(reply.header("etag"), vector["multihash_b64url"].to_string());
                }
            }
            let wrong_size = format!("f261e{}00000080ffffffff", text(&vector["blake3"]));
            assert_same_bytes(&download(&gateway, &wrong_size).await.expect(200).body, &bytes);
        }
    })
    .await;
}

#[tokio::test]
async fn a_body_is_the_file_unless_it_is_a_form() {
    let gateway = Gateway::start(&[]).await;
    let (user, large) = (gateway.user().await, random_bytes(1, 34_000_000));
    let post = || user.post("/s5/upload");
    let form = |bytes: &[u8]| {
        Form::new().text("note", "x").part("file", Part::bytes(bytes.to_vec()).file_name("Größe.txt"))
    };
    for (request, bytes, content_type) in [
        (
            post().header("content-type", "application/x-www-form-urlencoded").body("a=b&c"),
            &b"a=b&c"[..],
            None,
        ),
        (post().multipart(form("ö\r\n".as_bytes())), "ö\r\n".as_bytes(), Some("text/plain; charset=utf-8")),
        (post().multipart(form(&large)), &large, None),
        (post().body(&b"\x89PNG\r\n\x1a\n\0\0"[..]), b"\x89PNG\r\n\x1a\n\0\0", Some("image/png")),
    ] {
        let reply =
            download(&gateway, &text(&request.reply().await.expect(200).json()["cid"])).await.expect(200);
        assert_same_bytes(&reply.body, bytes);
        assert!(content_type.is_none_or(|expected| reply.header("content-type") == expected), "{reply:?}");
        assert!(!reply.header("content-disposition").contains(".txt"), "the owner's name for it shows");
    }
    post().multipart(Form::new().text("note", "x")).reply().await.expect(400).expect_mention("file");
}

#[tokio::test]
async fn the_operator_can_answer_with_the_newer_hash_type() {
    let gateway = Gateway::start(&["--s5-hash-tag", "1e"]).await;
    let cid = upload(&*gateway.user().await, b"hello").await;
    assert_eq!(
        bs58::decode(&cid[1..]).into_vec().unwrap(),
        [&[0x26, 0x1e][..], blake3::hash(b"hello").as_bytes(), &[5]].concat()
    );
}

#[tokio::test]
async fn a_download_has_ranges_a_type_from_its_extension_and_runs_nothing() {
    let gateway = Gateway::start(&[]).await;
    let cid = upload(&*gateway.user().await, b"<script>alert(1)</script>").await;
    let part = gateway.get(&format!("/{cid}.mp4")).header("range", "bytes=1-6").reply().await.expect(206);
    assert_eq!((&*part.text(), part.header("content-type")), ("script", "video/mp4"));
    assert!(part.header("content-disposition").starts_with("inline"));
    gateway.get(&format!("/{cid}")).header("if-none-match", part.header("etag")).reply().await.expect(304);
    assert_eq!(gateway.head(&format!("/{cid}")).reply().await.expect(200).header("content-length"), "25");

    for suffix in ["", ".html", ".svg", ".txt?filename=a.txt"] {
        let reply = download(&gateway, &format!("{cid}{suffix}")).await.expect(200);
        assert!(reply.header("content-disposition").starts_with("attachment"), "{reply:?}");
    }
    let redirect = gateway.get(&format!("/s5/blob/{cid}.mp4?auth_token=secret")).reply().await.expect(302);
    assert_eq!(redirect.header("location"), format!("{}/s5/download/{cid}.mp4", gateway.url));
}

#[tokio::test]
async fn a_malformed_cid_is_400_and_an_unknown_one_404_on_every_route() {
    let gateway = Gateway::start(&[]).await;
    let (user, digest) = (gateway.user().await, "ab".repeat(32));
    let routes = [
        "GET /{}",
        "GET /s5/download/{}",
        "GET /s5/download/{}.obao",
        "GET /s5/blob/{}",
        "POST /s5/pin/{}",
        "GET /s5/pin/{}/status",
    ];
    let malformed =
        [format!("f271f{digest}"), format!("f2620{digest}"), format!("x{digest}"), "z".repeat(513)];
    let unknown = [
        format!("f261f{digest}01"),
        format!("f5b8212{digest}01"),
        format!("f25ed{digest}"),
        format!("fae{digest}"),
    ];
    for (method, route) in routes.map(|route| route.split_once(' ').unwrap()) {
        for (cids, status) in [(&malformed, 400), (&unknown, 404)] {
            for cid in cids {
                user.request(method.parse().unwrap(), &route.replace("{}", cid)).reply().await.expect(status);
            }
        }
    }
    gateway.get("/favicon.png").reply().await.expect(404).expect_mention("no such route");
}

#[tokio::test]
async fn an_outboard_is_that_of_the_vector_and_is_made_once() {
    on_every_pairing(async |mut gateway| {
        let (user, vector) = (gateway.user().await, vectors("obao").remove(0));
        let (bytes, outboard) = (vector_content(&vector), hex::decode(text(&vector["outboard"])).unwrap());
        let (cid, small) = (upload(&user, &bytes).await, upload(&user, b"hello").await);
        for name in [&cid, &multihash(&bytes)] {
            assert_eq!(download(&gateway, &format!("{name}.obao")).await.expect(200).body, outboard);
        }
        assert_eq!(
            download(&gateway, &format!("{small}.obao")).await.expect(200).body,
            5_u64.to_le_bytes()[..]
        );

        gateway.storage.execute("UPDATE blobs SET store_key = 'gone/away' WHERE store_key IS NOT NULL").await;
        gateway.restart().await;
        let part =
            gateway.get(&format!("/s5/download/{cid}.obao")).header("range", "bytes=4-99").reply().await;
        assert_eq!(part.expect(206).body, outboard[4..100]);
    })
    .await;
}

#[tokio::test]
async fn the_network_routes_know_of_this_server_alone() {
    let gateway = Gateway::start(&[]).await;
    let (cid, hash) = (upload(&*gateway.user().await, b"hello").await, multihash(b"hello"));
    let debug = async |path: String| gateway.get(&format!("/s5/debug/{path}")).reply().await;
    let urls = debug(format!("download_urls/{cid}")).await.expect(200).text();
    assert_eq!(fetch(&urls).await.body, "hello");
    assert_eq!(debug(format!("download_urls/{}", multihash(b"other"))).await.expect(200).body, "");

    let locations = async |query: String| {
        debug(format!("storage_locations/{query}")).await.expect(200).json()["locations"].take()
    };
    let (full, file) =
        (locations(hash.clone()).await[0].take(), locations(format!("{hash}?types=0,3")).await[0].take());
    assert_eq!((&full["type"], &file["type"], &full["nodeId"]), (&json!(5), &json!(3), &file["nodeId"]));
    assert!(text(&full["nodeId"]).starts_with('z') && full["expiry"].as_i64().unwrap() > unix_now());
    assert_eq!(fetch(&text(&file["parts"][0])).await.body, "hello");
    assert_eq!(fetch(&text(&full["parts"][1])).await.body.len(), 8);
    for nowhere in [format!("{hash}?kinds=7"), multihash(b"other")] {
        assert_eq!(locations(nowhere).await, json!([]));
    }
    debug(format!("storage_locations/{hash}?kinds=x")).await.expect(400);

    assert_eq!(gateway.get("/s5/p2p/nodes").reply().await.expect(200).json(), json!({"nodes": []}));
    gateway.get("/s5/p2p").reply().await.expect(404);
}

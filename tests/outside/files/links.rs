//! Signed links, their deliveries, and what every download has in common.

use super::*;

#[tokio::test]
async fn a_link_to_a_private_file_works_for_anyone_anywhere_and_after_a_restart() {
    on_every_pairing_with(&["--trusted-proxies", "127.0.0.1"], async |mut gateway| {
        let (user, bytes) = (gateway.user().await, random_bytes(1, IN_STORE));
        let link = user.link(&user.store("a.bin", &bytes, &[]).await["id"]).await;
        assert_eq!((&link["expires_in"], &link["delivery"]), (&json!(3600), &json!("gateway")));
        assert!(link["delivery_reason"].is_string());

        gateway.restart().await;
        let (replica, url) = (gateway.replica().await, text(&link["url"]));
        for url in [url.replace(&gateway.url, &replica.url), url] {
            let from_elsewhere = gateway.get(&url).header("x-forwarded-for", "192.0.2.7");
            assert_same_bytes(&from_elsewhere.reply().await.expect(200).body, &bytes);
        }
    })
    .await;
}

#[tokio::test]
async fn a_link_cannot_be_altered_or_outlast_its_time() {
    let gateway = Gateway::start(&["--max-link-lifetime", "2h"]).await;
    let user = gateway.user().await;
    let (id, other) =
        (user.store("a", b"a", &[]).await["id"].take(), user.store("b", b"b", &[]).await["id"].take());
    let link = async |seconds: u64| {
        user.get(&format!("/api/v1/downloads/{id}/link?expires_in={seconds}"))
            .reply()
            .await
            .expect(200)
            .json()
    };
    let longest = link(1 << 40).await;
    assert_eq!(longest["expires_in"], 7200);

    let url = text(&longest["url"]);
    for altered in [
        url.replace(&format!("/download/{id}"), &format!("/download/{other}")),
        url.replace("expires=", "expires=1"),
        url.replace("token=", "token=00"),
        url.split('?').next().unwrap().to_owned(),
    ] {
        fetch(&altered).await.expect_error(403, "bad_link");
    }
    let brief = text(&link(1).await["url"]);
    eventually("the link expires", async || fetch(&brief).await.status == 403).await;
}

#[tokio::test]
async fn the_secret_that_signs_links_differs_between_installations() {
    let (one, other) = (Gateway::start(&[]).await, Gateway::start(&[]).await);
    let mut urls = Vec::new();
    for gateway in [&one, &other] {
        let user = gateway.user().await;
        let id = user.store("a", b"a", &[]).await["id"].take();
        // With equal ids and short ids, only the secret tells the two links apart.
        gateway.storage.execute("UPDATE objects SET short_id = 'same'").await;
        urls.push(text(&user.link(&id).await["url"]));
    }
    fetch(&urls[0]).await.expect(200);
    fetch(&urls[0].replace(&one.url, &other.url)).await.expect_error(403, "bad_link");
}

#[tokio::test]
async fn suspending_an_account_stops_its_links_and_pages() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let file = user.store("a.txt", b"hello", &PUBLIC).await;
    let link = user.link(&file["id"]).await;
    gateway.admin(&["suspend", &user.account.id]).await;
    for url in [&link["url"], &file["url"], &file["share_fields"][0]["value"]] {
        fetch(&text(url)).await.expect(404);
    }
}

#[tokio::test]
async fn redirect_delivery_sends_the_reader_to_the_bucket_with_the_name_and_no_live_html() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let public = S3Proxy::start().await;
    let mut gateway = Gateway::start_on(pairing, &[]).await;
    let (user, bytes) = (gateway.user().await, random_bytes(1, IN_STORE));
    let in_index = user.store("small.txt", b"hello", &[]).await;
    gateway.restart_with(&["--delivery", "redirect", "--s3-public-endpoint", &public.url]).await;
    let link = user.link(&user.store("Größe +1.html", &bytes, &[]).await["id"]).await;
    assert_eq!(
        (&link["delivery"], &link["delivery_reason"]),
        (&json!("signed_origin"), &json!("private_signed_origin"))
    );

    let redirect = fetch(&text(&link["url"])).await.expect(302);
    assert!(redirect.header("location").starts_with(&public.url));
    assert!(redirect.header("cache-control").contains("no-store"));
    let download = fetch(redirect.header("location")).await.expect(200);
    assert_same_bytes(&download.body, &bytes);
    assert_eq!(saved_name(&download), "Größe +1.html");
    assert!(download.header("content-disposition").starts_with("attachment"));

    // A presigned GET does not cover HEAD, so the gateway must answer that itself.
    gateway.head(&text(&link["url"])).reply().await.expect(200);
    let later = user.link(&user.store("later.txt", b"as small", &[]).await["id"]).await;
    assert_eq!(later["delivery"], "signed_origin");
    let small = user.link(&in_index["id"]).await;
    assert_eq!(small["delivery_reason"], "file_in_index");
    assert_eq!(fetch(&text(&small["url"])).await.expect(200).text(), "hello");
}

#[tokio::test]
async fn redirect_delivery_on_local_disk_falls_back_and_says_why() {
    let gateway = Gateway::start(&["--delivery", "redirect"]).await;
    let user = gateway.user().await;
    let link = user.link(&user.store("a.bin", &random_bytes(1, IN_STORE), &[]).await["id"]).await;
    assert_eq!(
        (&link["delivery"], &link["delivery_reason"]),
        (&json!("gateway"), &json!("store_cannot_presign"))
    );
    fetch(&text(&link["url"])).await.expect(200);
}

#[tokio::test]
async fn a_cdn_is_given_public_files_only() {
    let cdn = "https://cdn.example";
    let gateway = Gateway::start(&["--delivery", "cdn", "--cdn-url", cdn]).await;
    let user = gateway.user().await;
    let id = user.store("a.txt", b"hello", &PUBLIC).await["id"].take();
    let link = user.link(&id).await;
    assert_eq!(link["delivery"], "cdn");
    let redirect = fetch(&text(&link["url"])).await.expect(302);
    let at_origin = redirect.header("location").strip_prefix(cdn).unwrap();
    assert_eq!(gateway.get(at_origin).reply().await.expect(200).text(), "hello");

    user.change(&id, json!({"is_public": false})).await.expect(200);
    assert_eq!(user.link(&id).await["delivery"], "gateway");
    let private = fetch(&text(&link["url"])).await.expect(200);
    assert!(!private.header("cache-control").contains("public"));
    gateway.get(at_origin).reply().await.expect(404);
}

#[tokio::test]
async fn every_route_to_the_bytes_answers_ranges_head_and_conditions() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        for size in [200, IN_STORE] {
            let bytes = random_bytes(1, size);
            let file = user.store("film.mp4", &bytes, &PUBLIC).await;
            let link = user.link(&file["id"]).await;
            for url in [content_path(&file["id"]), text(&file["url"]), text(&link["url"])] {
                let ranged = |range: &str| user.get(&url).header("range", format!("bytes={range}")).reply();
                for (range, part) in
                    [("0-1", 0..2), ("0-0", 0..1), ("-100", size - 100..size), ("7-9999999", 7..size)]
                {
                    let reply = ranged(range).await.expect(206);
                    assert_eq!(
                        reply.header("content-range"),
                        format!("bytes {}-{}/{size}", part.start, part.end - 1)
                    );
                    assert_same_bytes(&reply.body, &bytes[part]);
                }
                let beyond = ranged(&format!("{size}-")).await.expect(416);
                assert_eq!(beyond.header("content-range"), format!("bytes */{size}"));

                let head = user.head(&url).reply().await.expect(200);
                assert_eq!(head.header("content-length"), size.to_string());
                assert_eq!(head.header("content-type"), "video/mp4");
                user.get(&url).header("if-none-match", head.header("etag")).reply().await.expect(304);
            }
        }
    })
    .await;
}

#[tokio::test]
async fn downloads_are_counted_across_replicas_and_a_stop_but_not_for_each_range() {
    on_each_backend_with(&[], async |gateway| {
        let (user, mut replica) = (gateway.user().await, gateway.replica().await);
        let file = user.store("a.txt", b"hello", &PUBLIC).await;
        let link = text(&user.link(&file["id"]).await["url"]);
        gateway.head(&link).reply().await.expect(200);
        gateway.get(&link).header("range", "bytes=2-").reply().await.expect(206);
        fetch(&text(&file["url"])).await.expect(200);
        for _ in 0..20 {
            fetch(&link.replace(&gateway.url, &replica.url)).await.expect(200);
        }
        replica.signal("TERM").await;
        replica.exit_status().await;

        let count = async || user.file(&file["id"]).await["downloads"].as_u64().unwrap();
        eventually("the counts are written", async || count().await >= 21).await;
        assert_eq!(count().await, 21);
    })
    .await;
}

//! Part URLs and reports.

use super::*;

#[tokio::test]
async fn a_part_url_takes_exactly_the_parts_length() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let session = Session::open(&user, 5).await;
        let url = session.part_url(1).await;
        let etag = put_part(&url, b"hello").await.expect(200).header("etag").to_owned();
        for wrong in [&b"hell"[..], b"hello!", &random_bytes(1, MIB)] {
            assert_part_refused(&url, wrong).await;
        }
        session.report(1, &etag, 5).await.expect(200);
        assert_eq!(user.content(&session.finish().await).await, b"hello");
    })
    .await;
}

#[tokio::test]
async fn the_gateways_own_part_url_counts_a_body_of_undeclared_length() {
    let gateway = Gateway::start(&[]).await;
    let url = Session::open(&gateway.user().await, 5).await.part_url(1).await;
    assert!(url.starts_with(&gateway.url));
    for (body, is_accepted) in [("hell", false), ("hello!", false), ("hello", true)] {
        let chunked = reqwest::Body::wrap_stream(futures_util::stream::iter([std::io::Result::Ok(body)]));
        let reply = gateway.put(&url).body(chunked).reply().await;
        assert!(
            if is_accepted { reply.status == 200 } else { (400..500).contains(&reply.status) },
            "{reply:?}"
        );
    }
}

#[tokio::test]
async fn a_browser_may_put_a_part_and_read_its_etag() {
    let gateway = Gateway::start(&[]).await;
    let url = Session::open(&gateway.user().await, 5).await.part_url(1).await;
    let from_a_page = |method| gateway.request(method, &url).header("origin", "https://app.example");
    let preflight = from_a_page(Method::OPTIONS).header("access-control-request-method", "PUT").reply().await;
    assert!(preflight.status < 300 && preflight.optional_header("access-control-allow-origin").is_some());

    for body in ["hello", "too long"] {
        let reply = from_a_page(Method::PUT).body(body).reply().await;
        let exposed = reply.header("access-control-expose-headers").to_lowercase();
        assert!(exposed == "*" || exposed.contains("etag"), "{reply:?}");
    }
}

#[tokio::test]
async fn on_s3_a_part_url_names_the_public_endpoint_and_signs_the_length_but_no_checksum() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let public = S3Proxy::start().await;
    for checksums in ["off", "on"] {
        let flags = ["--s3-public-endpoint", &public.url, "--s3-checksums", checksums];
        let gateway = Gateway::start_on(pairing, &flags).await;
        let session = Session::open(&gateway.user().await, 5).await;
        let url = session.part_url(1).await;
        assert!(url.starts_with(&public.url) && url.contains("content-length"), "{url}");
        assert!(!url.to_lowercase().contains("checksum"), "{url}");
        session.send(1, b"hello").await;
        session.finish().await;
    }
    assert_eq!(public.calls().len(), 2, "the gateway itself keeps to the inner endpoint");
}

#[tokio::test]
async fn an_expired_part_url_is_refused_and_the_part_can_be_signed_again() {
    on_each_backend_with(&[], async |gateway| {
        let session = Session::open(&gateway.user().await, 5).await;
        let sign = async |expires_in: u64| {
            let request = json!({"part_numbers": [1, 1], "expires_in": expires_in});
            session.call("parts/sign", request).await.expect(200).json()["parts"].take()
        };
        let lasting = sign(1 << 40).await;
        assert_eq!(lasting.as_array().unwrap().len(), 1);
        assert!(lasting[0]["expires_in"].as_u64().unwrap() <= 7 * 86_400);

        let brief = text(&sign(1).await[0]["url"]);
        eventually("the URL expires", async || put_part(&brief, b"hello").await.status == 403).await;
        session.send(1, b"hello").await;
        session.finish().await;
    })
    .await;
}

#[tokio::test]
async fn the_last_reported_attempt_at_a_part_is_the_one_that_is_used() {
    on_every_pairing(async |gateway| {
        let user = gateway.user().await;
        let session = Session::open(&user, 9).await;
        for attempt in 1..=4 {
            session.send(1, format!("attempt {attempt}").as_bytes()).await;
        }
        assert_eq!(session.inspect().await["uploaded_bytes"], 9);
        assert_eq!(user.content(&session.finish().await).await, b"attempt 4");
    })
    .await;
}

#[tokio::test]
async fn an_attempt_that_was_never_reported_does_not_slip_into_the_file() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let session = Session::filled(&user, b"first").await;
        session.put(1, b"other").await;
        // Some stores keep earlier attempts, and others only the latest.
        let reply = session.complete().await;
        if reply.status == 201 {
            assert_eq!(user.content(&reply.json()["file_id"]).await, b"first");
        } else {
            reply.expect(422);
        }
    })
    .await;
}

#[tokio::test]
async fn signing_a_reported_part_again_leaves_it_reported() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let session = Session::filled(&user, b"hello").await;
        let reported = session.inspect().await["parts"].take();
        session.part_url(1).await;
        assert_eq!(session.inspect().await["parts"], reported);
        assert_eq!(user.content(&session.finish().await).await, b"hello");
    })
    .await;
}

#[tokio::test]
async fn parts_that_the_file_cannot_have_are_neither_signed_nor_recorded() {
    let gateway = Gateway::start(&[]).await;
    let session = Session::open(&gateway.user().await, 5).await;
    for numbers in [json!([]), json!([0]), json!([2]), json!([-1]), json!([10_001]), json!("all")] {
        session.call("parts/sign", json!({"part_numbers": numbers})).await.expect(422);
    }
    let etag = session.put(1, b"hello").await;
    let long = "e".repeat(5000);
    for (number, etag, size) in [(0, &*etag, 5), (2, &etag, 5), (1, &etag, 6), (1, "", 5), (1, &long, 5)] {
        session.report(number, etag, size).await.expect(422);
    }
    assert_eq!(session.inspect().await["parts"], json!([]));
}

#[tokio::test]
async fn a_signature_serves_only_the_purpose_that_it_was_made_for() {
    let gateway = Gateway::start(&SMALL_PARTS).await;
    let user = gateway.user().await;
    let file = user.store("a.txt", b"hello", &[]).await;
    let (session, other) = (Session::open(&user, 5).await, Session::open(&user, 5).await);
    let urls =
        [session.part_url(1).await, other.part_url(1).await, text(&user.link(&file["id"]).await["url"])];
    let [(part, part_query), (_, other_query), (link, link_query)] =
        urls.each_ref().map(|url| url.split_once('?').unwrap());

    put_part(&format!("{part}?{other_query}"), b"hello").await.expect(403);
    put_part(&format!("{part}?{link_query}"), b"hello").await.expect(403);
    fetch(&format!("{link}?{part_query}")).await.expect(403);
    fetch(&urls[0]).await.expect(405);
    put_part(&urls[2], b"other").await.expect(405);
    put_part(&urls[0], b"hello").await.expect(200);
}

//! Whole uploads in one request.

use futures_util::stream;
use reqwest::multipart::{Form, Part};
use tokio::process::Command;

use super::*;

fn undeclared(bytes: &[u8]) -> reqwest::Body {
    let chunks: Vec<_> = bytes.chunks(50_000).map(|chunk| std::io::Result::Ok(chunk.to_vec())).collect();
    reqwest::Body::wrap_stream(stream::iter(chunks))
}

#[tokio::test]
async fn a_body_of_any_size_is_a_file_whether_raw_chunked_or_a_form() {
    on_every_pairing(async |gateway| {
        let (user, mut total) = (gateway.user().await, 0);
        for size in [0, 1, 16 * KIB, 16 * KIB + 1, 9 * MIB + 1] {
            let bytes = random_bytes(1, size);
            let form = Form::new().part("file", Part::bytes(bytes.clone()).file_name("a.bin"));
            for request in [
                user.post("/api/v1/files?name=a.bin").body(bytes.clone()),
                user.put("/api/v1/files?name=a.bin").body(undeclared(&bytes)),
                user.post(FILES).multipart(form),
            ] {
                let file = request.reply().await.expect(201).json()["file"].take();
                assert_eq!((&file["filename"], &file["file_size"]), (&json!("a.bin"), &json!(size)));
                assert_eq!((&file["is_public"], &file["url"]), (&json!(0), &Value::Null));
                assert_same_bytes(&user.content(&file["id"]).await, &bytes);
                total += size;
            }
        }
        assert_eq!(user.usage().await, (total, 0));
        eventually("equal bytes are stored once", async || gateway.storage.objects().await.len() == 2).await;
    })
    .await;
}

#[tokio::test]
async fn curl_uploads_a_file_in_one_command() {
    let gateway = Gateway::start(&[]).await;
    let (user, bytes) = (gateway.user().await, random_bytes(1, 3 * MIB));
    std::fs::write(gateway.storage.home().join("my Größe.pdf"), &bytes).unwrap();
    for (how, route, name) in [
        (["-T", "my Größe.pdf"], "?name=a.pdf", "a.pdf"),
        (["-T", "my Größe.pdf"], "/upload/", "my Größe.pdf"),
        (["-F", "file=@my Größe.pdf"], "", "my Größe.pdf"),
        (["-F", "file=@my Größe.pdf"], "?name=b.pdf", "b.pdf"),
        (["--data-binary", "@my Größe.pdf"], "?name=c.pdf", "c.pdf"),
    ] {
        let mut curl = Command::new("curl");
        curl.args(["-qsS", "--noproxy", "*", "--oauth2-bearer", &user.token]).args(how);
        curl.arg(format!("{}{FILES}{route}", gateway.url)).current_dir(gateway.storage.home());
        let file = run(&mut curl).await.expect_success().json()["file"].take();
        assert_eq!((&file["filename"], &file["mime_type"]), (&json!(name), &json!("application/pdf")));
        assert_same_bytes(&user.content(&file["id"]).await, &bytes);
    }
}

#[tokio::test]
async fn awkward_names_come_back_unchanged_and_never_reach_the_store() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        for (seed, name) in (1..).zip(AWKWARD_NAMES.into_iter().chain(["../../up.txt", "C:\\a\\b.txt"])) {
            let file = user.store(name, &random_bytes(seed, IN_STORE), &[]).await;
            assert_eq!(user.file(&file["short_id"]).await["filename"], name);
            assert_eq!(user.names(&[("prefix", name)]).await, [name]);
            assert_eq!(saved_name(&user.get(&content_path(&file["id"])).reply().await), name);

            let segment = percent_encoding::utf8_percent_encode(name, percent_encoding::NON_ALPHANUMERIC);
            let by_path = user.put(&format!("{FILES}/upload/{segment}")).body("x").reply().await;
            assert_eq!(by_path.expect(201).json()["file"]["filename"], name);
        }
        let prefix = gateway.storage.private_prefix();
        for key in gateway.storage.objects().await.keys() {
            let is_opaque = |rest: &str| rest.chars().all(|c| c.is_ascii_hexdigit() || "/.".contains(c));
            assert!(key.strip_prefix(&prefix).is_some_and(is_opaque), "{key}");
        }
    })
    .await;
}

#[tokio::test]
async fn a_claimed_checksum_is_checked_before_the_file_appears() {
    on_every_pairing(async |gateway| {
        let user = gateway.user().await;
        let route = format!("{FILES}?name=a&checksum_sha256={}", sha256_hex(b"hello"));
        for size in [5, 9 * MIB] {
            user.post(&route)
                .body(random_bytes(1, size))
                .reply()
                .await
                .expect_error(422, "checksum_mismatch");
        }
        assert_eq!(user.usage().await, (0, 0));
        eventually("the bytes are gone", async || gateway.storage.is_empty().await).await;
        let file = user.post(&route).body("hello").reply().await.expect(201).json();
        assert_eq!(file["file"]["checksum_sha256"], sha256_hex(b"hello"));
    })
    .await;
}

#[tokio::test]
async fn a_bad_option_names_the_cause_and_stores_nothing() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    for (query, cause) in [
        ("", "name"),
        ("name=", "name"),
        ("name=a%0D%0Ab", "name"),
        ("name=a%00", "name"),
        ("name=a&folder_id=999", "folder"),
        ("name=a&folder_id=photos", "folder_id"),
        ("name=a&public=perhaps", "public"),
        ("name=a&expires_in=-5", "expires_in"),
        ("name=a&expires_at=tomorrow", "expires_at"),
        ("name=a&expires_at=2001-01-01T00:00:00Z", "expir"),
        ("name=a&checksum_sha256=abc", "checksum_sha256"),
        ("name=a&mime_type=nonsense", "type"),
    ] {
        let reply = user.post(&format!("{FILES}?{query}")).body("hello").reply().await.expect_mention(cause);
        assert!(matches!(reply.status, 400 | 404 | 422) && reply.json()["code"].is_string(), "{reply:?}");
    }
    user.post(FILES).multipart(Form::new().text("note", "no file here")).reply().await.expect(400);
    let unfinished = user.post(FILES).header("content-type", "multipart/form-data; boundary=b");
    let body = "--b\r\nContent-Disposition: form-data; name=\"file\"; filename=\"a\"\r\n\r\nhel";
    unfinished.body(body).reply().await.expect(400);
    assert_eq!(user.usage().await, (0, 0));
}

#[tokio::test]
async fn the_quota_counts_what_arrives_whether_or_not_it_was_declared() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user_with_quota(IN_STORE).await;
        let too_much = random_bytes(1, IN_STORE + 1);
        for body in [too_much.clone().into(), undeclared(&too_much)] {
            user.post("/api/v1/files?name=a").body(body).reply().await.expect_error(413, "quota_exceeded");
        }
        assert_eq!(user.usage().await, (0, 0));
        user.post("/api/v1/files?name=a").body(undeclared(&too_much[1..])).reply().await.expect(201);
        assert_eq!(user.usage().await, (IN_STORE, 0));
    })
    .await;
}

#[tokio::test]
async fn an_upload_that_breaks_off_leaves_nothing() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let connection =
            begin_upload(&user, "POST /api/v1/files?name=a", 30 * MIB, &random_bytes(1, 9 * MIB)).await;
        eventually("the upload holds its space", async || user.usage().await.1 > 0).await;
        drop(connection);
        eventually("the space is free", async || user.usage().await == (0, 0)).await;
        eventually("the bytes are gone", async || gateway.storage.is_empty().await).await;
    })
    .await;
}

#[tokio::test]
async fn small_uploads_that_share_a_commit_succeed_or_fail_each_by_itself() {
    on_each_backend_with(&[], async |gateway| {
        let (roomy, cramped) = (gateway.user().await, gateway.user_with_quota(20 * KIB).await);
        // Some bodies are equal, within an account and across the two.
        let body = |number: u64| random_bytes(number % 25, KIB);
        let upload = async |user: &User, number: u64, folder: u64| {
            user.post(&format!("{FILES}?name={number}&folder_id={folder}")).body(body(number)).reply().await
        };
        let round = async |number| {
            tokio::join!(upload(&roomy, number, 0), upload(&cramped, number, 0), upload(&roomy, number, 404))
        };
        let mut fitting = 0;
        for (number, (stored, maybe, misfiled)) in
            (0..).zip(futures_util::future::join_all((0..60).map(round)).await)
        {
            let file = stored.expect(201).json()["file"].take();
            assert_eq!(file["filename"], number.to_string());
            assert_same_bytes(&roomy.content(&file["id"]).await, &body(number));
            misfiled.expect_error(404, "not_found");
            match maybe.status {
                201 => fitting += 1,
                _ => _ = maybe.expect_error(413, "quota_exceeded"),
            }
        }
        assert_eq!((fitting, cramped.usage().await, roomy.usage().await), (20, (20 * KIB, 0), (60 * KIB, 0)));
    })
    .await;
}

//! Bad input is refused by name, changes nothing and holds no reservation.

use super::{by_hand::*, *};

#[tokio::test]
async fn a_bad_opening_reserves_and_stores_nothing() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let account = &user.account;
        let good = json!({"fileHandle": gateway.storage.new_handle(), "fileSizeInByte": 100, "endIndex": 1});
        for (field, value, cause) in [
            ("fileHandle", json!("ab".repeat(31)), "fileHandle"),
            ("fileHandle", json!("ab".repeat(64)), "fileHandle"),
            ("fileHandle", json!(format!("../{}", "a".repeat(61))), "fileHandle"),
            ("fileHandle", json!("é".repeat(32)), "fileHandle"),
            ("fileHandle", Value::Null, "fileHandle"),
            ("fileSizeInByte", json!(0), "fileSizeInByte"),
            ("fileSizeInByte", json!(-100), "fileSizeInByte"),
            ("fileSizeInByte", json!(1.5), "fileSizeInByte"),
            ("fileSizeInByte", json!("100"), "fileSizeInByte"),
            ("fileSizeInByte", json!(u64::MAX), "bytes"),
            ("fileSizeInByte", json!(65 * MIB), "part"),
            ("endIndex", json!(0), "endIndex"),
            ("endIndex", json!(-1), "endIndex"),
            ("endIndex", json!(2), "part"),
            ("endIndex", json!(u32::MAX), "part"),
        ] {
            let mut body = good.clone();
            body[field] = value;
            println!("{body}");
            let reply = account.call_with_part("init-upload", body, "metadata", FILE_METADATA).await;
            assert!(reply.expect(400).expect_mention(cause).json().is_string());
        }

        let no_part = account.envelope("init-upload", good.clone(), None).text_form();
        account.post("init-upload").multipart(no_part).reply().await.expect(400).expect_mention("metadata");
        let not_bytes = account.envelope("init-upload", good, Some(&[0])).with("metadata", json!([256]));
        account.send("init-upload", &not_bytes).await.expect(400).expect_mention("metadata");

        assert_eq!(user.usage().await, (0, 0));
        assert!(gateway.storage.is_empty().await);
    })
    .await;
}

#[tokio::test]
async fn a_bad_part_leaves_the_upload_as_it_was() {
    on_every_pairing(async |gateway| {
        let account = gateway.unbound_account().await;
        let handle = gateway.storage.new_handle();
        let file = random_bytes(1, SMALLEST_PART + 10);
        let (first, last) = file.split_at(SMALLEST_PART);
        account.upload_part(&handle, 1, last).await.expect_error(404, "not_found");
        account.init_upload(&handle, file.len(), 2).await.expect(200);
        account.upload_part(&handle, 1, first).await.expect(200);
        account.upload_part(&handle, 2, last).await.expect(200);

        account.upload_part(&handle, 0, last).await.expect(400).expect_mention("part");
        account.upload_part(&handle, 3, last).await.expect(400).expect_mention("part");
        account.upload_part(&handle, 1, &first[1..]).await.expect(400).expect_mention("part");
        account.upload_part(&handle, 2, &[0; 11]).await.expect(400).expect_mention("declared");
        account.upload_part(&handle, 2, &[]).await.expect(400);
        let no_part =
            account.envelope("upload", json!({"fileHandle": handle, "partIndex": 2}), None).text_form();
        account.post("upload").multipart(no_part).reply().await.expect(400).expect_mention("chunkData");

        account.upload_status(&handle).await.expect(200);
        assert_same_bytes(&gateway.download(&handle).await, &file);
    })
    .await;
}

#[tokio::test]
async fn a_file_shorter_than_declared_is_dropped() {
    on_every_pairing(async |gateway| {
        let user = gateway.user().await;
        let handle = gateway.storage.new_handle();
        user.account.init_upload(&handle, 100, 1).await.expect(200);
        user.account.upload_part(&handle, 1, &[0; 99]).await.expect(200);
        user.account.upload_status(&handle).await.expect_error(400, "size_mismatch").expect_mention("99");

        gateway.locate(&handle).await.expect(404);
        assert_eq!(user.usage().await, (0, 0));
        eventually("the store is empty", async || gateway.storage.is_empty().await).await;
    })
    .await;
}

#[tokio::test]
async fn a_part_may_hold_64_mib_and_no_more() {
    let gateway = Gateway::start(&[]).await;
    let account = gateway.unbound_account().await;
    let handle = gateway.storage.new_handle();
    account.init_upload(&handle, 100 * MIB, 2).await.expect(200);
    account.upload_part(&handle, 1, &vec![0; 64 * MIB + 2000]).await.expect_error(400, "file_too_large");
    account.upload_part(&handle, 1, &vec![0; 64 * MIB]).await.expect(200);
    assert_eq!(account.upload_status(&handle).await.expect(409).json()["missingIndexes"], json!([2]));
}

#[tokio::test]
async fn an_oversized_json_body_is_refused_before_it_is_sent() {
    let gateway = Gateway::start(&[]).await;
    for path in ["/api/v1/accounts", "/api/v1/metadata/set", "/api/v1/upload", "/api/v1/download"] {
        let mut connection = begin_post(&gateway, path, "application/json", 1024 * MIB, b"{").await;
        let head = read_head(&mut connection).await;
        assert!(head.starts_with("HTTP/1.1 413") && head.contains("too_large"), "{path}: {head}");
    }
}

#[tokio::test]
async fn an_oversized_body_of_unknown_length_is_refused_as_it_arrives() {
    let gateway = Gateway::start(&[]).await;
    let spaces = (0..48).map(|_| Ok::<_, std::io::Error>(vec![b' '; MIB / 2]));
    let body = reqwest::Body::wrap_stream(futures_util::stream::iter(spaces));
    gateway.post("/api/v1/accounts").body(body).reply().await.expect_error(413, "too_large");
}

#[tokio::test]
async fn a_part_that_is_cut_short_or_stalls_is_not_kept() {
    on_each_backend_with(&["--body-timeout", "1s"], async |gateway| {
        let account = gateway.unbound_account().await;
        let (handle, file) = (gateway.storage.new_handle(), random_bytes(1, 2 * MIB));
        account.init_upload(&handle, file.len(), 1).await.expect(200);
        let (content_type, form) = part_form(&account, &handle, &file).await;
        let half = &form[..form.len() / 2];

        // The client hangs up, ends its body early, and falls silent.
        drop(begin_post(&gateway, "/api/v1/upload", &content_type, form.len(), half).await);
        for promised in [half.len(), form.len()] {
            let mut connection = begin_post(&gateway, "/api/v1/upload", &content_type, promised, half).await;
            let head = read_head(&mut connection).await;
            assert!(head.starts_with("HTTP/1.1 4"), "{head}");
        }

        assert_eq!(account.upload_status(&handle).await.expect(409).json()["missingIndexes"], json!([1]));
        let spool = gateway.storage.data_dir().join("spool");
        eventually("nothing is left in transit", async || files_under(&spool).values().sum::<u64>() == 0)
            .await;
    })
    .await;
}

#[tokio::test]
async fn a_download_address_reaches_nothing_but_its_two_files() {
    let gateway = Gateway::start(&[]).await;
    let handle = gateway.storage.new_handle();
    gateway.account().await.upload(&handle, b"bytes").await;
    let url = gateway.file_url(&handle).await;
    let base = url.strip_suffix("/file").unwrap();

    for other in
        [format!("{base}/other"), format!("{base}/..%2F..%2Findex.sqlite"), url.replace(&handle, "blobs")]
    {
        let reply = gateway.get(&other).reply().await;
        assert!(matches!(reply.status, 400 | 404), "{reply:?}");
    }
    gateway.locate("../index.sqlite").await.expect(400).expect_mention("fileID");
    gateway.post("/api/v1/download").body("{}").reply().await.expect(400).expect_mention("fileID");
}

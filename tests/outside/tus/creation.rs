//! Creation, with a body and with a deferred length, and what metadata says about the file.

use super::*;

#[tokio::test]
async fn an_empty_file_is_complete_at_creation() {
    on_every_pairing(async |gateway| {
        let user = gateway.user().await;
        let created = creation(&user, 0).reply().await.expect(201);
        assert_eq!(user.content(&file_id_in(&created)).await, b"");
        let upload = Resumable::at(&user, &created);
        assert_eq!(file_id_in(&upload.send(0, b"").await), upload.expect_file(b"").await);

        let deferred = Resumable::create(&user, deferred_creation(&user)).await;
        deferred.patch(0).header("upload-length", 0).reply().await.expect(204);
        deferred.expect_file(b"").await;
    })
    .await;
}

#[tokio::test]
async fn a_malformed_creation_names_its_fault_and_reserves_nothing() {
    let gateway = Gateway::start(&["--max-upload-size", "1000B"]).await;
    let user = gateway.user().await;
    let post = || tus(&user, Method::POST, "/api/v1/tus/");
    let described = |header: &str| creation(&user, 5).header("upload-metadata", header);
    for (request, status, cause) in [
        (post(), 400, "Upload-Length"),
        (post().header("upload-length", "-1"), 400, "Upload-Length"),
        (post().header("upload-length", "1e3"), 400, "Upload-Length"),
        (post().header("upload-defer-length", "2"), 400, "Upload-Defer-Length"),
        (creation(&user, 5).header("upload-defer-length", "1"), 400, "either"),
        (creation(&user, 1001), 413, "1000 bytes"),
        (post().header("upload-length", "9".repeat(30)), 413, "1000 bytes"),
        (creation(&user, 5).header("upload-concat", "whole"), 400, "Upload-Concat"),
        (creation(&user, 5).body("hello"), 415, BODY_TYPE),
        (with_body(creation(&user, 4), b"hello"), 413, "beyond"),
        (described("filename !!"), 400, "base64"),
        (described("a YQ==,a YQ=="), 400, "twice"),
        (described("filename /w=="), 400, "UTF-8"),
        (described(&metadata(&[("filename", "a\r\nx-injected: 1")])), 400, "control"),
        (described(&metadata(&[("filetype", "text/plain\r\nx-injected: 1")])), 400, "content type"),
        (described(&metadata(&[("sha256", "abc")])), 400, "sha256"),
    ] {
        request.reply().await.expect(status).expect_mention(cause);
    }
    assert_eq!(user.usage().await, (0, 0));
    creation(&user, 1000).reply().await.expect(201);
}

#[tokio::test]
async fn metadata_names_the_file_and_comes_back_as_it_was_sent() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let mut cases = vec![
        (
            metadata(&[("name", "uppy.bin"), ("type", "image/png"), ("relativePath", "null")]),
            "uppy.bin",
            "image/png",
        ),
        (
            metadata(&[("name", "second"), ("filename", "first.pdf"), ("filetype", "")]),
            "first.pdf",
            "application/pdf",
        ),
        ("is_confidential,binary /wD+, filename YS50eHQ".into(), "a.txt", "text/plain"),
    ];
    cases.extend(
        AWKWARD_NAMES
            .map(|name| (metadata(&[("filename", name), ("filetype", "video/mp4")]), name, "video/mp4")),
    );
    for (header, name, content_type) in cases {
        let upload = Resumable::create(&user, creation(&user, 2).header("upload-metadata", &header)).await;
        let id = file_id_in(&upload.send(0, b"hi").await);
        assert_eq!(upload.head().await.header("upload-metadata"), header.trim());
        let file = user.file(&id).await;
        assert_eq!((&file["filename"], &file["mime_type"]), (&json!(name), &json!(content_type)));
    }
}

#[tokio::test]
async fn a_creation_may_bring_some_or_all_of_the_bytes() {
    on_every_pairing(async |gateway| {
        let user = gateway.user().await;
        for (size, first) in [(10, 10), (10, 4), (MIB, MIB), (MIB, 1)] {
            let bytes = random_bytes(first as u64, size);
            let created = with_body(creation(&user, size), &bytes[..first]).reply().await.expect(201);
            assert_eq!(
                (offset_in(&created), created.optional_header("x-file-id").is_some()),
                (first, first == size)
            );
            let upload = Resumable::at(&user, &created);
            upload.send(first, &bytes[first..]).await;
            upload.expect_file(&bytes).await;
        }
        assert_eq!(user.usage().await, (20 + 2 * MIB, 0));
    })
    .await;
}

#[tokio::test]
async fn a_creation_that_is_cut_leaves_nothing_since_nobody_could_resume_it() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let mut wire = Wire::begin_body(creation(&user, MIB).header("content-type", BODY_TYPE), MIB).await;
        wire.send(random_bytes(1, MIB / 2)).await;
        wire.hang_up().await;
        eventually("the reservation is released", async || user.usage().await == (0, 0)).await;
        store_holds_only(&gateway, &[]).await;
    })
    .await;
}

#[tokio::test]
async fn quota_is_reserved_at_creation_and_refused_before_the_body_is_sent() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user_with_quota(MIB).await;
    let first = Resumable::new(&user, MIB - 10).await;
    creation(&user, 11).reply().await.expect_error(413, "quota_exceeded");

    let request = creation(&user, MIB).header("content-type", BODY_TYPE).header("content-length", MIB);
    Wire::begin(request.header("expect", "100-continue"))
        .await
        .reply()
        .await
        .expect_error(413, "quota_exceeded");
    first.terminate().await.expect(204);
    Resumable::new(&user, MIB).await;
}

#[tokio::test]
async fn a_deferred_length_is_charged_as_the_bytes_arrive_and_declared_once() {
    on_every_pairing(async |gateway| {
        let (user, bytes) = (gateway.user_with_quota(100 * KIB).await, random_bytes(1, 100 * KIB));
        let upload = Resumable::create(&user, with_body(deferred_creation(&user), &bytes[..10])).await;
        upload.send(10, &bytes[10..1000]).await;
        let head = upload.head().await;
        assert_eq!((head.header("upload-defer-length"), head.optional_header("upload-length")), ("1", None));
        assert_eq!(user.usage().await, (0, 1000));

        upload.try_send(1000, &bytes).await.expect_error(413, "quota_exceeded");
        let declare = |length: usize| upload.patch(1000).header("upload-length", length).reply();
        declare(999).await.expect(400);
        declare(bytes.len() + 1).await.expect_error(413, "quota_exceeded");
        assert_eq!((upload.offset().await, user.usage().await), (1000, (0, 1000)));

        declare(bytes.len()).await.expect(204);
        declare(bytes.len()).await.expect(204);
        declare(2000).await.expect(400).expect_mention("cannot change");
        assert_eq!(upload.head().await.optional_header("upload-defer-length"), None);
        upload.send(1000, &bytes[1000..]).await;
        upload.expect_file(&bytes).await;
        assert_eq!(user.usage().await, (bytes.len(), 0));
    })
    .await;
}

#[tokio::test]
async fn a_length_may_be_declared_after_the_last_byte_even_on_the_edge_of_a_part() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        for size in [5, MIB, part_size(&gateway), part_size(&gateway) + 1] {
            let (upload, bytes) =
                (Resumable::create(&user, deferred_creation(&user)).await, random_bytes(1, size));
            upload.send(0, &bytes).await;
            let last = upload.patch(size).header("upload-length", size).reply().await.expect(204);
            assert_eq!(file_id_in(&last), upload.expect_file(&bytes).await);
        }
    })
    .await;
}

#[tokio::test]
async fn a_deferred_length_is_held_to_the_largest_size() {
    let gateway = Gateway::start(&["--max-upload-size", "10B"]).await;
    let user = gateway.user().await;
    let upload = Resumable::create(&user, deferred_creation(&user)).await;
    upload.try_send(0, b"01234567890").await.expect_error(413, "file_too_large");
    upload.patch(0).header("upload-length", 11).reply().await.expect_error(413, "file_too_large");
    upload.patch(0).header("upload-length", 10).body("0123456789").reply().await.expect(204);
    upload.expect_file(b"0123456789").await;
}

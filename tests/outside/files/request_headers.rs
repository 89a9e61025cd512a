//! A header that changes what a request means is honoured or refused.

use base64::{Engine, prelude::BASE64_STANDARD};
use md5::{Digest, Md5};
use reqwest::RequestBuilder;
use sha2::Sha256;

use super::*;
use crate::{containers::Container, tus};

/// Each route that takes a whole file as its body.
fn whole_uploads(user: &User, container: &Container, id: &Value) -> [RequestBuilder; 5] {
    [
        user.post(&format!("{FILES}?name=b")),
        user.put(&format!("{FILES}/upload/b")),
        user.put(&content_path(id)),
        user.post("/s5/upload"),
        user.post(&container.api("/objects")),
    ]
}

async fn scene(gateway: &Gateway) -> (User, Container, Value) {
    let container = Container::new(gateway, "private").await;
    let user = container.owner.via(gateway);
    let id = user.store("a", b"foobar", &[]).await["id"].take();
    (user, container, id)
}

#[tokio::test]
async fn a_body_that_is_a_part_encoded_or_not_what_is_claimed_changes_nothing() {
    let gateway = Gateway::start(&[]).await;
    let (user, container, id) = scene(&gateway).await;
    let (md5, sha256) =
        (BASE64_STANDARD.encode(Md5::digest("other")), BASE64_STANDARD.encode(Sha256::digest("other")));
    for (name, value, status, code) in [
        ("Content-Range", "bytes 3-5/6", 400, "invalid_request"),
        ("Content-Range", "bytes 0-2/*", 400, "invalid_request"),
        ("Content-Encoding", "gzip", 415, "unsupported_media_type"),
        ("Content-Encoding", "identity, BR", 415, "unsupported_media_type"),
        ("Content-MD5", &md5, 0, "checksum_mismatch"),
        ("Content-MD5", "none", 400, "invalid_request"),
        ("Content-Digest", &format!("unknown=:AA==:, sha-256=:{sha256}:"), 0, "checksum_mismatch"),
        ("Repr-Digest", &format!("sha-256=:{sha256}:"), 0, "checksum_mismatch"),
        ("Digest", &format!("MD5={md5}"), 0, "checksum_mismatch"),
        ("If-Match", "\"another\"", 412, "precondition_failed"),
    ] {
        for size in [3, IN_STORE] {
            for request in whole_uploads(&user, &container, &id) {
                let mut wire = Wire::begin(request.header(name, value).header("Content-Length", size)).await;
                wire.try_send(vec![b'x'; size]).await;
                let reply = wire.reply().await;
                assert_eq!(reply.header("x-error-code"), code, "{name}: {value}");
                assert!(
                    reply.status == status || status == 0 && [400, 422].contains(&reply.status),
                    "{reply:?}"
                );
            }
        }
    }
    assert_eq!((user.content(&id).await, user.usage().await), (b"foobar".to_vec(), (6, 0)));
}

#[tokio::test]
async fn a_true_claim_and_a_range_of_everything_are_taken() {
    let gateway = Gateway::start(&[]).await;
    let ((user, container, id), bytes) = (scene(&gateway).await, random_bytes(1, IN_STORE));
    for (name, value) in [
        ("Content-Range", format!("bytes 0-{}/{IN_STORE}", IN_STORE - 1)),
        ("Content-Encoding", "identity".into()),
        ("Content-MD5", BASE64_STANDARD.encode(Md5::digest(&bytes))),
        ("Content-MD5", hex::encode(Md5::digest(&bytes))),
    ] {
        for request in whole_uploads(&user, &container, &id) {
            let reply = request.header(name, &value).body(bytes.clone()).reply().await;
            assert!(reply.status < 300, "{name}: {reply:?}");
        }
        assert_same_bytes(&user.content(&id).await, &bytes);
    }
}

#[tokio::test]
async fn a_wrong_digest_of_a_form_or_of_a_tus_request_keeps_nothing() {
    let gateway = Gateway::start(&[]).await;
    let ((user, container, _), md5) = (scene(&gateway).await, BASE64_STANDARD.encode(Md5::digest("other")));
    let form = container.upload(&user, &random_bytes(1, IN_STORE)).header("Content-MD5", &md5);
    form.reply().await.expect_error(422, "checksum_mismatch");
    let upload = tus::Resumable::new(&user, 10).await;
    let refused = upload.patch(0).header("Content-MD5", &md5).body("12345").reply().await;
    assert_eq!(refused.header("x-error-code"), "checksum_mismatch");
    assert_eq!((upload.offset().await, user.usage().await), (0, (6, 10)));
}

#[tokio::test]
async fn every_change_to_a_file_heeds_its_preconditions() {
    on_each_backend_with(&[], async |gateway| {
        let (user, container, id) = scene(&gateway).await;
        let (etag, object) =
            (format!("\"{}\"", text(&user.file(&id).await["etag"])), container.put(b"a", json!({})).await);
        let remove_object = || user.delete(&container.api(&format!("/objects/{object}")));
        for (name, value) in [
            ("If-Match", "\"another\""),
            ("If-Match", "\"größe\""),
            ("If-Match", &format!("W/{etag}")),
            ("If-None-Match", "*"),
            ("If-None-Match", &format!("\"{object}\", W/{etag}")),
            ("If-Unmodified-Since", "Sat, 01 Jan 2000 00:00:00 GMT"),
        ] {
            let (replace, rename) = (
                user.put(&content_path(&id)).body("new"),
                user.patch(&file_path(&id)).json(&json!({"filename": "b"})),
            );
            for request in [replace, rename, user.delete(&file_path(&id)), remove_object()] {
                request.header(name, value.as_bytes()).reply().await.expect_error(412, "precondition_failed");
            }
        }
        assert_eq!(
            (user.content(&id).await, &user.file(&id).await["filename"]),
            (b"foobar".to_vec(), &json!("a"))
        );

        remove_object().header("If-Match", format!("\"{object}\"")).reply().await.expect(200);
        let on_two_lines =
            user.delete(&file_path(&id)).header("If-Match", "\"another\"").header("If-Match", etag);
        on_two_lines.reply().await.expect(200);
    })
    .await;
}

//! Checksums of one request, in a header or a trailer, and the claim on the whole file.

use super::*;

const HELLO: &[u8] = b"hello world";
const DIGESTS: [&str; 4] = [
    "sha1 Kq5sNclPz7QV2+lfQIuc6R7oRu0=",
    "sha256 uU0nuZNNPgilLlLX2n2r+sSE7+N6U4DukIj3rOLvzek=",
    "md5 XrY7u+Ae7tCTyyK7j1rNww==",
    "crc32 DUoRhQ==",
];

fn checked(request: RequestBuilder, checksum: &str, bytes: &[u8]) -> RequestBuilder {
    request.header("upload-checksum", checksum).body(bytes.to_vec())
}

fn crc32(bytes: &[u8]) -> String {
    format!("crc32 {}", BASE64_STANDARD.encode(crc32fast::hash(bytes).to_be_bytes()))
}

/// A chunked body, and then `trailer`.
async fn trailed(request: RequestBuilder, bytes: &[u8], trailer: &str) -> Reply {
    let mut wire = Wire::begin(request.header("transfer-encoding", "chunked")).await;
    wire.send(
        [format!("{:x}\r\n", bytes.len()).as_bytes(), bytes, b"\r\n0\r\n", trailer.as_bytes(), b"\r\n"]
            .concat(),
    )
    .await;
    wire.reply().await
}

#[tokio::test]
async fn each_algorithm_refuses_other_bytes_in_a_header_and_in_a_trailer() {
    let gateway = Gateway::start(&[]).await;
    let upload = Resumable::new(&*gateway.user().await, 8 * HELLO.len()).await;
    for (turn, digest) in DIGESTS.into_iter().enumerate() {
        let offset = 2 * turn * HELLO.len();
        checked(upload.patch(offset), digest, b"hello wOrld")
            .reply()
            .await
            .expect_error(460, "checksum_mismatch");
        checked(upload.patch(offset), digest, HELLO).reply().await.expect(204);

        let announced = || upload.patch(offset + HELLO.len()).header("trailer", "Upload-Checksum");
        let trailer = format!("Upload-Checksum: {digest}\r\n");
        trailed(announced(), b"hello wOrld", &trailer).await.expect_error(460, "checksum_mismatch");
        trailed(announced(), HELLO, &trailer).await.expect(204);
    }
    upload.expect_file(&HELLO.repeat(8)).await;
}

#[tokio::test]
async fn a_checksum_that_cannot_be_checked_discards_the_body() {
    let gateway = Gateway::start(&[]).await;
    let upload = Resumable::new(&*gateway.user().await, HELLO.len()).await;
    let announced = || upload.patch(0).header("trailer", "Upload-Checksum");
    for checksum in ["sha512 AAAA", "sha1", "sha1 !!!"] {
        checked(upload.patch(0), checksum, HELLO).reply().await.expect(400).expect_mention("Upload-Checksum");
        trailed(announced(), HELLO, &format!("Upload-Checksum: {checksum}\r\n")).await.expect(400);
    }
    trailed(announced(), HELLO, "").await.expect(400).expect_mention("did not come");
    let unannounced = format!("Upload-Checksum: {}\r\n", DIGESTS[0]);
    trailed(upload.patch(0), HELLO, &unannounced).await.expect(400).expect_mention("announced");
    assert_eq!(upload.offset().await, 0);
}

#[tokio::test]
async fn a_mismatch_neither_creates_an_upload_nor_declares_a_length() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    for length in [HELLO.len(), MIB] {
        checked(creation(&user, length).header("content-type", BODY_TYPE), DIGESTS[0], b"hello wOrld")
            .reply()
            .await
            .expect(460);
    }
    let upload = Resumable::create(&user, deferred_creation(&user)).await;
    checked(upload.patch(0).header("upload-length", 5), DIGESTS[0], b"hello").reply().await.expect(460);
    assert_eq!((upload.head().await.header("upload-defer-length"), user.usage().await), ("1", (0, 0)));
}

#[tokio::test]
async fn a_checked_request_of_several_parts_is_kept_whole_or_not_at_all() {
    on_each_backend_with(&[], async |gateway| {
        let (user, part) = (gateway.user().await, part_size(&gateway));
        let (bytes, wrong) = (random_bytes(1, part + 2 * MIB), random_bytes(2, part + MIB));
        let (upload, rest) = (Resumable::new(&user, bytes.len()).await, &bytes[MIB..]);
        upload.send(0, &bytes[..MIB]).await;

        for _ in 0..3 {
            checked(upload.patch(MIB), &crc32(rest), &wrong).reply().await.expect(460);
        }
        let mut wire =
            Wire::begin_body(upload.patch(MIB).header("upload-checksum", crc32(rest)), rest.len()).await;
        wire.send(&wrong[..part]).await;
        wire.hang_up().await;
        assert_eq!(upload.offset().await, MIB);
        assert!(gateway.storage.unfinished().await.len() <= 1, "refused attempts pile up in the store");

        checked(upload.patch(MIB), &crc32(rest), rest).reply().await.expect(204);
        upload.expect_file(&bytes).await;
        store_holds_only(&gateway, &[bytes.len()]).await;
    })
    .await;
}

#[tokio::test]
async fn a_claim_on_the_whole_file_is_checked_before_the_last_reply() {
    on_each_backend_with(&[], async |gateway| {
        let (user, mut kept) = (gateway.user().await, Vec::new());
        for (size, first) in [(10, 4), (MIB, 0), (MIB, 4), (part_size(&gateway) + 1, 4)] {
            let bytes = random_bytes((size + first) as u64, size);
            let send_claiming = async |claim: String| {
                let request =
                    creation(&user, size).header("upload-metadata", metadata(&[("sha256", &claim)]));
                let upload = Resumable::create(&user, with_body(request, &bytes[..first])).await;
                (upload.try_send(first, &bytes[first..]).await, upload)
            };
            let (reply, upload) = send_claiming(sha256_hex(b"something else")).await;
            reply.expect_error(460, "checksum_mismatch").expect_mention("SHA-256");
            upload.head().await.expect_error(410, "upload_ended");

            let id = file_id_in(&send_claiming(sha256_hex(&bytes)).await.0.expect(204));
            assert!(user.file(&id).await.to_string().contains(&sha256_hex(&bytes)));
            kept.push(size);
        }
        assert_eq!((user.names(&[]).await.len(), user.usage().await), (kept.len(), (kept.iter().sum(), 0)));
        // The smallest lives in the index.
        store_holds_only(&gateway, &kept[1..]).await;
    })
    .await;
}

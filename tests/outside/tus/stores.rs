//! What an upload asks of the store and of memory, and what happens when the store fails.

use bytes::Bytes;
use futures_util::{StreamExt, stream};

use super::*;

async fn behind_a_proxy() -> Option<(S3Proxy, Gateway, User)> {
    let (pairing, proxy) = (Pairing::with_s3()?, S3Proxy::start().await);
    let gateway = Gateway::start_on(pairing, &["--s3-endpoint", &proxy.url]).await;
    let user = gateway.user().await;
    Some((proxy, gateway, user))
}

#[tokio::test]
async fn parts_are_even_whatever_the_sizes_of_the_requests() {
    let Some((proxy, _gateway, user)) = behind_a_proxy().await else { return };
    let bytes = random_bytes(1, 3 * S3_PART + 7);
    let (upload, mut offset) = (Resumable::new(&user, bytes.len()).await, 0);
    for size in [MIB, 6 * MIB, 11 * MIB, 1, 6 * MIB + 6] {
        upload.send(offset, &bytes[offset..offset + size]).await;
        offset += size;
    }
    upload.expect_file(&bytes).await;
    let mut sizes: Vec<_> =
        proxy.calls_of(S3Operation::UploadPart).iter().map(|call| call.body_len).collect();
    sizes.sort();
    assert_eq!(sizes, [7, S3_PART, S3_PART, S3_PART]);
}

#[tokio::test]
async fn a_client_behind_a_strict_proxy_may_send_tiny_requests() {
    on_each_backend_with(&[], async |gateway| {
        let (user, bytes) = (gateway.user().await, random_bytes(1, 150 * KIB));
        let upload = Resumable::new(&user, bytes.len()).await;
        for (turn, piece) in bytes.chunks(KIB).enumerate() {
            upload.send(turn * KIB, piece).await;
        }
        upload.expect_file(&bytes).await;
        store_holds_only(&gateway, &[bytes.len()]).await;
    })
    .await;
}

#[tokio::test]
async fn the_full_offset_is_reported_only_once_the_file_exists() {
    let Some((proxy, _gateway, user)) = behind_a_proxy().await else { return };
    let bytes = random_bytes(1, S3_PART + 1);
    let upload = Resumable::new(&user, bytes.len()).await;
    proxy.always(S3Operation::CompleteMultipart, Fault::Refuse(200, "InternalError"));
    upload.try_send(0, &bytes).await.expect_error(503, "store_unavailable");
    assert_eq!(upload.head().await.expect(503).optional_header("upload-offset"), None);
    upload.try_send(bytes.len(), b"").await.expect(503);
    assert!(user.names(&[]).await.is_empty());

    proxy.heal();
    upload.expect_file(&bytes).await;
}

#[tokio::test]
async fn while_the_store_is_down_the_offset_is_known_and_does_not_move() {
    let Some((proxy, _gateway, user)) = behind_a_proxy().await else { return };
    let bytes = random_bytes(1, 2 * S3_PART);
    let upload = Resumable::new(&user, bytes.len()).await;
    upload.send(0, &bytes[..MIB]).await;
    for operation in [S3Operation::Put, S3Operation::UploadPart] {
        proxy.always(operation, Fault::Refuse(503, "SlowDown"));
    }
    for end in [2 * MIB, S3_PART + 1, bytes.len()] {
        upload.try_send(MIB, &bytes[MIB..end]).await.expect_error(503, "store_unavailable");
    }
    let reads = || {
        proxy.calls_of(S3Operation::Head).len()
            + proxy.calls_of(S3Operation::Get).len()
            + proxy.calls_of(S3Operation::ListParts).len()
    };
    let before = reads();
    assert_eq!((upload.offset().await, reads()), (MIB, before));

    proxy.heal();
    upload.send(MIB, &bytes[MIB..]).await;
    upload.expect_file(&bytes).await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_gibibyte_in_one_patch_streams_through() {
    const MEBIBYTES: usize = 1024;
    let noise = Bytes::from(random_bytes(1, MIB + MEBIBYTES));
    let pieces: Vec<_> = (0..MEBIBYTES).map(|start| noise.slice(start..start + MIB)).collect();
    let sent =
        pieces.iter().fold(&mut blake3::Hasher::new(), |hasher, piece| hasher.update(piece)).finalize();
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let upload = Resumable::new(&user, MEBIBYTES * MIB).await;
        let body = reqwest::Body::wrap_stream(stream::iter(pieces.clone()).map(Ok::<_, std::io::Error>));
        let id = file_id_in(&upload.patch(0).body(body).reply().await.expect(204));

        let mut received = blake3::Hasher::new();
        let mut chunks = user.get(&content_path(&id)).send().await.unwrap().bytes_stream();
        while let Some(chunk) = chunks.next().await {
            received.update(&chunk.unwrap());
        }
        assert_eq!(received.finalize(), sent);
        gateway.assert_streamed_in_little_memory();
    })
    .await;
}

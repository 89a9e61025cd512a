//! `/s5/upload/tus`.

use reqwest::RequestBuilder;

use super::*;
use crate::tus::{Resumable, metadata, tus};

const ENDPOINT: &str = "/s5/upload/tus";

pub fn creation(client: &Client, claimed: &[u8]) -> RequestBuilder {
    let hash = multihash(claimed);
    let described = metadata(&[("hash", &hash), ("filename", &hash), ("filetype", "")]);
    tus(client, Method::POST, ENDPOINT)
        .header("upload-length", claimed.len())
        .header("upload-metadata", described)
}

#[tokio::test]
async fn the_blob_is_pinned_by_the_last_reply_however_it_was_cut() {
    on_every_pairing(async |gateway| {
        let user = gateway.user().await;
        for (size, piece) in
            [(0, 1), (10, 3), (MIB + 1, 256 * KIB), (9 * MIB, 9 * MIB), (9 * MIB + 1, 5 * MIB)]
        {
            let bytes = random_bytes(1, size);
            // The second time, the content is known already.
            for _ in 0..2 {
                let upload = Resumable::create(&user, creation(&user, &bytes)).await;
                for (turn, chunk) in bytes.chunks(piece).enumerate() {
                    upload.send(turn * piece, chunk).await;
                }
                assert_same_bytes(&download(&gateway, &multihash(&bytes)).await.expect(200).body, &bytes);
            }
        }
        assert_eq!((pinned_hashes(&user).await.len(), user.usage().await), (5, (19 * MIB + 12, 0)));
    })
    .await;
}

#[tokio::test]
async fn the_vectors_metadata_is_understood() {
    let gateway = Gateway::start(&[]).await;
    let (user, vector) = (gateway.user().await, vectors("cid").pop().unwrap());
    let described =
        format!("{},{}", text(&vector["tus_metadata_pair"]), metadata(&[("mimeType", "video/mp4")]));
    let request = tus(&user, Method::POST, ENDPOINT).header("upload-length", vector["size"].to_string());
    Resumable::create(&user, request.header("upload-metadata", described))
        .await
        .send(0, &vector_content(&vector))
        .await;
    assert_eq!(
        download(&gateway, &text(&vector["raw_cid"]["z"])).await.expect(200).header("content-type"),
        "video/mp4"
    );
}

#[tokio::test]
async fn other_bytes_than_claimed_are_discarded_and_harm_nobody() {
    on_every_pairing(async |gateway| {
        let (owner, liar) = (gateway.user().await, gateway.user().await);
        let (claimed, sent) = (random_bytes(1, MIB), random_bytes(2, MIB));
        let owned = upload(&owner, &sent).await;
        let resumable = Resumable::create(&liar, creation(&liar, &claimed)).await;
        resumable.send(0, &sent[..KIB]).await;
        assert!(pinned_hashes(&liar).await.is_empty());

        resumable
            .try_send(KIB, &sent[KIB..])
            .await
            .expect_error(400, "checksum_mismatch")
            .expect_mention("BLAKE3");
        resumable.head().await.expect(410);
        download(&gateway, &multihash(&claimed)).await.expect(404);
        assert_eq!(liar.usage().await, (0, 0));
        eventually("only the owner's bytes are left", async || gateway.storage.objects().await.len() == 1)
            .await;
        assert_same_bytes(&download(&gateway, &owned).await.expect(200).body, &sent);
    })
    .await;
}

#[tokio::test]
async fn a_creation_needs_a_blake3_hash() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    for described in [("filename", "a"), ("hash", "abc"), ("hash", &base64url(&[0x12; 33]))] {
        let request = tus(&user, Method::POST, ENDPOINT).header("upload-length", 1);
        request
            .header("upload-metadata", metadata(&[described]))
            .reply()
            .await
            .expect(400)
            .expect_mention("hash");
    }
    assert_eq!(
        gateway.request(Method::OPTIONS, ENDPOINT).reply().await.expect(200).header("tus-version"),
        "1.0.0"
    );
}

#[tokio::test]
async fn the_location_carries_the_token_only_if_it_came_in_the_query() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let query = [("auth_token", &user.token)];
    let by_both = creation(&user, b"hello").query(&query).reply().await.expect(201);
    assert!(
        by_both.header("location").starts_with(&gateway.url) && !by_both.header("location").contains('?')
    );

    Resumable::create(&gateway, creation(&gateway, b"hello").query(&query)).await.send(0, b"hello").await;
    assert_eq!(pinned_hashes(&user).await, [multihash(b"hello")]);
}

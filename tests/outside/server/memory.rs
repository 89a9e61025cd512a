//! Memory does not grow with the size of a file or of its parts.

use futures_util::{StreamExt, future::join_all};

use crate::support::*;

#[tokio::test]
async fn parts_of_the_largest_size_stream_in_and_out() {
    const PART: usize = 64 * MIB;
    const PARTS: usize = 4;
    on_each_backend_with(&[], async |gateway| {
        let account = gateway.account().await;
        let at_rest = gateway.peak_memory();
        let handle = gateway.storage.new_handle();
        let parts: Vec<_> = (0..PARTS as u64).map(|seed| random_bytes(seed, PART)).collect();
        account.init_upload(&handle, PARTS * PART, PARTS).await.expect(200);
        for reply in
            join_all((1..).zip(&parts).map(|(index, part)| account.upload_part(&handle, index, part))).await
        {
            reply.expect(200);
        }
        account.upload_status(&handle).await.expect(200);

        let (mut sent, mut received) = (blake3::Hasher::new(), blake3::Hasher::new());
        for part in &parts {
            sent.update(part);
        }
        let mut chunks = gateway.get(&gateway.file_url(&handle).await).send().await.unwrap().bytes_stream();
        while let Some(chunk) = chunks.next().await {
            received.update(&chunk.unwrap());
        }
        assert_eq!(received.finalize(), sent.finalize());

        let grown = gateway.peak_memory().saturating_sub(at_rest);
        let allowed = if gateway.storage.pairing.s3 { 60 * MIB } else { 40 * MIB };
        assert!(grown < allowed, "the server grew by {} MiB", grown / MIB);
    })
    .await;
}

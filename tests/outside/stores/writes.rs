//! The store checks every write, and takes each in the form in which it is sent.

use super::*;
use crate::support::S3Operation::*;

/// One that waits in memory, one that waits in a file, and one of two parts.
const WRITES: [(S3Operation, usize); 3] = [(Put, 20 * KIB), (Put, STORED), (UploadPart, 9 * MIB)];

#[tokio::test]
async fn a_write_that_changes_on_its_way_is_sent_again() {
    let Some((proxy, _gateway, user)) = behind_a_proxy(&[]).await else { return };
    for (operation, size) in WRITES {
        proxy.once(operation, Fault::FlipBit);
        round_trip(&user, 1, size).await;
    }
}

#[tokio::test]
async fn a_write_that_always_changes_is_not_acknowledged() {
    let Some((proxy, _gateway, user)) = behind_a_proxy(&[]).await else { return };
    proxy.always(Put, Fault::FlipBit);
    try_to_store(&user, &random_bytes(1, STORED)).await.expect_error(503, "store_unavailable");
    assert!(user.names(&[]).await.is_empty());
}

#[tokio::test]
async fn the_store_takes_writes_with_checksums_on() {
    let Some((proxy, _gateway, user)) = behind_a_proxy(&["--s3-checksums", "on"]).await else { return };
    for (operation, size) in WRITES {
        round_trip(&user, 1, size).await;
        assert!(proxy.calls_of(operation).last().unwrap().headers.contains_key("x-amz-checksum-crc32"));
    }
}

/// Google Cloud Storage answers 411 to one that does not.
#[tokio::test]
async fn every_post_and_put_states_its_length() {
    let Some((proxy, gateway, user)) = behind_a_proxy(&[]).await else { return };
    user.account.upload(&gateway.storage.new_handle(), b"hello").await;
    for operation in [CreateMultipart, UploadPart, CompleteMultipart, Put] {
        let call = proxy.calls_of(operation).pop().unwrap();
        assert_eq!(call.headers.get("content-length"), Some(&call.body_len.into()), "{call:?}");
    }
}

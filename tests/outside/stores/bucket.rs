//! A real bucket: what else is in it, and what probing it leaves there.

use super::*;
use crate::support::S3Operation::*;

#[tokio::test]
async fn keys_that_xml_cannot_hold_stop_no_listing() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let gateway = Gateway::start_on(pairing, &[]).await;
    let (storage, user) = (&gateway.storage, gateway.user().await);
    let (odd, orphan) = (format!("{}/\u{1}odd", storage.private_prefix()), storage.private_key());
    storage.plant(&odd, b"not ours").await;
    storage.plant(&orphan, b"orphan").await;
    // Some stores put the key in their reply, which is then unreadable. Their listing has the id.
    let opened = s3_client().create_multipart_upload().bucket(BUCKET).key(&odd).send().await;
    assert_eq!(storage.unfinished().await.len(), 1, "{opened:?}");

    round_trip(&user, 1, STORED).await;
    let finished = gateway.check(&["--orphan-margin", "1ms"]).await;
    if let Ok(opened) = opened {
        let abort = s3_client().abort_multipart_upload().bucket(BUCKET).key(&odd);
        abort.set_upload_id(opened.upload_id).send().await.unwrap();
    }
    assert!(finished.stdout.contains(&orphan) && !finished.stdout.contains("odd"), "{finished:#?}");
}

#[tokio::test]
async fn readiness_is_probed_seldom_and_leaves_nothing() {
    let Some((proxy, gateway, _user)) = behind_a_proxy(&[]).await else { return };
    proxy.watch_upkeep();
    for _ in 0..20 {
        gateway.get("/readyz").reply().await.expect(200);
    }
    assert!((1..5).contains(&proxy.calls_of(CreateMultipart).len()));
    assert!(proxy.calls_of(UploadPart).is_empty() && proxy.calls_of(CompleteMultipart).is_empty());
    assert_eq!(gateway.storage.unfinished().await, [""; 0]);
}

/// Garage answers a bare 404 for a bucket that has no rule.
#[tokio::test]
async fn the_first_cors_rule_of_a_bucket_can_be_set() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let (storage, bucket) = (Storage::new(pairing).await, format!("keystow-{}", unique_hex(16)));
    let proxy = S3Proxy::start().await;
    // MinIO has no rules for single buckets, so the store is only read.
    proxy.always(Put, Fault::Plain(200, ""));
    s3_client().create_bucket().bucket(&bucket).send().await.unwrap();
    let flags = ["--s3-bucket", &bucket, "--s3-endpoint", &proxy.url];
    let finished = run(storage.command().args(["admin", "cors"]).args(flags)).await;
    s3_client().delete_bucket().bucket(&bucket).send().await.unwrap();
    finished.expect_success();
    assert_eq!(proxy.calls_of(Put).len(), 1);
}

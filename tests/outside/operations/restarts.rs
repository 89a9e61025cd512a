//! SIGTERM under uploads.
#![cfg(unix)]

use super::monitoring::metric;
use crate::{support::*, tus::Resumable};

const SHORT_DRAIN: [&str; 3] = ["--drain-timeout", "1s", "--metrics"];
const RECEIVED: &str = "received_bytes_total";

/// Each replica is stopped in the middle of the request that it serves, and the client goes on at the next.
#[tokio::test]
async fn a_rolling_restart_loses_no_byte_that_had_arrived() {
    on_each_backend_with(&SHORT_DRAIN, async |gateway| {
        let (user, file) = (gateway.user().await, random_bytes(1, 10 * MIB));
        let upload = Resumable::new(&user, file.len()).await;
        let mut replicas = [gateway.replica().await, gateway.replica().await, gateway];
        let mut offset = 0;
        for replica in &mut replicas {
            let here = upload.via(&user.via(replica));
            assert_eq!(here.offset().await, offset);
            let mut wire = Wire::begin_body(here.patch(offset), file.len() - offset).await;
            let (received, more) = (metric(replica, RECEIVED).await, 3 * MIB);
            wire.send(&file[offset..offset + more]).await;
            let arrived = async || metric(replica, RECEIVED).await >= received + more as f64;
            eventually("the bytes have arrived", arrived).await;
            offset += more;

            replica.signal("TERM").await;
            // Stock tus clients give up on most 4xx, and try again after a 5xx.
            assert!(
                wire.reply().await.expect_error(503, "stopping").optional_header("retry-after").is_some()
            );
            assert!(replica.exit_status().await.success());
            replica.restart().await;
        }
        upload.send(offset, &file[offset..]).await;
        upload.expect_file(&file).await;
    })
    .await;
}

#[tokio::test]
async fn an_upload_in_one_request_that_is_cut_off_leaves_nothing() {
    let mut gateway = Gateway::start(&SHORT_DRAIN).await;
    let user = gateway.user().await;
    let mut wire = Wire::begin_body(user.post("/api/v1/files?name=a.bin"), MIB).await;
    wire.send(random_bytes(1, 100 * KIB)).await;
    gateway.signal("TERM").await;
    wire.reply().await.expect_error(503, "stopping");
    assert!(gateway.exit_status().await.success());
    gateway.restart().await;
    assert_eq!(user.usage().await, (0, 0));
}

/// The client of a termination that failed halfway would be told that its upload is gone, and the file would stay.
#[tokio::test]
async fn terminating_a_finished_upload_takes_its_file_or_does_nothing() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let upload = Resumable::new(&user, 4).await;
    upload.send(0, b"file").await;
    let failure = "CREATE TRIGGER failure BEFORE DELETE ON objects BEGIN SELECT RAISE(FAIL, 'down'); END";
    gateway.storage.execute(failure).await;
    upload.terminate().await.expect(500);
    gateway.storage.execute("DROP TRIGGER failure").await;
    upload.terminate().await.expect(204);
    assert_eq!(user.usage().await, (0, 0));
}

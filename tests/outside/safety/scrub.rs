//! The scrub finds damage that nobody has downloaded.

use std::time::Instant;

use super::{tampering::Harm, *};

const OFTEN: [&str; 3] = ["--metrics", "--scrub-interval", "1s"];

async fn scrubbed(gateway: &Gateway) -> f64 {
    metric(gateway, "scrubbed_bytes_total").await
}

#[tokio::test]
async fn the_scrub_reports_by_metric_and_by_check() {
    on_each_backend_with(&[&OFTEN[..], &["--scrub-rate", "8MiB"]].concat(), async |gateway| {
        let user = gateway.user().await;
        let cases = [
            ("inline.bin", INLINE, Harm::FlippedBit),
            ("rotten.bin", STORED, Harm::FlippedBit),
            ("short.bin", STORED + 1, Harm::Truncation),
            ("lost.bin", STORED + 2, Harm::Loss),
        ];
        for (name, size, _) in cases {
            user.store(name, &random_bytes(1, size), &[]).await;
        }
        let sound = user.store("sound.bin", &random_bytes(2, 2 * STORED), &[]).await["id"].take();
        eventually("the files are read", async || scrubbed(&gateway).await >= (5 * STORED) as f64).await;
        assert_eq!(metric(&gateway, "damaged_blobs").await, 0.0);

        for (_, size, harm) in cases {
            gateway.storage.harm(&random_bytes(1, size), harm).await;
        }
        eventually("a later pass finds all four", async || metric(&gateway, "damaged_blobs").await == 4.0)
            .await;
        let checked = gateway.check(&[]).await.expect_problem("damaged", "inline.bin");
        let checked = checked.expect_problem("damaged", "rotten.bin").expect_problem("damaged", "short.bin");
        assert!(checked.stdout.contains("lost.bin") && !checked.stdout.contains("sound.bin"), "{checked:#?}");
        assert!(user.reads_back(&sound, &random_bytes(2, 2 * STORED)).await);
    })
    .await;
}

#[tokio::test]
async fn by_default_a_disk_is_scrubbed_and_a_bucket_is_not() {
    on_each_backend_with(&OFTEN, async |mut gateway| {
        gateway.user().await.store("a", &random_bytes(1, STORED), &[]).await;
        if !gateway.storage.pairing.s3 {
            eventually("the file is read", async || scrubbed(&gateway).await >= STORED as f64).await;
            gateway.restart_with(&[&OFTEN[..], &["--scrub-rate", "off"]].concat()).await;
        }
        let_upkeep_run().await;
        assert_eq!(scrubbed(&gateway).await, 0.0);
    })
    .await;
}

#[tokio::test]
async fn the_scrub_keeps_to_its_rate() {
    const RATE: usize = 200 * KIB;
    let started = Instant::now();
    let gateway = Gateway::start(&[&OFTEN[..], &["--scrub-rate", "200KiB"]].concat()).await;
    let user = gateway.user().await;
    for seed in 0..30 {
        user.store("a", &random_bytes(seed, STORED), &[]).await;
    }
    // A slow machine only makes this easier to meet.
    eventually("some files are read", async || {
        let read = scrubbed(&gateway).await;
        assert!(read <= (started.elapsed().as_secs_f64() + 2.0) * RATE as f64, "{read} bytes already");
        read >= (6 * STORED) as f64
    })
    .await;
}

#[tokio::test]
async fn a_store_that_will_not_answer_has_no_blob_marked() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let proxy = S3Proxy::start().await;
    let flags = [&OFTEN[..], &["--scrub-rate", "8MiB", "--s3-endpoint", &proxy.url]].concat();
    let gateway = Gateway::start_on(pairing, &flags).await;
    let (user, bytes) = (gateway.user().await, random_bytes(1, STORED));
    let id = user.store("a", &bytes, &[]).await["id"].take();
    proxy.always(S3Operation::Get, Fault::Refuse(403, "AccessDenied"));
    let tries = || gateway.log().matches("the scrub could not read a blob").count();
    eventually("the scrub has tried twice", async || tries() >= 2).await;
    assert!(!user.reads_back(&id, &bytes).await);
    assert_eq!(metric(&gateway, "damaged_blobs").await, 0.0);
    proxy.heal();
    assert!(user.reads_back(&id, &bytes).await);
}

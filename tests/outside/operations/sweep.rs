//! The sweep of orphans, and what it must leave alone.

use std::{fs::File, time::SystemTime};

use super::estate::Estate;
use crate::support::*;

const EAGER: [&str; 2] = ["--orphan-margin", "1s"];

async fn until_swept(gateway: &Gateway) {
    let (storage, key) = (&gateway.storage, gateway.storage.private_key());
    storage.plant(&key, b"orphan").await;
    eventually("the orphan is gone", async || !storage.objects().await.contains_key(&key)).await;
}

#[tokio::test]
async fn the_sweep_takes_our_orphans_and_nothing_else() {
    on_each_backend_with(&EAGER, async |gateway| {
        let (estate, storage) = (Estate::create(&gateway, 100 * KIB).await, &gateway.storage);
        let prefix = storage.private_prefix();
        let foreign = [
            format!("{}/file", storage.new_handle()),
            format!("{prefix}/abc/holiday.jpg"),
            format!("{prefix}-other/abc/{}", unique_hex(29)),
        ];
        for key in &foreign {
            storage.plant(key, b"not ours").await;
            storage.plant_multipart(key).await;
        }
        let open = storage.unfinished().await;
        storage.plant_multipart(&storage.private_key()).await;
        storage.plant(&format!("{}.{}", storage.private_key(), unique_hex(12)), b"a piece").await;

        until_swept(&gateway).await;
        eventually("the orphaned multipart upload is gone", async || storage.unfinished().await == open)
            .await;
        eventually("the piece is gone", async || !storage.objects().await.values().any(|size| *size == 7))
            .await;
        let left = storage.objects().await;
        assert!(foreign.iter().all(|key| left.contains_key(key)), "{left:?}");
        estate.expect_whole(&gateway).await;
    })
    .await;
}

#[tokio::test]
async fn a_server_with_the_wrong_index_deletes_nothing() {
    on_each_backend_with(&EAGER, async |gateway| {
        let (user, storage) = (gateway.user().await, gateway.storage.clone());
        let file = user.store("precious.bin", &random_bytes(1, 100 * KIB), &[]).await;
        until_swept(&gateway).await;

        let other = ["--database-url", "sqlite:other.sqlite", "--orphan-margin", "1s"];
        let stranger = Gateway::start_over(storage, &other).await;
        eventually("it sees the other's mark", async || stranger.log().contains("another index")).await;
        gateway.check(&[&["--repair"], &other[..]].concat()).await.expect_problem("shared", "another index");
        assert_eq!(user.content(&file["id"]).await.len(), 100 * KIB);
    })
    .await;
}

#[tokio::test]
async fn bytes_that_are_older_than_the_index_are_only_reported() {
    let gateway = Gateway::start(&EAGER).await;
    let (storage, key) = (&gateway.storage, gateway.storage.private_key());
    storage.plant(&key, b"from an index that was lost").await;
    File::open(storage.data_dir().join("store").join(&key))
        .unwrap()
        .set_modified(SystemTime::UNIX_EPOCH)
        .unwrap();
    until_swept(&gateway).await;
    gateway.check(&["--repair"]).await.expect_problem("orphan", "older than this index");
    assert!(storage.objects().await.contains_key(&key));
}

#[tokio::test]
async fn a_server_that_is_told_not_to_sweep_drops_even_a_queued_sweep() {
    let gateway = Gateway::start(&["--orphan-margin", "10ms", "--orphan-sweep", "off"]).await;
    let (storage, key) = (&gateway.storage, gateway.storage.private_key());
    storage.plant(&key, b"orphan").await;
    storage
        .execute(r#"INSERT INTO jobs (job, lane, run_at) VALUES ('{"kind":"sweep_orphans"}', 'slow', 0)"#)
        .await;
    eventually("the job is done", async || !gateway.check(&[]).await.stdout.contains("waiting")).await;
    assert!(storage.objects().await.contains_key(&key));
}

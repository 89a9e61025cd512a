//! What `check` and the sweep cost does not grow faster than the store. Calls are counted, not time.

use super::*;

const BLOBS: usize = 1000;

/// Files of one byte each, put straight into the index and the store.
async fn plant_files(gateway: &Gateway) {
    let (storage, mut rows) = (&gateway.storage, Vec::new());
    gateway.account().await;
    for _ in 0..BLOBS {
        let key = storage.private_key();
        storage.plant(&key, b"x").await;
        rows.push(format!("(1, FALSE, '{key}')"));
    }
    let rows = rows.join(", ");
    let files = format!(
        "INSERT INTO blobs (size, shared, store_key) VALUES {rows};
         INSERT INTO objects (short_id, account_id, blob_id, version, size, name, content_type, folder_id, is_public,
                              created_at, updated_at)
         SELECT store_key, 1, id, 'v', 1, 'a', 'text/plain', 0, FALSE, 0, 0 FROM blobs;
         UPDATE accounts SET files = {BLOBS}, used_bytes = {BLOBS}"
    );
    storage.execute(&files).await;
}

/// Postgres adds up a connection's counts when it closes.
async fn transactions(index: &Index) -> i64 {
    let (cluster, ours) = (Index::cluster(), format!("WHERE datname = '{}'", index.name()));
    let connections = format!("pg_stat_activity {ours}");
    eventually("the connections have closed", async || cluster.count(&connections).await == 0).await;
    cluster.number(&format!("SELECT xact_commit FROM pg_stat_database {ours}")).await
}

#[tokio::test]
async fn check_and_the_sweep_ask_the_index_a_page_at_a_time() {
    if Pairing::with_postgres().is_none() {
        return;
    }
    let mut gateway = Gateway::start_on(Pairing { postgres: true, s3: false }, &[]).await;
    let (storage, index) = (gateway.storage.clone(), Index::of(&gateway.storage));
    plant_files(&gateway).await;
    gateway.kill();
    let at_first = transactions(&index).await;
    gateway.check(&REPAIR_ALL).await.expect_success();
    let after_check = transactions(&index).await;
    assert!(after_check - at_first < BLOBS as i64 / 4, "check took {}", after_check - at_first);

    // The sweep comes to this key last.
    let orphan = format!("blobs/fff/{}", "f".repeat(29));
    storage.plant(&orphan, b"orphan").await;
    gateway.restart_with(&["--orphan-margin", "2s"]).await;
    eventually("the orphan is swept", async || storage.bytes_at(&orphan).await.is_none()).await;
    gateway.kill();
    let swept = transactions(&index).await - after_check;
    assert!(swept < BLOBS as i64 / 2, "the sweep took {swept}");
}

#[tokio::test]
#[ignore = "needs strace"]
async fn check_lists_each_directory_once() {
    let mut gateway = Gateway::start(&[]).await;
    plant_files(&gateway).await;
    // Enough directories for more than one page of a listing.
    for _ in 0..2 * BLOBS {
        gateway.storage.plant(&gateway.storage.private_key(), b"too young to be an orphan").await;
    }
    gateway.kill();
    let (keystow, trace) = (gateway.storage.command().into_std(), gateway.storage.home().join("trace"));
    let mut traced = tokio::process::Command::new("strace");
    traced.args(["-f", "-e", "trace=openat", "-o"]).arg(&trace).arg(keystow.get_program()).arg("check");
    run(traced.envs(keystow.get_envs().filter_map(|(name, value)| Some((name, value?)))))
        .await
        .expect_success();

    let trace = std::fs::read_to_string(trace).unwrap();
    let listings = trace.lines().filter(|line| line.contains("O_DIRECTORY") && line.contains("/store/blobs"));
    let directories: Vec<_> =
        listings.map(|line| line.split('"').nth(1).unwrap().trim_end_matches('/')).collect();
    let distinct: std::collections::HashSet<_> = directories.iter().collect();
    assert!(distinct.len() > BLOBS);
    // The top one is also listed for marks.
    assert!(directories.len() < distinct.len() + 10, "{} listings of {}", directories.len(), distinct.len());
}

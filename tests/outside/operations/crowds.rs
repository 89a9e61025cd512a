//! More uploads at once than S3 or Postgres has room for. They wait their turn, and none is refused.

use std::time::Duration;

use futures_util::future::{join, join_all};
use sqlx::{Connection, PgConnection};

use crate::support::*;

async fn store_at_once(user: &User, count: u64, size: usize) {
    let round_trip = async |seed| {
        let bytes = random_bytes(seed, size);
        let file = user.store(&format!("file-{seed}"), &bytes, &[]).await;
        assert!(user.content(&file["id"]).await == bytes, "file {seed} came back changed");
    };
    join_all((0..count).map(round_trip)).await;
}

#[tokio::test]
async fn a_slow_bucket_is_sent_only_16_large_files_at_a_time() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let proxy = S3Proxy::start().await;
    let gateway = Gateway::start_on(pairing, &["--s3-endpoint", &proxy.url]).await;
    proxy.always(S3Operation::Put, Fault::Delay(Duration::from_secs(2)));

    store_at_once(&gateway.user().await, 24, MIB).await;
    assert!((2..=16).contains(&proxy.most_delayed()), "{} at once", proxy.most_delayed());
}

#[tokio::test]
async fn a_busy_postgres_is_not_taken_for_one_that_is_down() {
    let Some(pairing) = Pairing::with_postgres() else { return };
    let gateway = Gateway::start_on(pairing, &["--database-connections", "2"]).await;
    let user = gateway.user().await;
    let mut rival = PgConnection::connect(&gateway.storage.database_url()).await.unwrap();
    let mut lock = rival.begin().await.unwrap();
    sqlx::query("SELECT 1 FROM accounts FOR NO KEY UPDATE").execute(&mut *lock).await.unwrap();

    let release = async {
        // Longer than the gateway allows for connecting.
        tokio::time::sleep(Duration::from_secs(7)).await;
        lock.commit().await.unwrap();
    };
    join(store_at_once(&user, 6, 100_000), release).await;
}

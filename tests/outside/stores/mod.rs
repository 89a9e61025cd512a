//! What Keystow assumes of a bucket and of Postgres. `scripts/stores.sh` runs the part that depends on the store.

mod bucket;
mod database;
mod database_access;
mod refusals;
mod writes;

use crate::support::*;

/// Too large for the index, and for a spool to keep in memory.
const STORED: usize = 100 * KIB;

async fn behind_a_proxy(flags: &[&str]) -> Option<(S3Proxy, Gateway, User)> {
    let (pairing, proxy) = (Pairing::with_s3()?, S3Proxy::start().await);
    let gateway = Gateway::start_on(pairing, &[&["--s3-endpoint", &proxy.url], flags].concat()).await;
    let user = gateway.user().await;
    Some((proxy, gateway, user))
}

async fn try_to_store(user: &User, bytes: &[u8]) -> Reply {
    user.post("/api/v1/files?name=a.bin").body(bytes.to_vec()).reply().await
}

async fn round_trip(user: &User, seed: u64, size: usize) {
    let bytes = random_bytes(seed, size);
    let file = user.store("a.bin", &bytes, &[]).await;
    assert_same_bytes(&user.content(&file["id"]).await, &bytes);
}

//! What the tests share. A test begins with `use crate::support::*` and reads like this:
//!
//! ```ignore
//! on_every_pairing(async |gateway| {
//!     let user = gateway.user().await;
//!     let reply = user.post("/api/v1/files?name=a.txt").body("hello").reply().await;
//!     assert_eq!(reply.expect(201).json()["file"]["file_size"], 5);
//! })
//! .await;
//! ```
#![allow(dead_code, unused_imports)]

mod command;
mod files;
mod gateway;
mod http;
mod meddler;
mod pairing;
mod pg_relay;
mod relay;
mod s3_proxy;
mod signing;
mod storage;
mod user;
mod wire;

use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

pub use command::*;
pub use files::*;
pub use gateway::*;
pub use http::*;
pub use meddler::*;
pub use pairing::*;
pub use pg_relay::*;
pub use relay::*;
pub use s3_proxy::*;
pub use serde_json::{Value, json};
pub use signing::*;
pub use storage::*;
pub use user::*;
pub use wire::*;

pub const KIB: usize = 1024;
pub const MIB: usize = 1024 * KIB;

/// How long anything may take before a test gives up. It catches hangs and measures nothing.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Bytes that do not compress, and are the same for the same seed.
pub fn random_bytes(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    blake3::Hasher::new().update(&seed.to_le_bytes()).finalize_xof().fill(&mut bytes);
    bytes
}

/// Hex digits, up to 64, that differ on every call: for names that must not collide.
pub fn unique_hex(digits: usize) -> String {
    hex::encode(rand::random::<[u8; 32]>())[..digits].to_owned()
}

pub fn sha256_hex(bytes: &[u8]) -> String {
    hex::encode(<sha2::Sha256 as sha2::Digest>::digest(bytes))
}

pub fn unix_now() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs() as i64
}

/// Like `assert_eq!`, without printing megabytes when it fails.
#[track_caller]
pub fn assert_same_bytes(actual: &[u8], expected: &[u8]) {
    assert_eq!(actual.len(), expected.len(), "the lengths differ");
    if actual != expected {
        let offset = actual.iter().zip(expected).take_while(|(a, b)| a == b).count();
        panic!("the bytes differ from offset {offset}");
    }
}

/// Waits until `holds` is true, and fails naming `what` if it never is.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    let mut pause = Duration::from_millis(10);
    while !holds().await {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        tokio::time::sleep(pause).await;
        pause = (pause * 2).min(Duration::from_millis(200));
    }
}

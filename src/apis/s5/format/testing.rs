//! What the tests of the formats share.

use ed25519_dalek::SigningKey;
use serde_json::Value;

use crate::base::digest::Digest;

/// The vectors of one kind, of which there must be `count`.
pub fn vectors(kind: &str, count: usize) -> Vec<Value> {
    let file: Value = serde_json::from_str(include_str!("../../../../tests/fixtures/s5.json")).unwrap();
    let all = file["vectors"].as_array().unwrap();
    let chosen: Vec<_> = all.iter().filter(|vector| vector["kind"] == kind).cloned().collect();
    assert_eq!(chosen.len(), count, "vectors of kind {kind}");
    chosen
}

pub fn string(value: &Value) -> &str {
    value.as_str().unwrap()
}

pub fn unhex(value: &Value) -> Vec<u8> {
    hex::decode(string(value)).unwrap()
}

/// The content that the vectors use for a given size.
pub fn content(size: u64) -> Vec<u8> {
    (0..size).map(|index| (index % 251) as u8).collect()
}

pub fn signing_key(vector: &Value) -> SigningKey {
    SigningKey::from_bytes(&unhex(&vector["seed"]).try_into().unwrap())
}

pub fn digest_of(bytes: &[u8]) -> Digest {
    Digest(blake3::hash(bytes).into())
}

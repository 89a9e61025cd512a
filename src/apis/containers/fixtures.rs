//! The test vectors.

use std::sync::LazyLock;

use serde_json::Value;

use super::{ContainerId, GatewayKey};

static VECTORS: LazyLock<Value> =
    LazyLock::new(|| serde_json::from_str(include_str!("../../../tests/fixtures/containers.json")).unwrap());

pub fn at(pointer: &str) -> &'static Value {
    VECTORS.pointer(pointer).unwrap_or_else(|| panic!("no vector at {pointer}"))
}

pub fn list(pointer: &str) -> &'static [Value] {
    at(pointer).as_array().filter(|list| !list.is_empty()).unwrap()
}

pub fn named(pointer: &str, name: &str) -> &'static Value {
    list(pointer).iter().find(|entry| entry["name"] == name).unwrap()
}

pub fn text_at(value: &Value) -> &str {
    value.as_str().unwrap()
}

pub fn hex_at(value: &Value) -> Vec<u8> {
    hex::decode(text_at(value)).unwrap()
}

pub fn container_id() -> ContainerId {
    text_at(at("/container/id_base58")).parse().unwrap()
}

/// The key called `owner`, `gateway` or `stranger`.
pub fn key(name: &str) -> GatewayKey {
    GatewayKey::from_secret(&hex_at(&named("/keys", name)["private_key_hex"])).unwrap()
}

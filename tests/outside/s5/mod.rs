//! The S5 API. The byte layouts are written here apart from the server's code.

mod accounts;
mod content;
mod pins;
mod registry;
pub mod resumable;
pub mod web_apps;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};

use crate::support::*;

/// The vectors of one kind, which upstream's libraries made.
fn vectors(kind: &str) -> Vec<Value> {
    let file: Value = serde_json::from_str(include_str!("../../fixtures/s5.json")).unwrap();
    let chosen: Vec<_> =
        file["vectors"].as_array().unwrap().iter().filter(|vector| vector["kind"] == kind).cloned().collect();
    assert!(!chosen.is_empty());
    chosen
}

/// The content that the vectors use for a size.
fn vector_content(vector: &Value) -> Vec<u8> {
    (0..vector["size"].as_u64().unwrap()).map(|index| (index % 251) as u8).collect()
}

fn base64url(bytes: &[u8]) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}

pub fn multihash(bytes: &[u8]) -> String {
    base64url(&[&[0x1f][..], blake3::hash(bytes).as_bytes()].concat())
}

fn tagged(key: &Key) -> Vec<u8> {
    [&[0xed][..], key.ed25519().verifying_key().as_bytes()].concat()
}

/// Returns the CID.
pub async fn upload(client: &Client, bytes: &[u8]) -> String {
    text(&client.post("/s5/upload").body(bytes.to_vec()).reply().await.expect(200).json()["cid"])
}

async fn download(client: &Client, cid: &str) -> Reply {
    client.get(&format!("/s5/download/{cid}")).reply().await
}

async fn pinned_hashes(client: &Client) -> Vec<String> {
    members(&client.get("/s5/account/pins").reply().await.expect(200).json()["pins"], "hash")
}

pub fn entry(key: &Key, revision: u64, data: &[u8]) -> Value {
    let signature = key.signature(&[&[7][..], &revision.to_le_bytes(), &[data.len() as u8], data].concat());
    json!({"pk": base64url(&tagged(key)), "revision": revision, "data": base64url(data), "signature": base64url(&signature)})
}

pub async fn set_entry(client: &Client, entry: &Value) -> Reply {
    client.post("/s5/registry").json(entry).reply().await
}

/// Asks for a challenge to `register` or `login`, and returns the body that answers it for `host`.
async fn answer(server: &Client, key: &Key, action: &str, host: &str) -> Value {
    let reply = ask(server, key, action).await.expect(200);
    let challenge = BASE64_URL_SAFE_NO_PAD.decode(text(&reply.json()["challenge"])).unwrap();
    assert_eq!(challenge.len(), 32);
    signed_response(key, if action == "register" { 1 } else { 2 }, &challenge, host)
}

async fn ask(server: &Client, key: &Key, action: &str) -> Reply {
    server.get(&format!("/s5/account/{action}?pubKey={}", base64url(&tagged(key)))).reply().await
}

fn signed_response(key: &Key, purpose: u8, challenge: &[u8], host: &str) -> Value {
    let response = [&[purpose][..], challenge, blake3::hash(host.as_bytes()).as_bytes()].concat();
    json!({"pubKey": base64url(&tagged(key)), "response": base64url(&response), "signature": base64url(&key.signature(&response))})
}

async fn submit(server: &Client, action: &str, answer: &Value) -> Reply {
    server.post(&format!("/s5/account/{action}")).json(answer).reply().await
}

/// The whole of `register` or `login`. Returns the token.
pub async fn enter(server: &Client, key: &Key, action: &str) -> String {
    let answer = answer(server, key, action, server.address()).await;
    text(&submit(server, action, &answer).await.expect(200).json()["authToken"])
}

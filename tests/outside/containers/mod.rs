//! Containers and the three ways into them: the NeoFS HTTP gateway, Greenfinch and sites.

mod access;
mod attributes;
mod commands;
pub mod greenfinch;
mod management;
mod neofs;
mod neofs_tools;
mod search;
mod sites;
mod story;
mod strangers;
mod zip;

use base64::{Engine, prelude::BASE64_STANDARD};
use reqwest::{
    RequestBuilder,
    multipart::{Form, Part},
};

use crate::support::*;

pub const PNG: &[u8] = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR";

/// A container, its owner, and a stranger with no credentials.
pub struct Container {
    pub id: String,
    pub owner: User,
    pub stranger: Client,
}

impl Container {
    pub async fn new(gateway: &Gateway, basic_acl: &str) -> Self {
        Self::of(gateway.user().await, json!({"name": "tests", "basic_acl": basic_acl})).await
    }

    /// Open as far as its basic ACL goes, with a table that denies others these operations.
    pub async fn denying(gateway: &Gateway, operations: &[&str]) -> Self {
        let container = Self::new(gateway, "eacl-public-read-write").await;
        let records: Vec<_> = operations.iter().map(|operation| record("DENY", operation, &[])).collect();
        container.set_eacl(&records).await;
        container
    }

    pub async fn of(owner: User, request: Value) -> Self {
        let created = owner.post("/api/v1/containers").json(&request).reply().await.expect(201).json();
        Self { id: text(&created["container_id"]), stranger: Client::new(&owner.url), owner }
    }

    /// A path under the container's own routes.
    pub fn api(&self, rest: &str) -> String {
        format!("/api/v1/containers/{}{rest}", self.id)
    }

    pub fn object(&self, id: &str) -> String {
        format!("/get/{}/{id}", self.id)
    }

    pub async fn details(&self) -> Value {
        self.owner.get(&self.api("")).reply().await.expect(200).json()["container"].take()
    }

    pub async fn set_eacl(&self, records: &[Value]) {
        self.owner.put(&self.api("/eacl")).json(&json!({"records": records})).reply().await.expect(200);
    }

    pub async fn token(&self, terms: Value) -> String {
        text(&self.owner.post(&self.api("/grants")).json(&terms).reply().await.expect(201).json()["token"])
    }

    /// A stranger who holds a token with these terms.
    pub async fn guest(&self, terms: Value) -> Client {
        self.stranger.with_token(&self.token(terms).await)
    }

    /// An upload of a file whose part names no type.
    pub fn upload(&self, caller: &Client, bytes: &[u8]) -> RequestBuilder {
        self.upload_part(caller, Part::bytes(bytes.to_vec()).file_name("file.bin"))
    }

    pub fn upload_part(&self, caller: &Client, part: Part) -> RequestBuilder {
        caller
            .post(&format!("/upload/{}", self.id))
            .multipart(Form::new().percent_encode_noop().part("file", part))
    }

    /// The owner uploads an object with exactly these attributes, and a `FileName`.
    pub async fn put(&self, bytes: &[u8], attributes: Value) -> String {
        let encoded = BASE64_STANDARD.encode(attributes.to_string());
        object_id(self.upload(&self.owner, bytes).header("X-Attributes-Base64", encoded).reply().await)
    }

    pub async fn delete(&self, caller: &Client, id: &str) -> Reply {
        caller.delete(&self.api(&format!("/objects/{id}"))).reply().await
    }
}

/// A record about others. A filter is a key, a match type and a value.
pub fn record(action: &str, operation: &str, filters: &[(&str, &str, &str)]) -> Value {
    let filter =
        |&(key, test, value)| json!({"headerType": "OBJECT", "matchType": test, "key": key, "value": value});
    let filters: Vec<Value> = filters.iter().map(|parts: &(&str, &str, &str)| filter(parts)).collect();
    json!({"operation": operation, "action": action, "filters": filters, "targets": [{"role": "OTHERS", "keys": []}]})
}

pub fn typed(bytes: &[u8], name: &str, content_type: &str) -> Part {
    Part::bytes(bytes.to_vec()).file_name(name.to_owned()).mime_str(content_type).unwrap()
}

#[track_caller]
pub fn object_id(reply: Reply) -> String {
    text(&reply.expect(200).json()["object_id"])
}

#[track_caller]
pub fn json_header(reply: &Reply, name: &str) -> Value {
    serde_json::from_slice(&BASE64_STANDARD.decode(reply.header(name)).unwrap()).unwrap()
}

/// A well-formed id that nothing has.
pub fn unknown_id() -> String {
    bs58::encode([7; 32]).into_string()
}

pub async fn user_with(gateway: &Gateway, key: Key) -> User {
    User::of(Account::bound(gateway, key).registered().await).await
}

pub async fn current_epoch(gateway: &Gateway) -> u64 {
    gateway.get("/api/v1/network-info").reply().await.expect(200).json()["epoch"].as_u64().unwrap()
}

/// The flag that puts the server in the middle of this epoch, at an hour each.
pub fn origin_for_epoch(epoch: i64) -> String {
    format!("--epoch-origin={}", unix_now() - epoch * 3600 - 1800)
}

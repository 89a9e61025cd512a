//! Upload sessions, whose parts go straight to the store.

mod completion;
mod creation;
mod curl;
mod duplicates;
mod idempotency;
mod parts;

use crate::support::*;

const SESSIONS: &str = "/api/v1/uploads/sessions";
const MANAGED: &str = "/api/v1/uploads/managed";
const SMALL_PARTS: [&str; 2] = ["--part-size", "5MiB"];
const PART: usize = 5 * MIB;

pub struct Session {
    user: User,
    pub path: String,
    /// The reply that created it.
    pub created: Value,
}

impl Session {
    pub async fn open(user: &User, size: usize) -> Self {
        Self::open_with(user, json!({"filename": "film.bin", "size": size})).await
    }

    pub async fn open_with(user: &User, request: Value) -> Self {
        Self::from_reply(user, user.post(SESSIONS).json(&request).reply().await)
    }

    fn from_reply(user: &User, reply: Reply) -> Self {
        let created = reply.expect(201).json();
        Self {
            user: user.clone(),
            path: format!("{SESSIONS}/{}", text(&created["session"]["public_id"])),
            created,
        }
    }

    /// Open, with every part sent and reported.
    pub async fn filled(user: &User, bytes: &[u8]) -> Self {
        let session = Self::open(user, bytes.len()).await;
        session.send_all(bytes).await;
        session
    }

    async fn call(&self, action: &str, body: Value) -> Reply {
        self.user.post(&format!("{}/{action}", self.path)).json(&body).reply().await
    }

    pub async fn inspect(&self) -> Value {
        self.user.get(&self.path).reply().await.expect(200).json()["session"].take()
    }

    async fn part_url(&self, number: usize) -> String {
        text(
            &self.call("parts/sign", json!({"part_numbers": [number]})).await.expect(200).json()["parts"][0]
                ["url"],
        )
    }

    /// Returns the ETag, quotes and all.
    async fn put(&self, number: usize, bytes: &[u8]) -> String {
        put_part(&self.part_url(number).await, bytes).await.expect(200).header("etag").to_owned()
    }

    async fn report(&self, number: usize, etag: &str, size: usize) -> Reply {
        self.call("parts/report", json!({"part_number": number, "etag": etag, "part_size": size})).await
    }

    async fn send(&self, number: usize, bytes: &[u8]) {
        self.report(number, &self.put(number, bytes).await, bytes.len()).await.expect(200);
    }

    pub async fn send_all(&self, bytes: &[u8]) {
        let part_size = self.created["part_size_bytes"].as_u64().unwrap() as usize;
        for (number, part) in (1..).zip(bytes.chunks(part_size)) {
            self.send(number, part).await;
        }
    }

    pub async fn complete(&self) -> Reply {
        self.call("complete", json!({})).await
    }

    /// Completes, and returns the id of the file.
    pub async fn finish(&self) -> Value {
        self.complete().await.expect(201).json()["file_id"].take()
    }
}

async fn put_part(url: &str, bytes: &[u8]) -> Reply {
    Client::new("").put(url).body(bytes.to_vec()).reply().await
}

/// A server may hang up on a body that it refuses, and the sender then sees no status.
async fn assert_part_refused(url: &str, bytes: &[u8]) {
    if let Ok(reply) = Client::new("").put(url).body(bytes.to_vec()).try_reply().await {
        assert!((400..500).contains(&reply.status), "{reply:?}");
    }
}

#[track_caller]
fn assert_members(object: &Value, expected: Value) {
    for (name, value) in expected.as_object().unwrap() {
        assert_eq!(object.get(name), Some(value), "`{name}` in {object}");
    }
}

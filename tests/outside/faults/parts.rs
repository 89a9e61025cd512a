//! Uploads in numbered parts: sessions, and the signed API.

use rand::{RngExt, seq::SliceRandom};
use reqwest::RequestBuilder;

use super::{
    client::{Origin, Worker},
    model::{Content, Presence},
};
use crate::support::*;

const SESSIONS: &str = "/api/v1/uploads/sessions";

/// One that has all its parts.
pub struct Session {
    name: String,
    path: String,
}

impl Worker<'_> {
    pub async fn upload_by_session(&mut self) {
        let (content, claims_checksum) = (self.content(), self.rng.random_bool(0.5));
        let Some(session) = self.fill_session(content, claims_checksum).await else { return };
        if self.rng.random_ratio(1, 8) {
            self.abort_session(session).await;
        } else {
            self.complete_session(session).await;
        }
    }

    /// `None` if its creation went unanswered, or needed no bytes.
    pub async fn fill_session(&mut self, content: Content, claims_checksum: bool) -> Option<Session> {
        let (name, bytes) = (self.announce(content), content.bytes());
        let checksum = claims_checksum.then(|| sha256_hex(&bytes));
        let asked = json!({"filename": name, "size": bytes.len(), "checksum_sha256": checksum});
        let created = self.attempt(self.user.post(SESSIONS).json(&asked)).await?;
        let created = created.expect(201).json()["session"].take();
        if created["status"] == "completed" {
            self.keep("uploads by session", name, Origin::Plain).await;
            return None;
        }
        let session = Session { name, path: format!("{SESSIONS}/{}", text(&created["public_id"])) };
        for (number, part) in self.shuffled_parts(&bytes) {
            let signed = self.call(&session, "parts/sign", json!({"part_numbers": [number]})).await;
            let url = text(&signed.expect(200).json()["parts"][0]["url"]);
            let stored = self.insist(|| Client::new("").put(&url).body(part.to_vec())).await.expect(200);
            let report = json!({"part_number": number, "etag": stored.header("etag")});
            self.call(&session, "parts/report", report).await.expect(200);
        }
        Some(session)
    }

    pub async fn abort_session(&mut self, session: Session) {
        self.call(&session, "abort", json!({})).await.expect(200);
        self.model.note(&session.name, Presence::Gone);
        self.tally.add("acknowledged: aborted uploads", 1);
    }

    pub async fn complete_session(&mut self, session: Session) {
        let done = self.call(&session, "complete", json!({})).await;
        assert!(done.status == 201, "acknowledged parts are lost: {done:?}");
        self.keep("uploads by session", session.name, Origin::Plain).await;
    }

    async fn call(&self, session: &Session, action: &str, body: Value) -> Reply {
        self.insist(|| self.user.post(&format!("{}/{action}", session.path)).json(&body)).await
    }

    pub async fn upload_by_handle(&mut self) {
        let (content, unanswered) = (self.content(), self.unanswered.get());
        let handle = self.fill_handle(Content { size: content.size.max(1), ..content }).await;
        if self.rng.random_ratio(1, 8) {
            self.abort_handle(&handle).await;
        } else {
            self.complete_handle(handle, self.unanswered.get() == unanswered).await;
        }
    }

    /// Sends every part, and returns the handle.
    pub async fn fill_handle(&mut self, content: Content) -> String {
        let (handle, bytes) =
            (self.free_handles.pop().unwrap_or_else(|| self.storage.new_handle()), content.bytes());
        self.model.expect_upload(&handle, content);
        let parts = self.shuffled_parts(&bytes);

        let opening = json!({"fileHandle": handle, "fileSizeInByte": bytes.len(), "endIndex": parts.len()});
        loop {
            let reply =
                self.insist(|| self.signed_part("init-upload", &opening, "metadata", FILE_METADATA)).await;
            match reply.optional_header("x-error-code") {
                // The handle's last file, or an attempt that failed, is still being cleared away.
                Some("conflict" | "upload_ended") => self.pause(&reply).await,
                _ => break drop(reply.expect(200)),
            }
        }
        for (index, part) in parts {
            let body = json!({"fileHandle": handle, "partIndex": index});
            self.insist(|| self.signed_part("upload", &body, "chunkData", part)).await.expect(200);
        }
        handle
    }

    pub async fn abort_handle(&mut self, handle: &str) {
        let reply = self.insist(|| self.signed("delete", json!({"fileID": handle}))).await;
        assert!(matches!(reply.status, 200 | 404), "an abort was refused: {reply:?}");
        self.model.note(handle, Presence::Gone);
        self.tally.add("acknowledged: aborted uploads", 1);
    }

    pub async fn complete_handle(&mut self, handle: String, was_undisturbed: bool) {
        let unanswered = self.unanswered.get();
        let done = self.insist(|| self.signed("upload-status", json!({"fileHandle": handle}))).await;
        assert!(done.status == 200, "acknowledged parts are lost: {done:?}");
        let metadata = self.insist(|| self.user.get(&format!("/h/{handle}/metadata"))).await;
        assert!(metadata.body == FILE_METADATA, "wrong bytes: the metadata of {handle}, {metadata:?}");
        let origin =
            Origin::Handle { is_undisturbed: was_undisturbed && self.unanswered.get() == unanswered };
        self.keep("uploads by the signed API", handle, origin).await;
    }

    fn shuffled_parts<'b>(&mut self, bytes: &'b [u8]) -> Vec<(usize, &'b [u8])> {
        let mut parts: Vec<_> = (1..).zip(bytes.chunks(SMALLEST_PART)).collect();
        parts.shuffle(&mut self.rng);
        parts
    }

    fn signed_part(&self, route: &str, body: &Value, name: &str, bytes: &[u8]) -> RequestBuilder {
        let account = &self.user.account;
        account.post(route).multipart(account.envelope(route, body.clone(), Some(bytes)).form(name, bytes))
    }
}

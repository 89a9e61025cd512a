//! Uploads and replacements in one request, and `keystow put`.

use std::{fs, io};

use futures_util::stream;
use rand::RngExt;
use reqwest::{
    Body, RequestBuilder,
    multipart::{Form, Part},
};

use super::{
    client::{Kept, Origin, Worker},
    model::{Content, Presence},
};
use crate::support::*;

/// How a request carries its file.
#[derive(Clone, Copy)]
pub enum Shape {
    Sized,
    Chunked,
    Form,
}

impl Worker<'_> {
    pub async fn upload_whole(&mut self) {
        let content = self.content();
        let (name, bytes) = (self.announce(content), content.bytes());
        let mut request = self.user.post("/api/v1/files").query(&[("name", &name)]);
        let (mut origin, expires) = (Origin::Plain, self.rng.random_ratio(1, 10));
        if expires {
            request = request.query(&[("expires_in", 1)]);
        } else if self.rng.random_ratio(1, 5) {
            let folder = self.user.post("/api/v1/folders").json(&json!({"name": name}));
            let Some(made) = self.attempt(folder).await else { return };
            let id = made.expect(201).json()["folder"]["id"].take();
            (request, origin) = (
                request.query(&[("folder_id", id.to_string())]),
                Origin::Path(format!("/api/v1/folders/{id}?recursive=true")),
            );
        }
        let shape = self.shape();
        let request = self.with_file(request, bytes, shape);
        let reply = self.attempt(request).await;
        match reply {
            // It can be gone again before the reply is made.
            _ if expires => self.model.note(&name, Presence::Expiring),
            Some(reply) => {
                reply.expect(201);
                self.keep("uploads in one request", name, origin).await;
            }
            None => {}
        }
    }

    /// `None` if it went unanswered.
    pub async fn send_whole(&mut self, content: Content, shape: Shape) -> Option<Kept> {
        let name = self.announce(content);
        let request = self.user.post("/api/v1/files").query(&[("name", &name)]);
        let request = self.with_file(request, content.bytes(), shape);
        self.attempt(request).await?.expect(201);
        self.keep("uploads in one request", name, Origin::Plain).await;
        self.kept.last().cloned()
    }

    pub async fn replace(&mut self, file: Kept) {
        self.read_back(&file).await;
        let (content, shape) = (self.content(), self.shape());
        self.replace_with(&file, content, shape).await;
    }

    pub async fn replace_with(&mut self, file: &Kept, content: Content, shape: Shape) {
        let request = self.with_file(self.user.put(&content_path(&file.id)), content.bytes(), shape);
        let is_acknowledged = self.attempt(request).await.map(|reply| reply.expect(200)).is_some();
        self.model.note_replacement(&file.name, content, is_acknowledged);
        self.tally.add("acknowledged: replacements", is_acknowledged.into());
        // A tus upload ends when its file is replaced, and can then no longer delete it.
        let is_by_tus = |kept: &&mut Kept| kept.name == file.name && matches!(kept.origin, Origin::Tus(_));
        for kept in self.kept.iter_mut().filter(is_by_tus) {
            kept.origin = Origin::Plain;
        }
    }

    fn shape(&mut self) -> Shape {
        [Shape::Sized, Shape::Chunked, Shape::Form][self.rng.random_range(0..3)]
    }

    fn with_file(&mut self, mut request: RequestBuilder, bytes: Vec<u8>, shape: Shape) -> RequestBuilder {
        if self.rng.random_ratio(1, 3) {
            request = request.query(&[("sha256", sha256_hex(&bytes))]);
        }
        match shape {
            Shape::Sized => request.body(bytes),
            Shape::Chunked => request.body(Body::wrap_stream(stream::iter([io::Result::Ok(bytes)]))),
            Shape::Form => request.multipart(Form::new().part("file", Part::bytes(bytes).file_name("file"))),
        }
    }

    pub async fn upload_by_command(&mut self) {
        let (content, home) = (self.content(), tempfile::tempdir().unwrap());
        let name = self.announce(content);
        fs::write(home.path().join(&name), content.bytes()).unwrap();
        fs::write(home.path().join("key"), hex::encode(self.user.account.key.secret)).unwrap();
        let mut put = keystow(home.path());
        put.args(["put", &name, "--key", "key", "--server", &self.user.url]);
        // It backs off for longer and longer, and a user may lose patience.
        match tokio::time::timeout(PATIENCE / 6, put.output()).await.map(Result::unwrap) {
            Ok(done) if done.status.success() => {
                self.keep("uploads by `keystow put`", name, Origin::Plain).await
            }
            Ok(done) if is_for_lack_of_room(&String::from_utf8_lossy(&done.stderr)) => {}
            Ok(done) => panic!("`keystow put` gave up: {}", String::from_utf8_lossy(&done.stderr)),
            Err(_) => {}
        }
    }
}

/// Waiting does not mend a full store, so `keystow put` rightly stops. The gateway says so, or the bucket does.
fn is_for_lack_of_room(complaint: &str) -> bool {
    complaint.contains("storage is full") || complaint.contains("507 Insufficient Storage")
}

//! Uploads through the APIs that give a file an address of their own.

use rand::RngExt;
use reqwest::multipart::{Form, Part};

use super::client::{Origin, Worker};
use crate::{containers::greenfinch, support::*};

impl Worker<'_> {
    pub async fn upload_to_container(&mut self) {
        let content = self.content();
        let (name, bytes, container) = (self.announce(content), content.bytes(), self.container.clone());
        let form = || Form::new().part("file", Part::bytes(bytes.clone()).file_name(name.clone()));
        let objects = format!("/api/v1/containers/{container}/objects");
        let request = match self.rng.random_range(0..3) {
            0 => self.user.post(&objects).header("x-attribute-filename", &name).body(bytes.clone()),
            1 if self.user.account.key.scheme == Scheme::P256 => {
                let stranger = &self.user.account.client;
                let offer =
                    self.insist(|| stranger.get(&format!("/bearer/{container}"))).await.expect(200).json();
                let signature = greenfinch::signed(&offer, &self.user.account.key);
                stranger.post(&format!("/object/{container}")).headers(signature).multipart(form())
            }
            _ => self.user.post(&format!("/upload/{container}")).multipart(form()),
        };
        let Some(reply) = self.attempt(request).await else { return };
        assert!(matches!(reply.status, 200 | 201), "an upload was refused: {reply:?}");
        let id = if reply.body.starts_with(b"{") { text(&reply.json()["object_id"]) } else { reply.text() };
        self.keep("uploads to a container", name, Origin::Path(format!("{objects}/{id}"))).await;
    }
}

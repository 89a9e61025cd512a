//! Uploads through the APIs that give a file an address of their own.

use rand::RngExt;
use reqwest::multipart::{Form, Part};

use super::{
    client::{Origin, Worker},
    model::Content,
};
use crate::{containers::greenfinch, s5::multihash, support::*, tus::metadata};

impl Worker<'_> {
    pub async fn upload_to_s5(&mut self) {
        let (content, by_tus) = (self.content_to_pin(), self.rng.random());
        self.pin(content, by_tus).await;
    }

    pub async fn pin(&mut self, content: Content, by_tus: bool) {
        let (name, bytes) = (self.announce(content), content.bytes());
        let hash = multihash(&bytes);
        let is_acknowledged = if by_tus {
            let described = ("upload-metadata", metadata(&[("filename", &name), ("hash", &hash)]));
            self.send("/s5/upload/tus", described, &bytes, bytes.len()).await.is_some()
        } else {
            let form = Form::new().part("file", Part::bytes(bytes).file_name(name.clone()));
            let request = self.user.post("/s5/upload").multipart(form);
            self.attempt(request).await.map(|reply| reply.expect(200)).is_some()
        };
        if is_acknowledged {
            self.keep("uploads by S5", name, Origin::Path(format!("/s5/delete/{hash}"))).await;
        }
    }

    pub async fn upload_web_app(&mut self) {
        let contents = [(); 2].map(|()| self.content_to_pin());
        self.send_web_app(contents).await;
    }

    pub async fn send_web_app(&mut self, contents: [Content; 2]) {
        let files = contents.map(|content| (self.announce(content), content.bytes()));
        let manifest = format!("app-{}", files[0].0);
        self.model.expect_manifest(&manifest, files.iter().map(|(_, bytes)| blake3::hash(bytes)).collect());
        let form = files
            .iter()
            .cloned()
            .fold(Form::new(), |form, (name, bytes)| form.part(name, Part::bytes(bytes)));
        let request = self.user.post("/s5/upload/directory").query(&[("name", &manifest)]).multipart(form);
        let Some(reply) = self.attempt(request).await else { return };
        let cid = text(&reply.expect(200).json()["cid"]);
        let pins = files.map(|(name, bytes)| (name, multihash(&bytes)));
        for (name, cid) in pins.into_iter().chain([(manifest, cid)]) {
            self.keep("uploads as part of a web app", name, Origin::Path(format!("/s5/delete/{cid}"))).await;
        }
    }

    /// An account pins equal bytes once, and the model wants a file for each upload.
    fn content_to_pin(&mut self) -> Content {
        Content { size: self.content().size + 32, seed: self.rng.random() }
    }

    pub async fn send_to_container(&mut self, content: Content) {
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

//! Every way to upload a file, as one table.

use reqwest::RequestBuilder;

use super::*;
use crate::{
    containers::Container,
    s5,
    tus::{BODY_TYPE, ENDPOINT, creation, tus, with_body},
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    Raw,
    Form,
    Replace,
    S5,
    S5Directory,
    NeoFs,
    ContainerApi,
    TusAtOnce,
    Tus,
    S5Tus,
    Session,
    Concatenation,
    Signed,
}

/// The content that `Way::Replace` replaces.
pub const REPLACED: &[u8] = b"old";

impl Way {
    pub const ONE_REQUEST: [Self; 8] = [
        Self::Raw,
        Self::Form,
        Self::Replace,
        Self::S5,
        Self::S5Directory,
        Self::NeoFs,
        Self::ContainerApi,
        Self::TusAtOnce,
    ];
    /// With a token, and a body in the last request.
    pub const RESUMABLE: [Self; 3] = [Self::Tus, Self::S5Tus, Self::Session];

    pub fn all() -> Vec<Self> {
        [&Self::ONE_REQUEST[..], &Self::RESUMABLE, &[Self::Concatenation, Self::Signed]].concat()
    }

    /// Returns the id of the file.
    pub async fn upload(self, gateway: &Gateway, user: &User, bytes: &[u8]) -> Value {
        let reply = self.last_step(gateway, user, bytes).await.send().await;
        assert!(reply.status < 300, "{self:?}: {reply:?}");
        user.file_of_size(bytes.len()).await.unwrap_or_else(|| panic!("{self:?} made no file"))
    }

    /// Does all that comes before the request that publishes the file.
    pub async fn last_step(self, gateway: &Gateway, user: &User, bytes: &[u8]) -> LastStep {
        let raw = |request| LastStep { request, body: bytes.to_vec() };
        let container = async || Container::of(user.clone(), json!({"name": unique_hex(8)})).await;
        match self {
            Self::Raw => raw(user.post("/api/v1/files?name=raw.bin")),
            Self::Form => LastStep::form(user.post("/api/v1/files"), bytes),
            Self::Replace => raw(user.put(&content_path(&user.store("old.bin", REPLACED, &[]).await["id"]))),
            Self::S5 => raw(user.post("/s5/upload")),
            Self::S5Directory => LastStep::form(user.post("/s5/upload/directory?name=app"), bytes),
            Self::NeoFs => LastStep::form(user.post(&format!("/upload/{}", container().await.id)), bytes),
            Self::ContainerApi => raw(user.post(&container().await.api("/objects"))),
            Self::TusAtOnce => raw(creation(user, bytes.len()).header("content-type", BODY_TYPE)),
            Self::Tus => raw(Resumable::new(user, bytes.len()).await.patch(0)),
            Self::S5Tus => raw(Resumable::create(user, s5::resumable::creation(user, bytes)).await.patch(0)),
            Self::Session => {
                let session = Session::filled(user, bytes).await;
                LastStep { request: user.post(&format!("{}/complete", session.path)), body: b"{}".into() }
            }
            Self::Concatenation => {
                LastStep { request: joining(user, &partials(user, bytes).await), body: Vec::new() }
            }
            Self::Signed => {
                let (account, handle) = (&user.account, gateway.storage.new_handle());
                account.init_upload(&handle, bytes.len(), 1).await.expect(200);
                account.upload_part(&handle, 1, bytes).await.expect(200);
                let envelope = account.envelope("upload-status", json!({"fileHandle": handle}), None);
                LastStep { request: account.post("upload-status"), body: envelope.0.to_string().into() }
            }
        }
    }
}

pub struct LastStep {
    pub request: RequestBuilder,
    pub body: Vec<u8>,
}

impl LastStep {
    pub fn form(request: RequestBuilder, bytes: &[u8]) -> Self {
        let head = b"--edge\r\nContent-Disposition: form-data; name=\"file\"; filename=\"file\"\r\n\r\n";
        Self {
            request: request.header("content-type", "multipart/form-data; boundary=edge"),
            body: [head, bytes, b"\r\n--edge--\r\n"].concat(),
        }
    }

    pub async fn send(self) -> Reply {
        self.request.body(self.body).reply().await
    }

    /// Returns once the server has let the request in, with half of the body sent.
    pub async fn hold(mut self) -> Held {
        let mut wire = Wire::begin_body(self.request, self.body.len()).await;
        let rest = self.body.split_off(self.body.len() / 2);
        wire.send(self.body).await;
        Held { wire, rest }
    }
}

pub struct Held {
    wire: Wire,
    rest: Vec<u8>,
}

impl Held {
    pub async fn release(mut self) -> Reply {
        self.wire.try_send(self.rest).await;
        self.wire.reply().await
    }
}

pub fn partial_creation(client: &Client, length: usize) -> RequestBuilder {
    creation(client, length).header("upload-concat", "partial")
}

/// Two finished partial uploads.
pub async fn partials(client: &Client, bytes: &[u8]) -> Vec<Resumable> {
    let mut partials = Vec::new();
    for half in bytes.chunks(bytes.len().div_ceil(2)) {
        partials.push(Resumable::create(client, with_body(partial_creation(client, half.len()), half)).await);
    }
    partials
}

pub fn joining(client: &Client, partials: &[Resumable]) -> RequestBuilder {
    let paths: Vec<_> = partials.iter().map(|partial| &*partial.path).collect();
    tus(client, Method::POST, ENDPOINT).header("upload-concat", format!("final;{}", paths.join(" ")))
}

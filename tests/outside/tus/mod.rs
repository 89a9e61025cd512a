//! tus 1.0.0 at `/api/v1/tus`.

mod checksums;
mod concatenation;
mod creation;
mod endings;
mod interruptions;
mod protocol;
mod stock_clients;
mod stores;

use base64::{Engine, prelude::BASE64_STANDARD};
use reqwest::RequestBuilder;

use crate::support::*;

pub const ENDPOINT: &str = "/api/v1/tus";
pub const BODY_TYPE: &str = "application/offset+octet-stream";
/// The size of the parts that a stream is cut into.
const S3_PART: usize = 8 * MIB;
const DISK_PART: usize = 64 * MIB;

pub fn tus(client: &Client, method: Method, target: &str) -> RequestBuilder {
    client.request(method, target).header("tus-resumable", "1.0.0")
}

pub fn creation(client: &Client, length: usize) -> RequestBuilder {
    tus(client, Method::POST, ENDPOINT).header("upload-length", length)
}

fn deferred_creation(client: &Client) -> RequestBuilder {
    tus(client, Method::POST, ENDPOINT).header("upload-defer-length", 1)
}

pub fn with_body(request: RequestBuilder, bytes: &[u8]) -> RequestBuilder {
    request.header("content-type", BODY_TYPE).body(bytes.to_vec())
}

/// The value of `Upload-Metadata`.
pub fn metadata(pairs: &[(&str, &str)]) -> String {
    let pairs = pairs.iter().map(|(key, value)| format!("{key} {}", BASE64_STANDARD.encode(value)));
    pairs.collect::<Vec<_>>().join(",")
}

fn part_size(gateway: &Gateway) -> usize {
    if gateway.storage.pairing.s3 { S3_PART } else { DISK_PART }
}

#[track_caller]
fn offset_in(reply: &Reply) -> usize {
    reply.header("upload-offset").parse().unwrap()
}

#[track_caller]
pub fn file_id_in(reply: &Reply) -> Value {
    reply.header("x-file-id").parse().unwrap()
}

/// One upload, as one caller of one server sees it.
#[derive(Clone)]
pub struct Resumable {
    client: Client,
    pub path: String,
}

impl Resumable {
    pub async fn new(client: &Client, length: usize) -> Self {
        Self::create(client, creation(client, length)).await
    }

    pub async fn create(client: &Client, request: RequestBuilder) -> Self {
        Self::at(client, &request.reply().await.expect(201))
    }

    pub fn at(client: &Client, created: &Reply) -> Self {
        let url = url::Url::parse(created.header("location")).unwrap();
        Self { client: client.clone(), path: url[url::Position::BeforePath..].to_owned() }
    }

    /// The same upload, for another caller or on another server.
    pub fn via(&self, client: &Client) -> Self {
        Self { client: client.clone(), ..self.clone() }
    }

    pub fn request(&self, method: Method) -> RequestBuilder {
        tus(&self.client, method, &self.path)
    }

    /// A PATCH with no body yet.
    pub fn patch(&self, offset: usize) -> RequestBuilder {
        self.request(Method::PATCH).header("upload-offset", offset).header("content-type", BODY_TYPE)
    }

    pub async fn try_send(&self, offset: usize, bytes: &[u8]) -> Reply {
        self.patch(offset).body(bytes.to_vec()).reply().await
    }

    /// A PATCH that is accepted whole.
    pub async fn send(&self, offset: usize, bytes: &[u8]) -> Reply {
        let reply = self.try_send(offset, bytes).await.expect(204);
        assert_eq!(offset_in(&reply), offset + bytes.len());
        reply
    }

    pub async fn head(&self) -> Reply {
        self.request(Method::HEAD).reply().await
    }

    pub async fn offset(&self) -> usize {
        offset_in(&self.head().await.expect(200))
    }

    pub async fn terminate(&self) -> Reply {
        self.request(Method::DELETE).reply().await
    }

    /// Asserts that the upload is complete, and that its file has these bytes.
    pub async fn expect_file(&self, bytes: &[u8]) -> Value {
        let head = self.head().await.expect(200);
        assert_eq!(
            (offset_in(&head), head.header("upload-length")),
            (bytes.len(), &*bytes.len().to_string())
        );
        let id = file_id_in(&head);
        assert_same_bytes(&self.client.get(&content_path(&id)).reply().await.expect(200).body, bytes);
        id
    }
}

/// Waits until the jobs have left nothing in the store but objects of these sizes.
async fn store_holds_only(gateway: &Gateway, sizes: &[usize]) {
    eventually("the store holds nothing but the files", async || {
        let objects = gateway.storage.objects().await;
        // On disk an object may be a directory of parts, with a list of them.
        let held: u64 =
            objects.iter().filter(|(key, _)| !key.ends_with("/manifest")).map(|(_, size)| size).sum();
        held as usize == sizes.iter().sum::<usize>() && gateway.storage.unfinished().await.is_empty()
    })
    .await;
}

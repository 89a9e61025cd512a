//! One upload session, from the client's side.

use std::{
    collections::HashSet,
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use anyhow::{Context, ensure};
use futures_util::{StreamExt, TryStreamExt, stream};
use indicatif::ProgressBar;
use reqwest::{
    Body, Method, StatusCode,
    header::{CONTENT_LENGTH, ETAG},
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::Source;
use crate::client::{
    connection::Connection,
    failure::{Failure, has_status},
    http,
    key::random_id,
    retry::Backoff,
};

pub const CHANGED: &str = "the file changed while it was being sent";
const PARALLEL_PARTS: usize = 4;
/// The part is sent at once, and signed again if that fails.
const PART_URL_SECONDS: u64 = 6 * 3600;
const POLL: Duration = Duration::from_secs(1);
const CREATION_POLLS: u32 = 60;

#[derive(Deserialize)]
pub struct Session {
    #[serde(rename = "public_id")]
    pub id: String,
    status: String,
    part_size_bytes: u64,
    #[serde(default)]
    parts: Vec<ReportedPart>,
}

#[derive(Deserialize)]
struct ReportedPart {
    part_number: u64,
    etag: Option<String>,
}

#[derive(Deserialize)]
pub struct SessionReply {
    pub session: Session,
    /// Set when the server needs no bytes: the file is empty, or the account has its content already.
    pub file_id: Option<i64>,
}

impl Session {
    pub async fn create(connection: &Connection, request: &Value) -> anyhow::Result<SessionReply> {
        // With the key, a retry after a lost reply does not reserve the space twice.
        let key = random_id();
        let fill = |builder: reqwest::RequestBuilder| builder.header("Idempotency-Key", &key).json(request);
        let create = async || connection.call(Method::POST, "uploads/sessions", fill).await;
        // Such a retry may meet the first attempt, which holds the key for a while even if its server has died.
        for _ in 0..CREATION_POLLS {
            match create().await {
                Err(error) if has_status(&error, StatusCode::CONFLICT) => tokio::time::sleep(POLL).await,
                outcome => return outcome,
            }
        }
        create().await
    }

    /// `None` if the server no longer knows the session.
    pub async fn find(connection: &Connection, id: &str) -> anyhow::Result<Option<Self>> {
        match connection.get(&format!("uploads/sessions/{id}")).await {
            Ok(SessionReply { session, .. }) => Ok(Some(session)),
            Err(error) if has_status(&error, StatusCode::NOT_FOUND) => Ok(None),
            Err(error) => Err(error),
        }
    }

    pub fn can_continue(&self) -> bool {
        matches!(self.status.as_str(), "pending" | "uploading" | "completing")
    }

    pub fn parts_stored(&self) -> HashSet<u64> {
        self.parts.iter().filter(|part| part.etag.is_some()).map(|part| part.part_number).collect()
    }

    /// Frees the reservation. If this fails, the session's expiry does it later.
    pub async fn abort(&self, connection: &Connection) {
        let _ = connection.post::<Value>(&self.route("abort"), json!({})).await;
    }

    /// Sends the parts that the server lacks and returns the id of the finished file.
    pub async fn finish(
        &self,
        connection: &Connection,
        source: &Source,
        bar: &ProgressBar,
    ) -> anyhow::Result<i64> {
        ensure!(self.part_size_bytes > 0, "the server gave no part size");
        let stored = &self.parts_stored();
        stream::iter(1..=source.size.div_ceil(self.part_size_bytes))
            .map(Ok)
            .try_for_each_concurrent(PARALLEL_PARTS, async |number| {
                let start = (number - 1) * self.part_size_bytes;
                let range = start..source.size.min(start + self.part_size_bytes);
                if stored.contains(&number) {
                    bar.inc(range.end - range.start);
                    return Ok(());
                }
                self.send(connection, Part { number, range, source, bar }).await
            })
            .await?;
        ensure!(!source.has_changed(), CHANGED);
        self.complete(connection).await
    }

    async fn send(&self, connection: &Connection, part: Part<'_>) -> anyhow::Result<()> {
        let mut backoff = Backoff::default();
        let etag = loop {
            let request = json!({"part_numbers": [part.number], "expires_in": PART_URL_SECONDS});
            let signed: Value = connection.post(&self.route("parts/sign"), request).await?;
            let url = signed["parts"][0]["url"].as_str().context("the server gave no URL for a part")?;
            match part.put(&connection.http, url).await {
                Ok(etag) => break etag,
                Err(error) => {
                    ensure!(!part.source.has_changed(), CHANGED);
                    backoff.after(error).await.with_context(|| format!("part {}", part.number))?;
                }
            }
        };
        let report = json!({"part_number": part.number, "etag": etag, "part_size": part.length()});
        connection.post::<Value>(&self.route("parts/report"), report).await.map(drop)
    }

    async fn complete(&self, connection: &Connection) -> anyhow::Result<i64> {
        #[derive(Deserialize)]
        struct Completed {
            file_id: i64,
        }

        loop {
            match connection.post(&self.route("complete"), json!({})).await {
                Ok(Completed { file_id }) => return Ok(file_id),
                // Checking a large file can outlast a request, and a retry then meets the first attempt.
                Err(error) if has_status(&error, StatusCode::CONFLICT) => {
                    let status = Self::find(connection, &self.id).await?.map(|session| session.status);
                    ensure!(matches!(status.as_deref(), Some("completing" | "completed")), error);
                    tokio::time::sleep(POLL).await;
                }
                Err(error) => return Err(error),
            }
        }
    }

    fn route(&self, action: &str) -> String {
        format!("uploads/sessions/{}/{action}", self.id)
    }
}

struct Part<'a> {
    number: u64,
    range: Range<u64>,
    source: &'a Source,
    bar: &'a ProgressBar,
}

impl Part<'_> {
    fn length(&self) -> u64 {
        self.range.end - self.range.start
    }

    /// One attempt, with no credentials, because the URL may be a bucket's. Returns the ETag.
    async fn put(&self, client: &reqwest::Client, url: &str) -> anyhow::Result<String> {
        let sent = Arc::new(AtomicU64::new(0));
        let (counter, bar) = (sent.clone(), self.bar.clone());
        let body = self.source.read(self.range.clone()).inspect_ok(move |chunk| {
            counter.fetch_add(chunk.len() as u64, Relaxed);
            bar.inc(chunk.len() as u64);
        });
        let request = client.put(url).header(CONTENT_LENGTH, self.length()).body(Body::wrap_stream(body));
        let outcome = tokio::select! {
            outcome = http::send(request) => outcome,
            () = standstill(&sent) => Err(Failure::stalled()),
        };
        let response = outcome.inspect_err(|_| self.bar.dec(sent.load(Relaxed)))?;
        let etag = response.headers().get(ETAG).and_then(|etag| etag.to_str().ok());
        Ok(etag.context("the store's reply has no ETag")?.to_owned())
    }
}

/// Returns once the counter has stopped. A deadline for the whole part would cut off slow links.
async fn standstill(counter: &AtomicU64) {
    loop {
        let before = counter.load(Relaxed);
        tokio::time::sleep(http::PATIENCE).await;
        if counter.load(Relaxed) == before {
            return;
        }
    }
}

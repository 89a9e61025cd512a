//! `get`: a download that carries on where a broken connection left it.

mod sink;

use std::{io, path::PathBuf, time::Duration};

use anyhow::{Context, bail, ensure};
use indicatif::ProgressBar;
use reqwest::{
    Client, Response, StatusCode,
    header::{CONTENT_RANGE, ETAG, HeaderValue, IF_RANGE, RANGE},
};
use serde_json::{Value, json};
use tokio::time::timeout;
use url::Url;

use self::sink::Sink;
use super::{
    Options,
    connection::Connection,
    failure::Failure,
    files::SignedLink,
    http,
    output::{print, progress_bar},
    retry::Backoff,
    target::{Stored, Target, content_url},
};
use crate::base::outbound;

/// The link must still work for a retry at the end of a slow download.
const LINK_LIFETIME: Duration = Duration::from_secs(24 * 3600);

#[derive(clap::Args)]
pub struct Get {
    /// A link, a share page, a fileDownloadUrl, a file handle, or the id of one of your files
    #[arg(value_name = "URL|ID")]
    target: Target,
    /// The file to write, or - for standard output [default: standard output, unless it is a terminal]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
}

impl Get {
    pub async fn run(self) -> anyhow::Result<()> {
        // Returning drops the sink, which removes its partial file.
        let result = tokio::select! {
            biased;
            Ok(()) = tokio::signal::ctrl_c() => bail!("interrupted"),
            result = self.download() => result,
        };
        let reader_left = |error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe;
        result
            .or_else(|error| if error.downcast_ref().is_some_and(reader_left) { Ok(()) } else { Err(error) })
    }

    async fn download(&self) -> anyhow::Result<()> {
        let sink = Sink::open(self.output.as_deref())?;
        let client = outbound::following_client()?;
        let url = self.locate(&client).await?;
        let mut download =
            Download { client, url, sink, received: 0, etag: None, has_begun: false, bar: progress_bar() };
        download.run().await?;
        let size = download.received;
        match download.sink.finish().await? {
            Some(path) if self.options.json => {
                print(json!({"file": path.to_string_lossy(), "file_size": size}))
            }
            _ => Ok(()),
        }
    }

    /// Only an id needs the user's key. The download itself never carries credentials.
    async fn locate(&self, client: &Client) -> anyhow::Result<Url> {
        let server = &self.options.server;
        if let Target::Url(url) = &self.target
            && !server.path_of(url).is_some_and(|path| path.starts_with("/api/v1/files/"))
        {
            return Ok(content_url(url));
        }
        let url = match self.target.on(server)? {
            Stored::Id(id) => {
                SignedLink::fetch(&Connection::open(&self.options)?, &id, LINK_LIFETIME).await?.url
            }
            Stored::Handle(handle) => {
                let request = client.post(server.url("download")).json(&json!({"fileID": handle}));
                let reply: Value = http::send(request.timeout(http::PATIENCE)).await?.json().await?;
                format!("{}/file", reply["fileDownloadUrl"].as_str().context("the server gave no URL")?)
            }
        };
        Url::parse(&url).context("the server gave a broken URL")
    }
}

struct Download {
    client: Client,
    url: Url,
    sink: Sink,
    received: u64,
    /// Of the version that the received bytes belong to.
    etag: Option<HeaderValue>,
    has_begun: bool,
    bar: ProgressBar,
}

impl Download {
    async fn run(&mut self) -> anyhow::Result<()> {
        let (mut backoff, mut furthest) = (Backoff::default(), 0);
        while let Err(error) = self.attempt().await {
            if !self.has_begun && matches!(error.downcast_ref(), Some(Failure::Unreachable { .. })) {
                return Err(error);
            }
            if self.received > furthest {
                (backoff, furthest) = (Backoff::default(), self.received);
            }
            backoff.after(error).await?;
        }
        self.bar.finish_and_clear();
        Ok(())
    }

    async fn attempt(&mut self) -> anyhow::Result<()> {
        let mut request = self.client.get(self.url.clone());
        if let Some(etag) = self.etag.as_ref().filter(|_| self.received > 0) {
            request = request.header(RANGE, format!("bytes={}-", self.received)).header(IF_RANGE, etag);
        }
        let mut response =
            timeout(http::PATIENCE, http::send(request)).await.map_err(|_| Failure::stalled())??;
        self.has_begun = true;
        self.line_up_with(&response).await?;
        while let Some(chunk) = timeout(http::PATIENCE, response.chunk())
            .await
            .map_err(|_| Failure::stalled())?
            .map_err(Failure::from)?
        {
            self.sink.write(&chunk).await?;
            self.received += chunk.len() as u64;
            self.bar.set_position(self.received);
        }
        Ok(())
    }

    /// Makes sure that the body of `response` continues what the sink holds.
    async fn line_up_with(&mut self, response: &Response) -> anyhow::Result<()> {
        let etag = response.headers().get(ETAG).cloned();
        if response.status() == StatusCode::PARTIAL_CONTENT {
            // Buckets ignore If-Range, so the ETag is compared here too.
            ensure!(etag == self.etag, "the file was replaced during the download");
            let range = response.headers().get(CONTENT_RANGE).map_or(&[][..], HeaderValue::as_bytes);
            let expected = format!("bytes {}-", self.received);
            ensure!(
                range.starts_with(expected.as_bytes()),
                "the server sent another range than was asked for"
            );
            return Ok(());
        }
        if self.received > 0 {
            self.sink.start_over().await?;
        }
        (self.received, self.etag) = (0, etag);
        if let Some(length) = response.content_length() {
            self.bar.set_length(length);
        }
        Ok(())
    }
}

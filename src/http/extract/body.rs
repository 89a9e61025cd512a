//! Request bodies: streamed with a limit on silence, or gathered with a limit on size.

use std::time::Duration;

use axum::{
    body::Body,
    extract::{FromRequest, Request},
    http::{header, request::Parts},
};
use bytes::Bytes;
use bytesize::ByteSize;
use futures_util::{StreamExt, TryStreamExt, future, stream};
use http_body_util::BodyExt;
use hyper::body::{Body as _, Frame};
use serde::de::DeserializeOwned;
use tokio_util::sync::CancellationToken;

use super::{
    content,
    content::{Claim, Frames},
    header_text,
};
use crate::{
    base::{
        digest::Digest,
        error::{Code, Error, Result},
        media_type,
        memory::{Budget, Share},
    },
    config::MIB,
    domain::{
        files::Bytestream,
        identity::{fields, fields::Fields},
    },
    http::{App, OwnState, Served},
};

pub const LARGEST_JSON: u64 = MIB;

/// A body that has not been read yet.
pub struct Incoming {
    body: Body,
    pub length: Option<u64>,
    pub content_type: Option<String>,
    claims: Vec<Claim>,
    patience: Duration,
    cut_off: CancellationToken,
    pub(super) memory: Budget,
}

impl<S: OwnState> FromRequest<Served<S>> for Incoming {
    type Rejection = Error;

    async fn from_request(request: Request, Served { app, .. }: &Served<S>) -> Result<Self> {
        Self::new(request, app, true)
    }
}

/// A body that is one stretch of a file, on a route that is told where it goes.
pub struct Fragment(pub Incoming);

impl<S: OwnState> FromRequest<Served<S>> for Fragment {
    type Rejection = Error;

    async fn from_request(request: Request, Served { app, .. }: &Served<S>) -> Result<Self> {
        Incoming::new(request, app, false).map(Self)
    }
}

impl Incoming {
    pub(super) fn new(request: Request, app: &App, is_whole: bool) -> Result<Self> {
        let (Parts { headers, .. }, body) = request.into_parts();
        content::require_not_encoded(&headers)?;
        let length = body.size_hint().exact();
        Ok(Self {
            length: if is_whole { content::length_of_whole(&headers, length)? } else { length },
            body,
            content_type: header_text(&headers, header::CONTENT_TYPE).map(String::from),
            claims: content::claims(&headers, is_whole)?,
            patience: app.settings.limits.body_timeout,
            cut_off: app.cut_off.clone(),
            memory: app.memory.clone(),
        })
    }

    /// Whether it may yet fail a check at its very end.
    pub fn has_digest(&self) -> bool {
        !self.claims.is_empty()
    }

    /// Whatever parameters follow it.
    pub fn has_type(&self, essence: &str) -> bool {
        self.content_type.as_deref().is_some_and(|declared| media_type::essence(declared) == essence)
    }

    /// Data and trailers. However the client breaks off, the error is `Interrupted`.
    pub fn frames(mut self) -> Frames {
        let claims = std::mem::take(&mut self.claims);
        content::checked(stream::try_unfold(self, Self::next_frame).boxed(), claims)
    }

    async fn next_frame(mut self) -> Result<Option<(Frame<Bytes>, Self)>> {
        let next = tokio::time::timeout(self.patience, self.body.frame());
        let why = match self.cut_off.run_until_cancelled(next).await {
            Some(Ok(Some(Ok(frame)))) => return Ok(Some((frame, self))),
            Some(Ok(None)) => return Ok(None),
            Some(Ok(Some(Err(_)))) => "The request's body broke off.".into(),
            Some(Err(_)) => {
                format!("Nothing of the body came for {}.", humantime::format_duration(self.patience))
            }
            None => return Err(Code::Stopping.because("The server is stopping. Try again shortly.")),
        };
        Err(Code::Interrupted.because(why))
    }

    /// No chunk is empty.
    pub fn chunks(self) -> Bytestream<'static> {
        let data = |frame: Frame<Bytes>| future::ok(frame.into_data().ok().filter(|data| !data.is_empty()));
        self.frames().try_filter_map(data).boxed()
    }

    /// The whole body, and the memory that it takes.
    pub async fn bytes(self, largest: u64) -> Result<(Vec<u8>, Share)> {
        if self.length.is_some_and(|length| length > largest) {
            return Err(too_large("The body", largest));
        }
        let (memory, mut share) = (self.memory.clone(), Share::default());
        Ok((gather("The body", self.chunks(), largest, &memory, &mut share).await?, share))
    }

    /// The body as a JSON object, whatever its content type says. An empty one is `{}`.
    pub async fn fields(self, largest: u64) -> Result<(Fields, Share)> {
        let (json, share) = self.bytes(largest).await?;
        let json = json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&json);
        let fields =
            if json.trim_ascii().is_empty() { Fields::new() } else { fields::parse("The body", json)? };
        Ok((fields, share))
    }
}

/// Reads `chunks` into memory that `share` is grown to cover.
pub async fn gather(
    what: &str,
    mut chunks: Bytestream<'_>,
    largest: u64,
    memory: &Budget,
    share: &mut Share,
) -> Result<Vec<u8>> {
    let (mut bytes, held) = (Vec::new(), share.covered());
    while let Some(chunk) = chunks.try_next().await? {
        if (bytes.len() + chunk.len()) as u64 > largest {
            return Err(too_large(what, largest));
        }
        memory.cover(share, held + bytes.len() + chunk.len()).await?;
        bytes.extend_from_slice(&chunk);
    }
    Ok(bytes)
}

fn too_large(what: &str, largest: u64) -> Error {
    Code::TooLarge.because(format!("{what} is over its limit of {}.", ByteSize(largest)))
}

pub struct JsonBody<T> {
    pub value: T,
    /// Equal for bodies that differ only in white space and in the order of their members.
    pub fingerprint: Digest,
}

impl<T: DeserializeOwned, S: OwnState> FromRequest<Served<S>> for JsonBody<T> {
    type Rejection = Error;

    async fn from_request(request: Request, Served { app, .. }: &Served<S>) -> Result<Self> {
        let (mut fields, _share) = Incoming::new(request, app, true)?.fields(LARGEST_JSON).await?;
        fields.sort_keys();
        let fingerprint = Digest::sha256(serde_json::to_vec(&fields)?);
        Ok(Self { value: serde_path_to_error::deserialize(fields).map_err(fields::explain)?, fingerprint })
    }
}

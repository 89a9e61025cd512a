//! Uploads by tus.

use base64::{Engine, prelude::BASE64_STANDARD};
use rand::RngExt;
use sha2::{Digest, Sha256};

use super::{
    client::{Origin, Worker},
    model::{Content, Presence},
};
use crate::{
    support::*,
    tus::{ENDPOINT, metadata, tus, with_body},
};

/// On disk only a larger stream is cut into parts.
const OVER_ONE_PART_ON_DISK: usize = 65 * MIB;

#[derive(Clone, Copy)]
pub struct Habit {
    /// The size of each request.
    pub piece: usize,
    pub defers_length: bool,
}

impl Worker<'_> {
    pub async fn upload_by_tus(&mut self) {
        let mut content = self.content();
        if self.rng.random_ratio(1, 60) {
            content = Content { seed: self.rng.random(), size: OVER_ONE_PART_ON_DISK };
        }
        if content.size <= 1 || !self.rng.random_ratio(1, 8) {
            self.send_by_tus(content).await;
        } else if let Some((name, url)) = self.begin_tus(content, content.size / 2).await {
            self.abort_tus(&name, &url).await;
        }
    }

    pub async fn send_by_tus(&mut self, content: Content) {
        if let Some((name, url)) = self.begin_tus(content, content.size).await {
            self.keep("uploads by tus", name, Origin::Tus(url)).await;
        }
    }

    /// Sends a new file up to `end`, and returns its name and its upload's URL.
    pub async fn begin_tus(&mut self, content: Content, end: usize) -> Option<(String, String)> {
        let name = self.announce(content);
        let described = ("upload-metadata", metadata(&[("filename", &name)]));
        Some((name, self.send(ENDPOINT, described, &content.bytes(), end).await?))
    }

    pub async fn abort_tus(&mut self, name: &str, url: &str) {
        let reply = self.insist(|| tus(&self.user, Method::DELETE, url)).await;
        assert!(matches!(reply.status, 204 | 410), "a termination was refused: {reply:?}");
        self.model.note(name, Presence::Gone);
        self.tally.add("acknowledged: aborted uploads", 1);
    }

    pub async fn concatenate(&mut self, content: Content) {
        let (name, bytes, mut urls) = (self.announce(content), content.bytes(), Vec::new());
        let halves = bytes.split_at(self.rng.random_range(0..=bytes.len()));
        for half in [halves.0, halves.1] {
            let Some(url) = self.send(ENDPOINT, ("upload-concat", "partial".into()), half, half.len()).await
            else {
                return;
            };
            urls.push(url);
        }
        let joining = || {
            let request = tus(&self.user, Method::POST, ENDPOINT)
                .header("upload-metadata", metadata(&[("filename", &name)]));
            request.header("upload-concat", format!("final;{}", urls.join(" ")))
        };
        let joined = self.insist(joining).await.expect(201);
        assert_eq!(joined.header("upload-offset"), bytes.len().to_string());
        self.keep("uploads by tus concatenation", name, Origin::Tus(joined.header("location").into())).await;
    }

    /// Creates an upload and sends `bytes` up to `end`. `None` if its creation went unanswered.
    pub async fn send(
        &mut self,
        endpoint: &str,
        (header, value): (&str, String),
        bytes: &[u8],
        end: usize,
    ) -> Option<String> {
        let defers = self.tus_habit.map_or_else(|| self.rng.random_ratio(1, 4), |habit| habit.defers_length);
        let is_deferred = end > 0 && defers;
        let length = if is_deferred { ("upload-defer-length", 1) } else { ("upload-length", bytes.len()) };
        let mut creation =
            tus(&self.user, Method::POST, endpoint).header(header, value).header(length.0, length.1);
        if !is_deferred && end < MIB && self.rng.random_ratio(1, 3) {
            creation = with_body(creation, &bytes[..self.piece(0, end)]);
        }
        let created = self.attempt(creation).await?.expect(201);
        let (url, mut offset) = (created.header("location").to_owned(), offset_in(&created));

        while offset < end {
            let piece = &bytes[offset..self.piece(offset, end)];
            let mut patch =
                with_body(tus(&self.user, Method::PATCH, &url), piece).header("upload-offset", offset);
            if is_deferred && offset + piece.len() == bytes.len() {
                patch = patch.header("upload-length", bytes.len());
            }
            if self.rng.random_ratio(1, 4) {
                patch = patch.header(
                    "upload-checksum",
                    format!("sha256 {}", BASE64_STANDARD.encode(Sha256::digest(piece))),
                );
            }
            let reported = match self.attempt(patch).await.filter(|reply| reply.status != 409) {
                Some(reply) => offset_in(&reply.expect(204)),
                None => offset_in(&self.insist(|| tus(&self.user, Method::HEAD, &url)).await.expect(200)),
            };
            assert!(reported >= offset, "an offset has gone backwards: from {offset} to {reported} at {url}");
            assert!(reported <= end, "an offset is ahead of what was sent: {reported} at {url}");
            self.tally.add("offsets compared", 1);
            offset = reported;
        }
        Some(url)
    }

    /// Where the next request ends.
    fn piece(&mut self, offset: usize, end: usize) -> usize {
        let any_size = || self.rng.random_range(1..=(end + 1).min(12 * MIB));
        end.min(offset + self.tus_habit.map_or_else(any_size, |habit| habit.piece))
    }
}

fn offset_in(reply: &Reply) -> usize {
    reply.header("upload-offset").parse().unwrap()
}

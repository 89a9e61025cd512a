//! The headers that say what a request's body is. Each is honoured or refused.

use std::collections::VecDeque;

use axum::http::{HeaderMap, header};
use base64::{Engine, prelude::BASE64_STANDARD_NO_PAD};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream, stream::BoxStream};
use hyper::body::Frame;

use super::header_list;
use crate::base::{
    checksum::Checksum,
    error::{Code, Detail, Error, Result},
};

/// A form's reader may stop before the body does, so this much of the end waits for the check.
const HELD_BACK: usize = 16 * 1024;
const MOST_CLAIMS: usize = 8;

pub type Frames = BoxStream<'static, Result<Frame<Bytes>>>;

pub fn require_not_encoded(headers: &HeaderMap) -> Result<()> {
    let listed = header_list(headers, header::CONTENT_ENCODING).unwrap_or_default().to_ascii_lowercase();
    // Some clients name the character set here, which changes no byte.
    let is_plain = |coding: &&str| matches!(*coding, "" | "identity" | "utf-8" | "utf8");
    match listed.split(',').map(str::trim).find(|coding| !is_plain(coding)) {
        None => Ok(()),
        Some(coding) => Err(Code::UnsupportedMediaType.because(format!(
            "Content-Encoding: {coding:.32} is not taken. Send the bytes as they are to be stored, without that header."
        )).with(Detail::NoEncodings)),
    }
}

/// The body's length. `Content-Range` may only say that the body is everything.
pub fn length_of_whole(headers: &HeaderMap, length: Option<u64>) -> Result<Option<u64>> {
    let Some(range) = header_list(headers, header::CONTENT_RANGE) else { return Ok(length) };
    let whole = || {
        let (last, size) = range.strip_prefix("bytes")?.trim_start().strip_prefix("0-")?.split_once('/')?;
        let size: u64 = size.parse().ok()?;
        (last.parse::<i128>() == Ok(i128::from(size) - 1) && length.is_none_or(|length| length == size))
            .then_some(size)
    };
    let why = "Content-Range says that the body is not the whole file, and this route takes only that. \
               To resume an upload, use tus or an upload session.";
    whole().map(Some).ok_or_else(|| Error::invalid(why))
}

/// A digest that the body must have.
pub struct Claim {
    header: &'static str,
    checksum: Checksum,
    expected: Vec<u8>,
}

/// Those of the whole file count only if the body is that. As RFC 9530 has it, an unknown algorithm is passed over.
pub fn claims(headers: &HeaderMap, is_whole: bool) -> Result<Vec<Claim>> {
    let mut claims = Vec::new();
    let of_the_file = ["Repr-Digest", "Digest"].into_iter().filter(|_| is_whole);
    for header in ["Content-MD5", "Content-Digest"].into_iter().chain(of_the_file) {
        let Some(listed) = header_list(headers, header) else { continue };
        for item in listed.split(',').map(str::trim).filter(|item| !item.is_empty()) {
            let malformed = || Error::invalid(format!("{header} does not hold a digest in base64."));
            let named = if header == "Content-MD5" { Some(("md5", item)) } else { item.split_once('=') };
            let (algorithm, digest) = named.ok_or_else(malformed)?;
            if let Some(checksum) = Checksum::named(&algorithm.to_ascii_lowercase()) {
                let expected = decode(digest, checksum.clone().finish().len()).ok_or_else(malformed)?;
                claims.push(Claim { header, checksum, expected });
            }
        }
    }
    if claims.len() > MOST_CLAIMS {
        return Err(Error::invalid(format!("A request can claim {MOST_CLAIMS} digests.")));
    }
    Ok(claims)
}

/// Scripts often send hex, which its length gives away.
fn decode(text: &str, size: usize) -> Option<Vec<u8>> {
    let text = text.split(';').next()?.trim().trim_matches(':');
    let bytes = match text.len() == 2 * size {
        true => hex::decode(text).ok(),
        false => None,
    };
    bytes
        .or_else(|| BASE64_STANDARD_NO_PAD.decode(text.trim_end_matches('=')).ok())
        .filter(|bytes| bytes.len() == size)
}

/// `frames`, with an error in place of their end if a claim does not hold.
pub fn checked(frames: Frames, claims: Vec<Claim>) -> Frames {
    if claims.is_empty() {
        return frames;
    }
    let checking = Checking { frames: Some(frames), claims, held: VecDeque::new(), held_bytes: 0 };
    stream::try_unfold(checking, Checking::next).boxed()
}

struct Checking {
    /// `None` once they have ended well.
    frames: Option<Frames>,
    claims: Vec<Claim>,
    held: VecDeque<Frame<Bytes>>,
    held_bytes: usize,
}

impl Checking {
    async fn next(mut self) -> Result<Option<(Frame<Bytes>, Self)>> {
        let size = |frame: &Frame<Bytes>| frame.data_ref().map_or(0, Bytes::len);
        while let Some(frames) = &mut self.frames
            && self.held_bytes - self.held.front().map_or(0, size) < HELD_BACK
        {
            let Some(frame) = frames.try_next().await? else {
                self.frames = None;
                self.claims.drain(..).try_for_each(Claim::verify)?;
                break;
            };
            match frame.data_ref() {
                Some(data) if data.is_empty() => continue,
                Some(data) => self.claims.iter_mut().for_each(|claim| claim.checksum.update(data)),
                None => {}
            }
            self.held_bytes += size(&frame);
            self.held.push_back(frame);
        }
        let Some(frame) = self.held.pop_front() else { return Ok(None) };
        self.held_bytes -= size(&frame);
        Ok(Some((frame, self)))
    }
}

impl Claim {
    fn verify(self) -> Result<()> {
        let why = format!("The body does not have the digest in {}, and was discarded.", self.header);
        (self.checksum.finish() == self.expected)
            .then_some(())
            .ok_or_else(|| Code::ChecksumMismatch.because(why))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn only_a_range_of_everything_passes(first in 0..3u64, last in 0..6u64, size in 0..6u64, length in 0..6u64) {
            let range = format!("bytes {first}-{last}/{size}").try_into().unwrap();
            let headers = HeaderMap::from_iter([(header::CONTENT_RANGE, range)]);
            let is_whole = (first, last + 1, length) == (0, size, size);
            prop_assert_eq!(length_of_whole(&headers, Some(length)).is_ok(), is_whole);
        }

        #[test]
        fn a_claim_has_the_size_of_its_digest(text in "((md5|sha-256|x)=:?[A-Za-f0-9+/]{20,44}={0,2}:?,?){0,3}") {
            let headers = HeaderMap::from_iter([("content-digest".try_into().unwrap(), text.try_into().unwrap())]);
            for claim in claims(&headers, true).unwrap_or_default() {
                prop_assert_eq!(claim.checksum.finish().len(), claim.expected.len());
            }
        }
    }
}

//! The checksum of one request's body, from a header or a trailer.

use axum::http::{HeaderMap, header};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream, stream::BoxStream};
use hyper::body::Frame;

use super::metadata::decode_base64;
use crate::{
    base::{
        checksum::Checksum,
        error::{Code, Error, Result},
    },
    domain::uploads::append::Chunk,
    http::extract::Incoming,
};

pub const ALGORITHMS: &str = "sha1,sha256,md5,crc32";
const CHECKSUM: &str = "upload-checksum";

/// The body, which ends in an error if it does not have the checksum that the request claims.
pub fn checked(headers: &HeaderMap, body: Incoming) -> Result<Chunk<'static>> {
    let claim = Claim::read(headers)?;
    let mut announced = headers
        .get_all(header::TRAILER)
        .iter()
        .flat_map(|names| names.as_bytes().split(|&byte| byte == b','));
    let hashers: Vec<_> = match &claim {
        Some(claim) => hasher(&claim.algorithm).into_iter().collect(),
        // The trailer names its algorithm only after the last byte.
        None if announced.any(|name| name.trim_ascii().eq_ignore_ascii_case(CHECKSUM.as_bytes())) => {
            ALGORITHMS.split(',').filter_map(hasher).collect()
        }
        None => Vec::new(),
    };
    let (length, all_or_nothing) = (body.length, !hashers.is_empty() || body.has_digest());
    let body = stream::try_unfold(Checking { frames: body.frames(), hashers, claim }, Checking::next).boxed();
    Ok(Chunk { body, length, all_or_nothing })
}

struct Claim {
    algorithm: String,
    digest: Vec<u8>,
}

impl Claim {
    fn read(headers: &HeaderMap) -> Result<Option<Self>> {
        let Some(value) = headers.get(CHECKSUM) else { return Ok(None) };
        let claim = value.to_str().ok().and_then(|text| text.trim().split_once(' ')).and_then(
            |(algorithm, digest)| {
                Some(Self { algorithm: algorithm.to_ascii_lowercase(), digest: decode_base64(digest)? })
            },
        );
        let refusal =
            || Error::invalid(format!("Upload-Checksum must be one of {ALGORITHMS}, a space and base64."));
        claim.filter(|claim| hasher(&claim.algorithm).is_some()).map(Some).ok_or_else(refusal)
    }
}

struct Checking {
    frames: BoxStream<'static, Result<Frame<Bytes>>>,
    hashers: Vec<(String, Checksum)>,
    claim: Option<Claim>,
}

impl Checking {
    async fn next(mut self) -> Result<Option<(Bytes, Self)>> {
        while let Some(frame) = self.frames.try_next().await? {
            match frame.into_data() {
                Ok(data) if data.is_empty() => {}
                Ok(data) => {
                    self.hashers.iter_mut().for_each(|(_, hasher)| hasher.update(&data));
                    return Ok(Some((data, self)));
                }
                Err(frame) => {
                    self.claim = self.claim.or(Claim::read(&frame.into_trailers().unwrap_or_default())?)
                }
            }
        }
        self.verify().map(|()| None)
    }

    fn verify(self) -> Result<()> {
        let Some(claim) = self.claim else {
            let missing = || Error::invalid("The Upload-Checksum trailer was announced, but did not come.");
            return self.hashers.is_empty().then_some(()).ok_or_else(missing);
        };
        match self
            .hashers
            .into_iter()
            .find(|(algorithm, _)| *algorithm == claim.algorithm)
            .map(|(_, hasher)| hasher.finish())
        {
            None => {
                Err(Error::invalid("An Upload-Checksum trailer must be announced in the Trailer header."))
            }
            Some(digest) if digest == claim.digest => Ok(()),
            Some(_) => Err(Code::ChecksumMismatch
                .because("The body does not have the claimed checksum, and was discarded.")),
        }
    }
}

fn hasher(algorithm: &str) -> Option<(String, Checksum)> {
    let checksum =
        Checksum::named(algorithm).filter(|_| ALGORITHMS.split(',').any(|known| known == algorithm));
    Some((algorithm.into(), checksum?))
}

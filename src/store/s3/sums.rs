//! The checksums that go with a write, by which the store refuses bytes that changed on their way.

use std::{
    fs::File,
    io,
    io::{BufRead, BufReader},
};

use base64::{Engine, prelude::BASE64_STANDARD};
use md5::{Digest, Md5};

use super::errors::unavailable;
use crate::{
    base::memory,
    store::{Spooled, StoreResult, spool::Held},
};

const READ_BYTES: usize = 128 * 1024;

/// In base64. Both go in headers, since stores disagree on the SDK's way of sending one after the body.
pub struct Sums {
    /// The one checksum that every store checks.
    pub md5: String,
    pub crc32: String,
}

impl Sums {
    /// Each part is summed on a thread of its own, while the next one arrives.
    pub async fn of(body: &Spooled) -> StoreResult<Self> {
        let summing = match &body.held {
            Held::Memory(bytes) if bytes.len() <= memory::FREE_BYTES => {
                return Self::read(&bytes[..]).map_err(unavailable);
            }
            Held::Memory(bytes) => {
                let bytes = bytes.clone();
                tokio::task::spawn_blocking(move || Self::read(&bytes[..]))
            }
            Held::File(file) => {
                let path = file.path().to_owned();
                tokio::task::spawn_blocking(|| {
                    Self::read(BufReader::with_capacity(READ_BYTES, File::open(path)?))
                })
            }
        };
        summing.await.map_err(unavailable)?.map_err(unavailable)
    }

    fn read(mut source: impl BufRead) -> io::Result<Self> {
        let (mut md5, mut crc32) = (Md5::new(), crc32fast::Hasher::new());
        loop {
            let chunk = source.fill_buf()?;
            if chunk.is_empty() {
                let crc32 = BASE64_STANDARD.encode(crc32.finalize().to_be_bytes());
                return Ok(Self { md5: BASE64_STANDARD.encode(md5.finalize()), crc32 });
            }
            md5.update(chunk);
            crc32.update(chunk);
            let length = chunk.len();
            source.consume(length);
        }
    }
}

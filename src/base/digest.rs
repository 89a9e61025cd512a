//! 32-byte values that travel as hex: digests, file handles and metadata keys.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use sha2::{Digest as _, Sha256};

#[derive(Clone, Copy, PartialEq, Eq, Hash, utoipa::ToSchema)]
#[schema(value_type = String, pattern = "^(0x)?[0-9a-fA-F]{64}$")]
pub struct Digest(pub [u8; 32]);

impl Digest {
    pub fn blake3(bytes: &[u8]) -> Self {
        Self(blake3::hash(bytes).into())
    }

    pub fn sha256(bytes: impl AsRef<[u8]>) -> Self {
        Self(Sha256::digest(bytes).into())
    }
}

/// Decodes hex in either case, with or without `0x`.
pub fn decode_hex(text: &str) -> Option<Vec<u8>> {
    hex::decode(text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")).unwrap_or(text)).ok()
}

impl FromStr for Digest {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        decode_hex(text).and_then(|bytes| bytes.try_into().ok()).map(Self).ok_or("expected 64 hex characters")
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for Digest {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Digest {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}

/// What the server computed over a whole file.
#[derive(Clone, Copy, Debug)]
pub struct Digests {
    pub blake3: Digest,
    pub sha256: Option<Digest>,
}

/// Always BLAKE3, and the slower SHA-256 only when somebody asks for it.
pub struct Hasher {
    blake3: Box<blake3::Hasher>,
    sha256: Option<Sha256>,
}

impl Hasher {
    pub fn new(with_sha256: bool) -> Self {
        Self { blake3: Box::default(), sha256: with_sha256.then(Sha256::new) }
    }

    pub fn update(&mut self, bytes: &[u8]) {
        self.blake3.update(bytes);
        if let Some(sha256) = &mut self.sha256 {
            sha256.update(bytes);
        }
    }

    pub fn finish(&self) -> Digests {
        Digests {
            blake3: Digest(self.blake3.finalize().into()),
            sha256: self.sha256.clone().map(|sha256| Digest(sha256.finalize().into())),
        }
    }
}

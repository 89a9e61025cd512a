//! The checksums that clients may claim for a request's body.

use sha2::Digest;

#[derive(Clone)]
pub enum Checksum {
    Sha1(sha1::Sha1),
    Sha256(sha2::Sha256),
    Sha512(sha2::Sha512),
    Md5(md5::Md5),
    Crc32(crc32fast::Hasher),
}

impl Checksum {
    /// `algorithm` is in lower case, as tus or as HTTP's digest fields spell it.
    pub fn named(algorithm: &str) -> Option<Self> {
        Some(match algorithm {
            "sha1" | "sha" => Self::Sha1(Digest::new()),
            "sha256" | "sha-256" => Self::Sha256(Digest::new()),
            "sha-512" => Self::Sha512(Digest::new()),
            "md5" => Self::Md5(Digest::new()),
            "crc32" => Self::Crc32(crc32fast::Hasher::new()),
            _ => return None,
        })
    }

    pub fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Sha1(hasher) => hasher.update(bytes),
            Self::Sha256(hasher) => hasher.update(bytes),
            Self::Sha512(hasher) => hasher.update(bytes),
            Self::Md5(hasher) => hasher.update(bytes),
            Self::Crc32(hasher) => hasher.update(bytes),
        }
    }

    pub fn finish(self) -> Vec<u8> {
        match self {
            Self::Sha1(hasher) => hasher.finalize().to_vec(),
            Self::Sha256(hasher) => hasher.finalize().to_vec(),
            Self::Sha512(hasher) => hasher.finalize().to_vec(),
            Self::Md5(hasher) => hasher.finalize().to_vec(),
            Self::Crc32(hasher) => hasher.finalize().to_be_bytes().to_vec(),
        }
    }
}

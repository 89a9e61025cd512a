//! Content identifiers. Every form that names a BLAKE3 digest names the same content.

use std::str::FromStr;

use crate::{
    apis::s5::format::{
        key::{ED25519, PublicKey},
        text,
    },
    base::{
        digest::Digest,
        error::{Error, Result},
    },
};

const SHA256: u8 = 0x12;

const RESOLVER: u8 = 0x25;
const RAW: u8 = 0x26;
const BRIDGE: u8 = 0x3a;
const WEB_APP: u8 = 0x59;
const BLOB: [u8; 2] = [0x5b, 0x82];
const DIRECTORY: u8 = 0x5d;
const ENCRYPTED_DIRECTORY: u8 = 0x5e;
const IDENTITY: u8 = 0x77;
const ENCRYPTED_DYNAMIC: u8 = 0xad;
const ENCRYPTED_STATIC: u8 = 0xae;
const MEDIA: u8 = 0xc5;

/// The first byte of a BLAKE3 multihash. The two generations of S5 disagree on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum HashTag {
    #[value(name = "1f")]
    Original = 0x1f,
    #[value(name = "1e")]
    Newer = 0x1e,
}

/// What an identifier points at. The size in it is dropped: clients get it wrong from 2 GiB up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cid {
    /// Plain bytes: a raw CID, a blob identifier or a bare multihash.
    Blob(Digest),
    /// The manifest of a web app or a directory.
    Manifest(Digest),
    /// Media or identity metadata, which is stored like any blob but not interpreted.
    OtherMetadata(Digest),
    /// Whatever the registry entry of this key points at.
    Resolver(PublicKey),
    /// Well formed, but nothing that is kept here: bridged, encrypted or hashed with SHA-256.
    Foreign,
}

impl Cid {
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        if let Some(rest) = bytes.strip_prefix(&BLOB) {
            return hashed(rest, Self::Blob);
        }
        match bytes {
            [RAW, rest @ ..] => hashed(rest, Self::Blob),
            [DIRECTORY, ENCRYPTED_DIRECTORY, _, ..] => Ok(Self::Foreign),
            [RESOLVER, key @ ..] | [DIRECTORY, key @ ..] if key.first() == Some(&ED25519) => {
                PublicKey::from_tagged(key).map(Self::Resolver)
            }
            [RESOLVER, ..] => Err(Error::invalid("A resolver CID holds an Ed25519 public key.")),
            [WEB_APP | DIRECTORY, rest @ ..] => hashed(rest, Self::Manifest),
            [MEDIA | IDENTITY, rest @ ..] => hashed(rest, Self::OtherMetadata),
            [BRIDGE | ENCRYPTED_STATIC | ENCRYPTED_DYNAMIC, _, ..] => Ok(Self::Foreign),
            [] | [_] => Err(Error::invalid("The CID is too short.")),
            [unknown, ..] => Err(Error::invalid(format!("0x{unknown:02x} is not a type of CID."))),
        }
    }

    /// The digest of the blob that this names directly.
    pub fn digest(self) -> Option<Digest> {
        match self {
            Self::Blob(digest) | Self::Manifest(digest) | Self::OtherMetadata(digest) => Some(digest),
            Self::Resolver(_) | Self::Foreign => None,
        }
    }
}

impl FromStr for Cid {
    type Err = Error;

    fn from_str(encoded: &str) -> Result<Self> {
        match encoded.split_at_checked(1) {
            // How the base64url of a BLAKE3 and of a SHA-256 multihash begin.
            Some(("H" | "E", _)) => {
                hashed(&text::array_from_base64url::<33>("The multihash", encoded)?, Self::Blob)
            }
            Some((":", bridged)) if !bridged.is_empty() => Ok(Self::Foreign),
            _ => Self::from_bytes(&text::from_multibase(encoded)?),
        }
    }
}

/// Reads a multihash that up to eight bytes of size may follow.
fn hashed(bytes: &[u8], kind: fn(Digest) -> Cid) -> Result<Cid> {
    let Some(([tag, digest @ ..], size)) = bytes.split_first_chunk::<33>() else {
        return Err(Error::invalid("The CID is too short to hold a hash."));
    };
    if size.len() > size_of::<u64>() {
        return Err(Error::invalid("The CID has more than 8 bytes after its hash."));
    }
    match *tag {
        tag if tag == HashTag::Original as u8 || tag == HashTag::Newer as u8 => Ok(kind(Digest(*digest))),
        SHA256 => Ok(Cid::Foreign),
        unknown => {
            Err(Error::invalid(format!("0x{unknown:02x} is not a type of hash; BLAKE3 is 0x1f or 0x1e.")))
        }
    }
}

/// Reads a bare multihash that must be BLAKE3, such as the one that a tus upload claims.
pub fn digest_from_multihash(encoded: &str) -> Result<Digest> {
    let multihash = text::array_from_base64url::<33>("The hash", encoded)?;
    hashed(&multihash, Cid::Blob)?
        .digest()
        .ok_or_else(|| Error::invalid("The hash must be BLAKE3, not SHA-256."))
}

pub fn multihash(tag: HashTag, digest: &Digest) -> Vec<u8> {
    [&[tag as u8][..], &digest.0].concat()
}

pub fn raw(tag: HashTag, digest: &Digest, size: u64) -> Vec<u8> {
    let significant_bytes = size.checked_ilog(256).unwrap_or(0) as usize + 1;
    [&[RAW][..], &multihash(tag, digest), &size.to_le_bytes()[..significant_bytes]].concat()
}

pub fn web_app(tag: HashTag, manifest: &Digest) -> Vec<u8> {
    [&[WEB_APP][..], &multihash(tag, manifest)].concat()
}

#[cfg(test)]
mod tests;

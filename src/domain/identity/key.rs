//! Public keys, and the names that follow from them.

use sha3::{Digest, Keccak256};

use crate::base::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum KeyKind {
    Secp256k1,
    P256,
    Ed25519,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PublicKey {
    Secp256k1(k256::ecdsa::VerifyingKey),
    P256(p256::ecdsa::VerifyingKey),
    Ed25519(ed25519_dalek::VerifyingKey),
}

pub fn keccak256(bytes: impl AsRef<[u8]>) -> [u8; 32] {
    Keccak256::digest(bytes).into()
}

impl PublicKey {
    /// SEC1 for the two ECDSA curves, compressed or not.
    pub fn parse(kind: KeyKind, bytes: &[u8]) -> Result<Self> {
        let key = match kind {
            KeyKind::Secp256k1 => k256::ecdsa::VerifyingKey::from_sec1_bytes(bytes).ok().map(Self::Secp256k1),
            KeyKind::P256 => p256::ecdsa::VerifyingKey::from_sec1_bytes(bytes).ok().map(Self::P256),
            KeyKind::Ed25519 => ed25519_dalek::VerifyingKey::try_from(bytes).ok().map(Self::Ed25519),
        };
        key.ok_or_else(|| Error::invalid(format!("publicKey is not a valid {kind} public key.")))
    }

    pub fn kind(&self) -> KeyKind {
        match self {
            Self::Secp256k1(_) => KeyKind::Secp256k1,
            Self::P256(_) => KeyKind::P256,
            Self::Ed25519(_) => KeyKind::Ed25519,
        }
    }

    /// The shortest form: 33 bytes, or 32 for Ed25519.
    pub fn to_bytes(&self) -> Vec<u8> {
        match self {
            Self::Secp256k1(key) => key.to_sec1_point(true).as_bytes().into(),
            Self::P256(key) => key.to_sec1_point(true).as_bytes().into(),
            Self::Ed25519(key) => key.as_bytes().into(),
        }
    }

    /// Also the id of an account that this key creates. For secp256k1 it is the id that Opacity clients compute.
    pub fn id(&self) -> String {
        // The same 33 bytes can be a point on both curves, so the others are told apart by a prefix.
        let prefix = match self.kind() {
            KeyKind::Secp256k1 => String::new(),
            other => format!("{other}:"),
        };
        hex::encode(keccak256([prefix.as_bytes(), &self.to_bytes()].concat()))
    }

    /// The Ethereum address of a secp256k1 key, in lower case with `0x`.
    pub fn address(&self) -> Option<String> {
        let Self::Secp256k1(key) = self else { return None };
        Some(format!("0x{}", hex::encode(&keccak256(&key.to_sec1_point(false).as_bytes()[1..])[12..])))
    }
}

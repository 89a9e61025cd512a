//! The four signature schemes.

use k256::ecdsa::{
    RecoveryId,
    signature::{Verifier, hazmat::PrehashVerifier},
};
use serde::Deserialize;

use super::{KeyKind, PublicKey, key::keccak256};
use crate::base::error::{Code, Error, Result};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scheme {
    #[default]
    Secp256k1,
    Eip191,
    P256,
    Ed25519,
}

impl Scheme {
    pub fn key_kind(self) -> KeyKind {
        match self {
            Self::Secp256k1 | Self::Eip191 => KeyKind::Secp256k1,
            Self::P256 => KeyKind::P256,
            Self::Ed25519 => KeyKind::Ed25519,
        }
    }

    /// The key that signed `message`. A 65-byte signature names it, and any other is checked against `claimed`.
    pub fn signer(self, message: &[u8], signature: &[u8], claimed: Option<&PublicKey>) -> Result<PublicKey> {
        if let (KeyKind::Secp256k1, Some((&v, r_and_s @ [_, ..])), 65) =
            (self.key_kind(), signature.split_last(), signature.len())
        {
            let key = recover(&self.keccak_digest(message), r_and_s, v)?;
            return if claimed.is_none_or(|claimed| *claimed == key) { Ok(key) } else { Err(mismatch()) };
        }
        let signature: &[u8; 64] = signature.try_into().map_err(|_| self.wrong_length(signature.len()))?;
        let key =
            claimed.ok_or_else(|| Error::invalid("A signature of 128 hex characters needs publicKey."))?;
        let verified = match key {
            PublicKey::Secp256k1(key) => key.verify_prehash(&self.keccak_digest(message), &low_s(signature)?),
            // WebCrypto gives either s, and a replay is told by its nonce and never by these bytes.
            PublicKey::P256(key) => p256::ecdsa::Signature::from_slice(signature)
                .and_then(|signature| key.verify(message, &signature.normalize_s())),
            PublicKey::Ed25519(key) => key.verify_strict(message, &signature.into()),
        };
        verified.map(|()| key.clone()).map_err(|_| mismatch())
    }

    fn keccak_digest(self, message: &[u8]) -> [u8; 32] {
        if self == Self::Eip191 {
            let prefix = format!("\x19Ethereum Signed Message:\n{}", message.len());
            return keccak256([prefix.as_bytes(), message].concat());
        }
        keccak256(message)
    }

    fn wrong_length(self, bytes: usize) -> Error {
        let expected = if self.key_kind() == KeyKind::Secp256k1 { "128 or 130" } else { "128" };
        Error::invalid(format!("signature must be {expected} hex characters, not {}.", bytes * 2))
    }
}

fn recover(digest: &[u8; 32], r_and_s: &[u8], v: u8) -> Result<PublicKey> {
    let y_is_odd = match v {
        0 | 27 => false,
        1 | 28 => true,
        _ => {
            return Err(Error::invalid(format!(
                "The last byte of signature must be 0, 1, 27 or 28, not {v}."
            )));
        }
    };
    k256::ecdsa::VerifyingKey::recover_from_prehash(
        digest,
        &low_s(r_and_s)?,
        RecoveryId::new(y_is_odd, false),
    )
    .map(PublicKey::Secp256k1)
    .map_err(|_| mismatch())
}

fn low_s(r_and_s: &[u8]) -> Result<k256::ecdsa::Signature> {
    let signature = k256::ecdsa::Signature::from_slice(r_and_s).map_err(|_| mismatch())?;
    if signature.normalize_s() != signature {
        return Err(Code::BadSignature.because("The signature has a high s. Normalise it to the low s."));
    }
    Ok(signature)
}

pub fn mismatch() -> Error {
    Code::BadSignature.because("The signature does not match the signer and the request body.")
}

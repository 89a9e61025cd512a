//! Ed25519 public keys as S5 writes them: the byte `ed`, then the key.

use std::{fmt, str::FromStr};

use ed25519_dalek::{Signature, VerifyingKey};

use super::text;
use crate::base::error::{Error, Result};

pub const ED25519: u8 = 0xed;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PublicKey(pub [u8; 32]);

impl PublicKey {
    pub fn from_tagged(bytes: &[u8]) -> Result<Self> {
        let key = bytes.strip_prefix(&[ED25519]).and_then(|key| key.try_into().ok());
        key.map(Self)
            .ok_or_else(|| Error::invalid("A public key is the byte 0xed and 32 bytes of Ed25519 key."))
    }

    pub fn tagged(&self) -> [u8; 33] {
        let mut bytes = [ED25519; 33];
        bytes[1..].copy_from_slice(&self.0);
        bytes
    }

    /// Strict verification refuses keys of small order, for which anybody can sign.
    pub fn has_signed(&self, message: &[u8], signature: &[u8; 64]) -> bool {
        VerifyingKey::from_bytes(&self.0)
            .is_ok_and(|key| key.verify_strict(message, &Signature::from_bytes(signature)).is_ok())
    }
}

impl FromStr for PublicKey {
    type Err = Error;

    fn from_str(encoded: &str) -> Result<Self> {
        Self::from_tagged(&text::from_base64url("The public key", encoded)?)
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&text::base64url(&self.tagged()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_needs_its_tag_and_its_length() {
        assert_eq!(PublicKey::from_tagged(&[ED25519; 33]).unwrap(), PublicKey([ED25519; 32]));
        for wrong in [&[ED25519; 32][..], &[ED25519; 34], &[0xec; 33], &[]] {
            assert!(PublicKey::from_tagged(wrong).is_err());
        }
    }

    #[test]
    fn the_key_for_which_anybody_can_sign_signs_nothing() {
        let mut identity = [0; 32];
        identity[0] = 1;
        let mut signature = [0; 64];
        signature[0] = 1;
        assert!(!PublicKey(identity).has_signed(b"anything", &signature));
    }
}

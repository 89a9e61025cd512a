//! The ways NeoFS signs a message with a P-256 key.

use base64::{Engine, prelude::BASE64_STANDARD};
use p256::ecdsa::{Signature, VerifyingKey, signature::hazmat::PrehashVerifier};
use sha2::{Digest, Sha256, Sha512};
use strum::FromRepr;

/// Scheme 3 is missing because it runs scripts against the Neo blockchain.
#[derive(Clone, Copy, Debug, PartialEq, FromRepr)]
#[repr(i32)]
pub enum Scheme {
    Sha512 = 0,
    Sha256 = 1,
    WalletConnect = 2,
}

impl Scheme {
    pub(super) fn verifies(self, key: &VerifyingKey, message: &[u8], signature: &[u8]) -> bool {
        let (digest, r_and_s) = match (self, signature, signature.split_at_checked(64)) {
            (Self::Sha512, [0x04, r_and_s @ ..], _) => (Sha512::digest(message).to_vec(), r_and_s),
            (Self::Sha256, ..) => (Sha256::digest(message).to_vec(), signature),
            (Self::WalletConnect, _, Some((r_and_s, salt))) if salt.len() == 16 => {
                (Sha256::digest(as_wallets_wrap(message, salt)).to_vec(), r_and_s)
            }
            _ => return false,
        };
        Signature::from_slice(r_and_s).is_ok_and(|signature| key.verify_prehash(&digest, &signature).is_ok())
    }
}

/// A Neo wallet signs only salted text, framed so that it cannot be taken for a transaction.
pub(super) fn as_wallets_wrap(message: &[u8], salt: &[u8]) -> Vec<u8> {
    let text = hex::encode(salt) + &BASE64_STANDARD.encode(message);
    let length = (text.len() as u32).to_le_bytes();
    let length = match text.len() {
        0..0xfd => vec![length[0]],
        0xfd..=0xffff => vec![0xfd, length[0], length[1]],
        _ => [&[0xfe], &length[..]].concat(),
    };
    [&[0x01, 0x00, 0x01, 0xf0], &length[..], text.as_bytes(), &[0, 0]].concat()
}

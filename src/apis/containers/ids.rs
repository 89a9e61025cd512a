//! The three kinds of id, all written in base58.

use std::{fmt, str::FromStr};

use p256::ecdsa::VerifyingKey;
use ripemd::Ripemd160;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use sha2::{Digest, Sha256};

use super::Container;
use crate::{
    base::{
        digest,
        error::{Error, Result},
    },
    domain::files::Address,
};

/// Base58 decodes in quadratic time, so longer text is refused unread.
const MAX_BASE58_LENGTH: usize = 64;

pub(super) fn from_base58(text: &str) -> Option<Vec<u8>> {
    (text.len() <= MAX_BASE58_LENGTH).then(|| bs58::decode(text).into_vec().ok())?
}

/// The four bytes that end an address or a WIF key.
pub(super) fn checksum(payload: &[u8]) -> [u8; 4] {
    let digest = Sha256::digest(Sha256::digest(payload));
    [digest[0], digest[1], digest[2], digest[3]]
}

macro_rules! base58_id {
    ($(#[$doc:meta])* $name:ident, $length:literal, $is_valid:expr, $expected:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq)]
        pub struct $name([u8; $length]);

        impl $name {
            pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
                bytes.try_into().ok().filter($is_valid).map(Self)
            }

            pub fn as_bytes(&self) -> &[u8] {
                &self.0
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                let id = from_base58(text).and_then(|bytes| Self::from_bytes(&bytes));
                id.ok_or_else(|| Error::invalid(format!("{text:.70} is not {}.", $expected)))
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&bs58::encode(self.0).into_string())
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }
    };
}

base58_id! {
    /// Names a container. Random, unless the operator chose it.
    ContainerId, 32, is_not_zero, "a container id (32 bytes in base58)"
}

base58_id! {
    /// Names an object within its container: the SHA-256 of its header.
    ObjectId, 32, is_not_zero, "an object id (32 bytes in base58)"
}

base58_id! {
    /// A Neo N3 address, which is how NeoFS names the holder of a P-256 key.
    OwnerId, 25, is_address, "an owner address (34 characters that start with N and end in a checksum)"
}

const ADDRESS_VERSION: u8 = 0x35;

fn is_not_zero(bytes: &[u8; 32]) -> bool {
    *bytes != [0; 32]
}

fn is_address(bytes: &[u8; 25]) -> bool {
    bytes[0] == ADDRESS_VERSION && bytes[21..] == checksum(&bytes[..21])
}

impl ContainerId {
    pub fn random() -> Self {
        Self(rand::random())
    }

    /// The id as a DNS label. Base58 will not do there, since host names lose their case.
    pub fn to_label(self) -> String {
        data_encoding::BASE32_NOPAD.encode(&self.0).to_ascii_lowercase()
    }

    pub fn from_label(label: &str) -> Option<Self> {
        Self::from_bytes(&data_encoding::BASE32_NOPAD.decode(label.to_ascii_uppercase().as_bytes()).ok()?)
    }
}

impl ObjectId {
    pub(super) fn of_header(encoded: &[u8]) -> Self {
        Self(Sha256::digest(encoded).into())
    }

    pub(super) fn address_in(self, container: &Container) -> Address {
        Address::Scoped(container.id, digest::Digest(self.0))
    }
}

impl OwnerId {
    pub fn of_key(key: &VerifyingKey) -> Self {
        const PUSH_33_BYTES: &[u8] = &[0x0c, 0x21];
        const CHECK_SIGNATURE: &[u8] = &[0x41, 0x56, 0xe7, 0xb3, 0x27];
        Self::of_script(&[PUSH_33_BYTES, key.to_sec1_point(true).as_bytes(), CHECK_SIGNATURE].concat())
    }

    /// The address of a SEC1 public key, compressed or not.
    pub fn of_key_bytes(sec1: &[u8]) -> Option<Self> {
        VerifyingKey::from_sec1_bytes(sec1).ok().as_ref().map(Self::of_key)
    }

    /// A steady address for an account with no P-256 key. No key has it, so it signs nothing.
    pub(super) fn standing_for(account: &str) -> Self {
        Self::of_script(format!("keystow account {account}").as_bytes())
    }

    fn of_script(script: &[u8]) -> Self {
        let mut bytes = [ADDRESS_VERSION; 25];
        bytes[1..21].copy_from_slice(&Ripemd160::digest(Sha256::digest(script)));
        let check = checksum(&bytes[..21]);
        bytes[21..].copy_from_slice(&check);
        Self(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::apis::containers::{
        fixtures,
        fixtures::{hex_at, text_at},
    };

    #[test]
    fn addresses_match_the_vectors() {
        for key in fixtures::list("/keys") {
            for form in ["public_key_hex", "public_key_uncompressed_hex"] {
                let owner = OwnerId::of_key_bytes(&hex_at(&key[form])).unwrap();
                assert_eq!(owner.as_bytes(), hex_at(&key["owner_id_hex"]));
                assert_eq!(owner.to_string(), text_at(&key["address"]));
                assert_eq!(text_at(&key["address"]).parse::<OwnerId>().unwrap(), owner);
            }
        }
    }

    #[test]
    fn a_container_id_survives_base58_and_dns() {
        let id = fixtures::container_id();
        assert_eq!(id.as_bytes(), hex_at(fixtures::at("/container/id_hex")));
        assert_eq!(id.to_string(), text_at(fixtures::at("/container/id_base58")));
        assert_eq!(id.to_label().len(), 52);
        assert_eq!(ContainerId::from_label(&id.to_label()), Some(id));
    }

    #[test]
    fn broken_ids_are_refused() {
        for text in ["", "photos", "0OIl", &"1".repeat(32), &"z".repeat(44), &"2".repeat(100_000)] {
            assert!(text.parse::<ContainerId>().is_err(), "{text:.50}");
        }
        assert!("Na4BNjSyrBDRGESC877KoKD45yg5GWUxuX".parse::<OwnerId>().is_err(), "a wrong checksum");
    }
}

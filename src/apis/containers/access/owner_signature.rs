//! Greenfinch's proof of ownership: a signature over a token body that never travels back.
//!
//! The server has to derive the body again from the request, and the request says neither which
//! operations were meant nor until when. So one body names every operation, and each expiry that
//! is still live is tried in turn.

use p256::ecdsa::{Signature, VerifyingKey};
use prost::Message;

use super::{Action, Operation, Record, Scheme, Table, table::TargetRole};
use crate::{
    apis::containers::{ContainerId, GatewayKey, OwnerId, wire},
    base::error::{Error, Result},
};

const DEFAULT_LIFETIME: u64 = 10;
/// In epochs. Each one is a signature check for a request that fails.
const MAX_LIFETIME: u64 = 100;

const EVERY_OPERATION: &[Operation] = &Operation::ASKED_FOR;

/// The bytes for an owner to sign.
pub struct SigningOffer {
    pub body: Vec<u8>,
    pub expires: u64,
}

impl SigningOffer {
    pub fn new(container: ContainerId, gateway: &GatewayKey, epoch: u64, lifetime: Option<u64>) -> Self {
        let expires = epoch + lifetime.unwrap_or(DEFAULT_LIFETIME).min(MAX_LIFETIME);
        Self { body: body(container, gateway, EVERY_OPERATION, expires), expires }
    }
}

#[derive(Clone, Debug)]
pub struct OwnerSignature {
    key: VerifyingKey,
    /// In the layout of [`Scheme::Sha512`].
    signature: Vec<u8>,
}

impl OwnerSignature {
    /// Reads a SEC1 key and the two halves of a signature, all in hex.
    pub fn from_hex(public_key: &str, r: &str, s: &str) -> Result<Self> {
        let digits = |text: &str| text.trim().trim_start_matches("0x").to_owned();
        let key =
            hex::decode(digits(public_key)).ok().and_then(|key| VerifyingKey::from_sec1_bytes(&key).ok());
        let key = key.ok_or_else(|| Error::invalid("publicKey must be a P-256 public key in hex."))?;
        let scalar = |name: &str, text: &str| {
            let padded = format!("{:0>64}", digits(text).trim_start_matches('0'));
            let bytes = hex::decode(padded).ok().filter(|bytes| bytes.len() == 32);
            bytes.ok_or_else(|| Error::invalid(format!("{name} must be a number of at most 64 hex digits.")))
        };
        let r_and_s = [scalar("X-r", r)?, scalar("X-s", s)?].concat();
        Signature::from_slice(&r_and_s)
            .map_err(|_| Error::invalid("X-r and X-s must be above zero and below the order of P-256."))?;
        Ok(Self { key, signature: [&[0x04], &r_and_s[..]].concat() })
    }

    pub fn signer(&self) -> OwnerId {
        OwnerId::of_key(&self.key)
    }

    /// Whether this signs a live offer that names every operation, or for an upload just that.
    pub fn covers(&self, is_upload: bool, container: ContainerId, gateway: &GatewayKey, epoch: u64) -> bool {
        let signs = |operations, lifetime| {
            Scheme::Sha512.verifies(
                &self.key,
                &body(container, gateway, operations, epoch + lifetime),
                &self.signature,
            )
        };
        // A fresh signature with the default lifetime is by far the likeliest.
        let usual = || (0..=DEFAULT_LIFETIME).rev();
        usual().any(|lifetime| signs(EVERY_OPERATION, lifetime))
            // Greenfinch's own body names only PUT, and is good for just that.
            || is_upload && usual().any(|lifetime| signs(&[Operation::Put], lifetime))
            || (DEFAULT_LIFETIME + 1..=MAX_LIFETIME).rev().any(|lifetime| signs(EVERY_OPERATION, lifetime))
    }
}

/// Allows the operations to the gateway's key and denies them to everyone else.
fn body(container: ContainerId, gateway: &GatewayKey, operations: &[Operation], expires: u64) -> Vec<u8> {
    let pair = |&operation| {
        [Action::Allow, Action::Deny].map(|action| Record::for_others(action, operation, Vec::new()))
    };
    let mut table =
        Table { container: Some(container), records: operations.iter().flat_map(pair).collect() }.to_wire();
    let gateway_only =
        wire::Target { role: TargetRole::RoleUnspecified as i32, keys: vec![gateway.public_key()] };
    for allowing in table.records.iter_mut().step_by(2) {
        allowing.targets = vec![gateway_only.clone()];
    }
    wire::TokenBody {
        table: Some(table),
        presenter: Some(wire::Id::of(gateway.address().as_bytes())),
        lifetime: Some(wire::Lifetime { expires, not_before: 0, issued: 0 }),
        issuer: None,
    }
    .encode_to_vec()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::apis::containers::{
        access::from_base64,
        fixtures,
        fixtures::{at, text_at},
    };

    fn signature(case: &serde_json::Value) -> OwnerSignature {
        let key = text_at(at("/greenfinch/publicKey"));
        OwnerSignature::from_hex(key, text_at(&case["X-r"]), text_at(&case["X-s"])).unwrap()
    }

    #[test]
    fn signatures_match_the_vectors() {
        let (container, gateway) = (fixtures::container_id(), fixtures::key("gateway"));
        let expected = from_base64(text_at(at("/greenfinch/token_base64"))).unwrap();
        assert_eq!(body(container, &gateway, &[Operation::Put], 1010), expected);
        for case in fixtures::list("/greenfinch/signatures") {
            let covers = signature(case).covers(true, container, &gateway, 1000);
            assert_eq!(covers, case["valid"], "{}", case["name"]);
        }
    }

    #[test]
    fn a_signature_covers_what_its_table_names_until_it_expires() {
        let signed = signature(at("/greenfinch/signatures/0"));
        let covers = |operation, epoch| {
            signed.covers(
                operation == Operation::Put,
                fixtures::container_id(),
                &fixtures::key("gateway"),
                epoch,
            )
        };
        assert!(covers(Operation::Put, 1010));
        assert!(!covers(Operation::Put, 1011));
        assert!(!covers(Operation::Delete, 1000));
    }

    #[test]
    fn r_and_s_are_range_checked() {
        let key = text_at(at("/greenfinch/publicKey"));
        for r in ["", "0", "-1", "xyz", &"f".repeat(64), &"1".repeat(66)] {
            assert!(OwnerSignature::from_hex(key, r, "1").is_err(), "{r}");
        }
    }
}

//! Registry entries: a few signed bytes under a public key, replaced by higher revisions.

use super::{cid::Cid, key::PublicKey, msgpack::Reader};
use crate::base::error::{Error, Result};

const LARGEST_DATA: usize = 64;
const HIGHEST_REVISION: u64 = 1 << 48;

const RECORD_TYPE: u8 = 0x07;
const POINTS_AT_CID: u8 = 0x5a;
const ENCRYPTED: u8 = 0x5e;
const SUBSCRIBE: u64 = 2;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub key: PublicKey,
    pub revision: u64,
    pub data: Vec<u8>,
    pub signature: [u8; 64],
}

impl Entry {
    /// Checks the limits and the signature.
    pub fn verify(&self) -> Result<()> {
        if self.data.len() > LARGEST_DATA {
            Err(Error::invalid(format!("data holds at most {LARGEST_DATA} bytes, not {}.", self.data.len())))
        } else if self.revision > HIGHEST_REVISION {
            Err(Error::invalid(format!("revision is at most 2^48, which is {HIGHEST_REVISION}.")))
        } else if !self.key.has_signed(&self.signed_bytes(), &self.signature) {
            Err(Error::invalid("signature is not that of pk over this revision and data."))
        } else {
            Ok(())
        }
    }

    /// The entry as a subscriber receives it.
    pub fn serialize(&self) -> Vec<u8> {
        [&[RECORD_TYPE][..], &self.key.tagged(), &self.signed_bytes()[1..], &self.signature].concat()
    }

    /// Where a resolver CID of this key leads, if the data is a pointer at all.
    pub fn target(&self) -> Option<Cid> {
        match self.data.as_slice() {
            [POINTS_AT_CID, cid @ ..] => Cid::from_bytes(cid).ok(),
            [ENCRYPTED, ..] => Some(Cid::Foreign),
            _ => None,
        }
    }

    fn signed_bytes(&self) -> Vec<u8> {
        [&[RECORD_TYPE][..], &self.revision.to_le_bytes(), &[self.data.len() as u8], &self.data].concat()
    }
}

/// The key that a subscriber's frame asks for.
pub fn subscribed_key(frame: &[u8]) -> Result<PublicKey> {
    let mut input = Reader(frame);
    match (input.uint(), input.bin(), input.0) {
        (Some(SUBSCRIBE), Some(key), []) => PublicKey::from_tagged(key),
        _ => Err(Error::invalid("A frame is the MessagePack integer 2, then a public key as bin.")),
    }
}

#[cfg(test)]
mod tests {
    use ed25519_dalek::{Signer, SigningKey};
    use proptest::{collection::vec, prelude::*};

    use super::{
        super::{
            testing::{content, digest_of, signing_key, string, unhex, vectors},
            text,
        },
        *,
    };

    fn signed(signer: &SigningKey, revision: u64, data: Vec<u8>) -> Entry {
        let unsigned =
            Entry { key: PublicKey(signer.verifying_key().to_bytes()), revision, data, signature: [0; 64] };
        Entry { signature: signer.sign(&unsigned.signed_bytes()).to_bytes(), ..unsigned }
    }

    #[test]
    fn the_vectors_are_reproduced() {
        for vector in vectors("registry", 3) {
            let json = &vector["json"];
            let data = text::from_base64url("data", string(&json["data"])).unwrap();
            let entry = signed(&signing_key(&vector), json["revision"].as_u64().unwrap(), data);
            assert_eq!(entry.key.to_string(), json["pk"]);
            assert_eq!(text::base64url(&entry.signature), json["signature"]);
            assert_eq!(entry.signed_bytes(), unhex(&vector["signed_bytes"]));
            assert_eq!(entry.serialize(), unhex(&vector["serialized"]));
            assert!(entry.verify().is_ok());

            let Some(resolver) = vector["resolver_cid"].as_object() else {
                assert_eq!(entry.target(), None);
                continue;
            };
            assert_eq!(entry.target(), Some(Cid::Blob(digest_of(&content(256)))));
            assert_eq!(subscribed_key(&unhex(&vector["subscribe_frame"])).unwrap(), entry.key);
            for spelling in resolver.values() {
                assert_eq!(string(spelling).parse::<Cid>().unwrap(), Cid::Resolver(entry.key));
            }
        }
    }

    #[test]
    fn the_limits_are_inclusive() {
        let signer = SigningKey::from_bytes(&[2; 32]);
        assert!(signed(&signer, HIGHEST_REVISION, vec![0; 64]).verify().is_ok());
        assert!(signed(&signer, HIGHEST_REVISION + 1, vec![]).verify().unwrap_err().message.contains("2^48"));
        assert!(signed(&signer, 0, vec![0; 65]).verify().unwrap_err().message.contains("64 bytes"));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn no_bit_of_an_entry_can_change(
            seed: [u8; 32],
            revision in 0..=HIGHEST_REVISION,
            data in vec(any::<u8>(), 0..=LARGEST_DATA),
            place: prop::sample::Index,
            bit in 0..8_u8,
        ) {
            let mut entry = signed(&SigningKey::from_bytes(&seed), revision, data);
            prop_assert!(entry.verify().is_ok());
            prop_assert_eq!(entry.serialize().len(), 107 + entry.data.len());

            let mut revision = entry.revision.to_le_bytes();
            let mut bytes: Vec<_> =
                entry.key.0.iter_mut().chain(&mut revision).chain(&mut entry.data).chain(&mut entry.signature).collect();
            **place.get_mut(&mut bytes) ^= 1 << bit;
            entry.revision = u64::from_le_bytes(revision);
            prop_assert!(entry.verify().is_err());
        }

        #[test]
        fn a_frame_subscribes_only_when_it_is_whole(key: [u8; 32], length in 0..40_usize) {
            let mut frame = [&[0x02, 0xc4, 0x21, 0xed][..], &key].concat();
            frame.resize(length, 0);
            prop_assert_eq!(subscribed_key(&frame).ok(), (length == 36).then_some(PublicKey(key)));
        }
    }
}

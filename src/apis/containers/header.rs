//! An object's header: everything about it but its bytes. Its hash is the object's id.

use prost::Message;
use serde::{Deserialize, Serialize};

use super::{Attributes, ContainerId, ObjectId, OwnerId, wire};

/// What is known of an object before its bytes arrive.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outline {
    pub container: ContainerId,
    pub owner: OwnerId,
    pub creation_epoch: u64,
    pub attributes: Attributes,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Header {
    pub id: ObjectId,
    pub outline: Outline,
    pub size: u64,
    pub sha256: [u8; 32],
}

impl Header {
    pub fn new(outline: Outline, size: u64, sha256: [u8; 32]) -> Self {
        Self { id: ObjectId::of_header(&encode(&outline, size, &sha256)), outline, size, sha256 }
    }

    pub fn attributes(&self) -> &Attributes {
        &self.outline.attributes
    }

    pub fn encode(&self) -> Vec<u8> {
        encode(&self.outline, self.size, &self.sha256)
    }

    pub fn decode(encoded: &[u8]) -> Option<Self> {
        let header = wire::ObjectHeader::decode(encoded).ok()?;
        let outline = Outline {
            container: ContainerId::from_bytes(&header.container_id?.value)?,
            owner: OwnerId::from_bytes(&header.owner_id?.value)?,
            creation_epoch: header.creation_epoch,
            attributes: Attributes::stored(header.attributes.into_iter().map(|pair| (pair.key, pair.value))),
        };
        let sha256 = header.payload_hash?.sum.try_into().ok()?;
        Some(Self { id: ObjectId::of_header(encoded), outline, size: header.payload_length, sha256 })
    }
}

fn encode(outline: &Outline, size: u64, sha256: &[u8; 32]) -> Vec<u8> {
    let attribute = |(key, value): (&str, &str)| wire::Attribute { key: key.into(), value: value.into() };
    wire::ObjectHeader {
        version: Some(wire::VERSION),
        container_id: Some(wire::Id::of(outline.container.as_bytes())),
        owner_id: Some(wire::Id::of(outline.owner.as_bytes())),
        creation_epoch: outline.creation_epoch,
        payload_length: size,
        payload_hash: Some(wire::Checksum { kind: wire::CHECKSUM_SHA256, sum: sha256.to_vec() }),
        attributes: outline.attributes.iter().map(attribute).collect(),
    }
    .encode_to_vec()
}

#[cfg(test)]
mod tests {
    use sha2::{Digest, Sha256};

    use super::*;
    use crate::apis::containers::{
        fixtures,
        fixtures::{at, hex_at, text_at},
    };

    #[test]
    fn the_id_matches_the_vector() {
        let payload = text_at(at("/object_id/payload_utf8"));
        let outline = Outline {
            container: fixtures::container_id(),
            owner: fixtures::key("owner").address(),
            creation_epoch: 1000,
            attributes: Attributes::of(&[("FileName", "hello.txt"), ("Timestamp", "1700000000")]),
        };
        let header = Header::new(outline, payload.len() as u64, Sha256::digest(payload).into());
        assert_eq!(header.encode(), hex_at(at("/object_id/header_protobuf_hex")));
        assert_eq!(header.id.to_string(), text_at(at("/object_id/id_base58")));
        assert_eq!(Header::decode(&header.encode()), Some(header));
    }
}

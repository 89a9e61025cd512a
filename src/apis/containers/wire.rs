//! The NeoFS protobuf messages that are signed or hashed, with only the fields in use.

use prost::Message;

#[derive(Clone, Copy, PartialEq, Message)]
pub struct Version {
    #[prost(uint32, tag = "1")]
    pub major: u32,
    #[prost(uint32, tag = "2")]
    pub minor: u32,
}

/// The protocol version written into what we encode.
pub const VERSION: Version = Version { major: 2, minor: 11 };

/// A container, object or owner id.
#[derive(Clone, PartialEq, Message)]
pub struct Id {
    #[prost(bytes = "vec", tag = "1")]
    pub value: Vec<u8>,
}

impl Id {
    pub fn of(bytes: &[u8]) -> Self {
        Self { value: bytes.to_vec() }
    }
}

#[derive(Clone, PartialEq, Message)]
pub struct Table {
    #[prost(message, optional, tag = "1")]
    pub version: Option<Version>,
    #[prost(message, optional, tag = "2")]
    pub container_id: Option<Id>,
    #[prost(message, repeated, tag = "3")]
    pub records: Vec<Record>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Record {
    #[prost(int32, tag = "1")]
    pub operation: i32,
    #[prost(int32, tag = "2")]
    pub action: i32,
    #[prost(message, repeated, tag = "3")]
    pub filters: Vec<Filter>,
    #[prost(message, repeated, tag = "4")]
    pub targets: Vec<Target>,
    #[prost(string, tag = "5")]
    pub comment: String,
}

#[derive(Clone, PartialEq, Message)]
pub struct Filter {
    #[prost(int32, tag = "1")]
    pub header_type: i32,
    #[prost(int32, tag = "2")]
    pub match_type: i32,
    #[prost(string, tag = "3")]
    pub key: String,
    #[prost(string, tag = "4")]
    pub value: String,
}

#[derive(Clone, PartialEq, Message)]
pub struct Target {
    #[prost(int32, tag = "1")]
    pub role: i32,
    #[prost(bytes = "vec", repeated, tag = "2")]
    pub keys: Vec<Vec<u8>>,
}

#[derive(Clone, PartialEq, Message)]
pub struct BearerToken {
    #[prost(message, optional, tag = "1")]
    pub body: Option<TokenBody>,
    #[prost(message, optional, tag = "2")]
    pub signature: Option<Signature>,
}

#[derive(Clone, PartialEq, Message)]
pub struct TokenBody {
    #[prost(message, optional, tag = "1")]
    pub table: Option<Table>,
    /// Who may present the token; anyone, when absent.
    #[prost(message, optional, tag = "2")]
    pub presenter: Option<Id>,
    #[prost(message, optional, tag = "3")]
    pub lifetime: Option<Lifetime>,
    #[prost(message, optional, tag = "4")]
    pub issuer: Option<Id>,
}

/// In epochs, all inclusive.
#[derive(Clone, Copy, PartialEq, Message)]
pub struct Lifetime {
    #[prost(uint64, tag = "1")]
    pub expires: u64,
    #[prost(uint64, tag = "2")]
    pub not_before: u64,
    #[prost(uint64, tag = "3")]
    pub issued: u64,
}

#[derive(Clone, PartialEq, Message)]
pub struct Signature {
    #[prost(bytes = "vec", tag = "1")]
    pub key: Vec<u8>,
    #[prost(bytes = "vec", tag = "2")]
    pub value: Vec<u8>,
    #[prost(int32, tag = "3")]
    pub scheme: i32,
}

#[derive(Clone, PartialEq, Message)]
pub struct ObjectHeader {
    #[prost(message, optional, tag = "1")]
    pub version: Option<Version>,
    #[prost(message, optional, tag = "2")]
    pub container_id: Option<Id>,
    #[prost(message, optional, tag = "3")]
    pub owner_id: Option<Id>,
    #[prost(uint64, tag = "4")]
    pub creation_epoch: u64,
    #[prost(uint64, tag = "5")]
    pub payload_length: u64,
    #[prost(message, optional, tag = "6")]
    pub payload_hash: Option<Checksum>,
    #[prost(message, repeated, tag = "10")]
    pub attributes: Vec<Attribute>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Checksum {
    #[prost(int32, tag = "1")]
    pub kind: i32,
    #[prost(bytes = "vec", tag = "2")]
    pub sum: Vec<u8>,
}

pub const CHECKSUM_SHA256: i32 = 2;

#[derive(Clone, PartialEq, Message)]
pub struct Attribute {
    #[prost(string, tag = "1")]
    pub key: String,
    #[prost(string, tag = "2")]
    pub value: String,
}

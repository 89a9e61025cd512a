//! What filters can see of the object that a request is about.

use crate::{
    apis::containers::{
        ContainerId, Header, ObjectId, Outline, OwnerId, attributes,
        attributes::{CONTENT_TYPE, HEADER_FIELD_PREFIX},
        wire::VERSION,
    },
    base::media_type,
};

pub const PAYLOAD_LENGTH: &str = "$Object:payloadLength";
pub(super) const PAYLOAD_HASH: &str = "$Object:payloadHash";

pub(super) const HEADER_FIELDS: [&str; 9] = [
    "version",
    "objectID",
    "containerID",
    "ownerID",
    "creationEpoch",
    "payloadLength",
    "objectType",
    "payloadHash",
    "homomorphicHash",
];

#[derive(Clone, Copy, Debug)]
pub enum Subject<'a> {
    /// The container as a whole, for a search. It has no attributes.
    Container(ContainerId),
    /// An object that has not been looked up or described yet.
    Unknown(ContainerId, Option<ObjectId>),
    /// An upload whose bytes are still to come, at a size that it might reach.
    Arriving(&'a Outline, u64),
    Object(&'a Header),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Fact {
    Is(String),
    Absent,
    /// Not known yet; the request is decided again once it is.
    Pending,
}

impl Subject<'_> {
    pub(super) fn fact(&self, key: &str) -> Fact {
        let known = match attributes::strip_prefix_ignoring_case(key, HEADER_FIELD_PREFIX) {
            Some(field) => self.header_field(&field.to_ascii_lowercase()),
            None => self.outline().map(|outline| match outline.attributes.get(key) {
                Some(value) if key.eq_ignore_ascii_case(CONTENT_TYPE) => Fact::Is(media_type::essence(value)),
                Some(value) => Fact::Is(value.into()),
                None => Fact::Absent,
            }),
        };
        known.unwrap_or(if matches!(self, Self::Container(_)) { Fact::Absent } else { Fact::Pending })
    }

    pub(super) fn owner(&self) -> Option<OwnerId> {
        self.outline().map(|outline| outline.owner)
    }

    fn header_field(&self, field: &str) -> Option<Fact> {
        Some(Fact::Is(match (field, self) {
            ("containerid", Self::Container(id) | Self::Unknown(id, _)) => id.to_string(),
            ("containerid", _) => self.outline()?.container.to_string(),
            ("objectid", Self::Unknown(_, Some(id)) | Self::Object(Header { id, .. })) => id.to_string(),
            ("payloadlength", Self::Arriving(_, size) | Self::Object(Header { size, .. })) => {
                size.to_string()
            }
            ("payloadhash", Self::Object(header)) => hex::encode(header.sha256),
            ("objectid" | "payloadlength" | "payloadhash", _) => return None,
            ("ownerid", _) => self.outline()?.owner.to_string(),
            ("creationepoch", _) => self.outline()?.creation_epoch.to_string(),
            ("version", _) => self.outline().map(|_| format!("v{}.{}", VERSION.major, VERSION.minor))?,
            ("objecttype", _) => self.outline().map(|_| "REGULAR".into())?,
            _ => return Some(Fact::Absent),
        }))
    }

    fn outline(&self) -> Option<&Outline> {
        match *self {
            Self::Container(_) | Self::Unknown(..) => None,
            Self::Arriving(outline, _) | Self::Object(Header { outline, .. }) => Some(outline),
        }
    }
}

//! A second name for an object, by which some protocol finds it.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::digest::Digest;

/// An address fixes the object's content: it cannot be replaced. An account has one object at an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Address {
    /// Chosen by the client of `init-upload`. The first account to use it has it to itself.
    Handle(Digest),
    /// The BLAKE3 digest of the content, which any number of accounts may pin.
    Pin(Digest),
    /// The row of a container, and the id that the object has there.
    InContainer(i64, Digest),
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Handle(handle) => write!(f, "handle:{handle}"),
            Self::Pin(blake3) => write!(f, "pin:{blake3}"),
            Self::InContainer(container, id) => write!(f, "{container}:{id}"),
        }
    }
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.split_once(':') {
            Some(("handle", handle)) => handle.parse().map(Self::Handle),
            Some(("pin", blake3)) => blake3.parse().map(Self::Pin),
            Some((container, id)) if let Ok(container) = container.parse() => {
                id.parse().map(|id| Self::InContainer(container, id))
            }
            _ => Err("unknown kind of address"),
        }
    }
}

//! A second name for a file, by which some protocol finds it.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::base::digest::Digest;

/// An address fixes the file's content: it cannot be replaced. An account has one file at an address.
///
/// Its JSON and its text are stored, and read by later releases.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::EnumDiscriminants)]
#[strum_discriminants(name(AddressKind))]
pub enum Address {
    /// Chosen by the client, and also the file's key in the store. The first account to use it has it to itself.
    #[serde(rename = "handle")]
    Chosen(Digest),
    /// The BLAKE3 digest of the content, at which any number of accounts may have a file.
    #[serde(rename = "pin")]
    Content(Digest),
    /// The row of something that holds files, and the id that the file has there.
    #[serde(rename = "in_container")]
    Scoped(i64, Digest),
}

impl Address {
    pub fn is_scoped(self) -> bool {
        matches!(self, Self::Scoped(..))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Chosen(id) => write!(f, "handle:{id}"),
            Self::Content(blake3) => write!(f, "pin:{blake3}"),
            Self::Scoped(scope, id) => write!(f, "{scope}:{id}"),
        }
    }
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.split_once(':') {
            Some(("handle", id)) => id.parse().map(Self::Chosen),
            Some(("pin", blake3)) => blake3.parse().map(Self::Content),
            Some((scope, id)) if let Ok(scope) = scope.parse() => {
                id.parse().map(|id| Self::Scoped(scope, id))
            }
            _ => Err("unknown kind of address"),
        }
    }
}

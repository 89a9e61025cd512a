//! The basic ACL: a mask, fixed when a container is made, that every other rule can only narrow.

use std::{fmt, str::FromStr};

use super::{Operation, Role};
use crate::base::error::{Error, Result};

const FINAL: u32 = 1 << 28;
const STICKY: u32 = 1 << 29;

// The bits of an operation's nibble. The fourth is for storage nodes, of which we have none.
const OWNER: u32 = 8;
const OTHERS: u32 = 2;
const BEARER: u32 = 1;

const PRESETS: [(&str, u32); 4] = [
    ("private", 0x1C8C_8CCC),
    ("public-read", 0x1FBF_8CFF),
    ("public-append", 0x1FBF_9FFF),
    ("public-read-write", 0x1FBF_BFFF),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BasicAcl(pub u32);

impl BasicAcl {
    pub const PRIVATE: Self = Self(PRESETS[0].1);
    /// `eacl-public-read-write`.
    pub const LEFT_TO_TABLES: Self = Self(PRESETS[3].1 & !FINAL);

    pub fn allows(self, role: Role, operation: Operation) -> bool {
        self.has(operation, if role == Role::Owner { OWNER } else { OTHERS })
    }

    /// Whether a token's table is consulted for an operation.
    pub fn heeds_tokens(self, operation: Operation) -> bool {
        !self.is_final() && self.has(operation, BEARER)
    }

    /// A final mask has the last word: no table is consulted.
    pub fn is_final(self) -> bool {
        self.0 & FINAL != 0
    }

    /// A sticky mask takes only objects that will belong to their sender.
    pub fn is_sticky(self) -> bool {
        self.0 & STICKY != 0
    }

    pub fn mask(self) -> String {
        format!("0x{:08X}", self.0)
    }

    fn has(self, operation: Operation, bit: u32) -> bool {
        (self.0 >> (4 * (operation as u32 - 1))) & bit != 0
    }
}

impl FromStr for BasicAcl {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let lower = text.trim().to_ascii_lowercase();
        let (name, cleared) = lower.strip_prefix("eacl-").map_or((&*lower, 0), |name| (name, FINAL));
        let preset = PRESETS.iter().find(|preset| preset.0 == name).map(|preset| preset.1 & !cleared);
        let mask = || u32::from_str_radix(lower.strip_prefix("0x").unwrap_or(&lower), 16).ok();
        preset.or_else(mask).map(Self).ok_or_else(|| {
            let names = PRESETS.map(|preset| preset.0).join(", ");
            Error::invalid(format!(
                "The basic ACL must be one of {names}, one of those after eacl-, or a 32-bit mask in hex, \
                 not {text:.70}."
            ))
        })
    }
}

/// The preset's name where there is one, and otherwise the mask.
impl fmt::Display for BasicAcl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match PRESETS.iter().find(|preset| preset.1 == self.0 | FINAL) {
            Some((name, _)) if self.is_final() => f.write_str(name),
            Some((name, _)) => write!(f, "eacl-{name}"),
            None => f.write_str(&self.mask()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Operation::*, *};

    #[test]
    fn presets_give_others_what_their_names_say() {
        let all = [Get, Head, Search, Put, Delete];
        for (name, allowed) in
            [("private", 0), ("public-read", 3), ("public-append", 4), ("public-read-write", 5)]
        {
            for name in [name.to_string(), format!("eacl-{name}")] {
                let acl: BasicAcl = name.parse().unwrap();
                assert_eq!(acl.to_string(), name);
                assert_eq!(acl.is_final(), !name.starts_with("eacl-"));
                for (index, operation) in all.into_iter().enumerate() {
                    assert!(acl.allows(Role::Owner, operation));
                    assert_eq!(acl.allows(Role::Others, operation), index < allowed, "{name} {operation}");
                }
            }
        }
    }

    #[test]
    fn a_mask_is_hex() {
        assert_eq!("0fbfbfff".parse::<BasicAcl>().unwrap().to_string(), "eacl-public-read-write");
        assert_eq!("0x3FBFBFFF".parse::<BasicAcl>().unwrap().to_string(), "0x3FBFBFFF");
        for text in ["", "public", "eacl-0x1", "0x1FBFBFFF0"] {
            assert!(text.parse::<BasicAcl>().is_err(), "{text}");
        }
    }
}

//! Who may do what in a container. Nothing here does I/O or reads a clock.

mod basic;
mod bearer;
mod facts;
mod json_node;
mod owner_signature;
mod scheme;
mod table;
mod table_json;
mod table_wire;
mod terms;
#[cfg(test)]
mod tests;

use std::fmt;

use base64::{Engine, prelude::BASE64_STANDARD_NO_PAD};
use serde::{Deserialize, Serialize};

pub use self::{
    basic::BasicAcl,
    bearer::BearerToken,
    facts::{PAYLOAD_LENGTH, Subject},
    owner_signature::{OwnerSignature, SigningOffer},
    scheme::Scheme,
    table::{Action, Filter, Operation, Record, Table, Test},
    terms::Terms,
};
use crate::apis::containers::{Outline, OwnerId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    Owner,
    Others,
}

/// Who sends a request. Anyone but the owner acts through the gateway, and so has its address.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Actor {
    pub role: Role,
    pub address: OwnerId,
}

/// Everything that bears on one caller's requests to one container.
#[derive(Clone, Copy)]
pub struct Rules<'a> {
    pub actor: Actor,
    pub basic: BasicAcl,
    pub container_table: &'a Table,
    /// The table of a token that has been found valid.
    pub token_table: Option<&'a Table>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Denial {
    BasicAcl(Operation),
    Sticky,
    Container {
        operation: Operation,
        record: usize,
    },
    /// `unmet` holds the conditions under which the token would have allowed it. Its bearer can
    /// read them anyway, whereas the container's table is the owner's business.
    Token {
        operation: Operation,
        record: usize,
        unmet: Vec<String>,
    },
}

impl Rules<'_> {
    /// The one access decision.
    ///
    /// The basic ACL must allow the operation. Unless it is final, the first record to match then
    /// decides: the token's records first, the container's next. If none matches, it is allowed.
    pub fn decide(&self, operation: Operation, subject: Subject) -> Result<(), Denial> {
        let Self { actor, basic, .. } = *self;
        if !basic.allows(actor.role, operation) {
            return Err(Denial::BasicAcl(operation));
        }
        let is_for_another = || subject.owner().is_some_and(|owner| owner != actor.address);
        if operation == Operation::Put && basic.is_sticky() && is_for_another() {
            return Err(Denial::Sticky);
        }
        if basic.is_final() {
            return Ok(());
        }
        let lookup = &|key: &str| subject.fact(key);
        if let Some(table) = self.token_table.filter(|_| basic.heeds_tokens(operation))
            && let Some((record, matched)) = table.first_match(actor, operation, lookup)
        {
            return match matched.action {
                Action::Allow => Ok(()),
                Action::Deny => {
                    let unmet = nearest_miss(&table.records[..record], actor, operation, lookup);
                    Err(Denial::Token { operation, record, unmet })
                }
            };
        }
        match self.container_table.first_match(actor, operation, lookup) {
            Some((record, Record { action: Action::Deny, .. })) => {
                Err(Denial::Container { operation, record })
            }
            _ => Ok(()),
        }
    }

    /// The size past which an upload cannot be allowed, so that it can be stopped there.
    pub fn largest_upload(&self, outline: &Outline) -> Result<u64, Denial> {
        // The answer changes only at a size that some filter names.
        let filters = self.token_table.into_iter().chain([self.container_table]).flat_map(Table::filters);
        let mut sizes: Vec<u64> = filters
            .filter(|filter| filter.key.eq_ignore_ascii_case(PAYLOAD_LENGTH))
            .filter_map(|filter| filter.value.parse().ok())
            .flat_map(|size: u64| [size.saturating_sub(1), size])
            .chain([u64::MAX])
            .collect();
        sizes.sort_unstable();
        sizes.dedup();
        let decide = |size| self.decide(Operation::Put, Subject::Arriving(outline, size)).map(|()| size);
        sizes.into_iter().rev().find_map(|size| decide(size).ok()).map_or_else(|| decide(0), Ok)
    }
}

/// The unmet conditions of the ALLOW record that came closest to matching.
fn nearest_miss(
    records: &[Record],
    actor: Actor,
    operation: Operation,
    lookup: table::Lookup,
) -> Vec<String> {
    let allowing =
        records.iter().filter(|record| record.action == Action::Allow && record.concerns(actor, operation));
    let misses: Vec<Vec<_>> = allowing.map(|record| record.failing_filters(lookup).collect()).collect();
    let fewest = misses.iter().map(Vec::len).min();
    let mut conditions = Vec::new();
    for miss in misses.iter().filter(|miss| Some(miss.len()) == fewest).take(12) {
        let condition = miss.iter().take(3).map(ToString::to_string).collect::<Vec<_>>().join(" and ");
        if !conditions.contains(&condition) {
            conditions.push(condition);
        }
    }
    conditions
}

impl fmt::Display for Denial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BasicAcl(operation) => {
                write!(f, "the container's basic ACL does not allow you {operation}")
            }
            Self::Sticky => {
                f.write_str("the container is sticky: it takes no uploads made on another's behalf")
            }
            Self::Container { operation, record } => {
                write!(f, "records[{record}] of the container's eACL denies {operation}")
            }
            Self::Token { operation, record, unmet } => {
                write!(f, "records[{record}] of the token denies {operation}")?;
                if unmet.is_empty() { Ok(()) } else { write!(f, " unless {}", unmet.join(", or ")) }
            }
        }
    }
}

/// Base64 in either alphabet, padded or not, and perhaps wrapped in lines.
pub fn from_base64(text: &str) -> Option<Vec<u8>> {
    let standard: String = text.split_whitespace().collect::<String>().replace('-', "+").replace('_', "/");
    BASE64_STANDARD_NO_PAD.decode(standard.trim_end_matches('=')).ok()
}

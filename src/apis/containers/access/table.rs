//! An extended ACL (eACL): records tried in order, of which the first to match decides.

use std::fmt;

use strum::{Display, EnumIter, FromRepr};

use super::{Actor, Role, facts::Fact};
use crate::{
    apis::containers::{ContainerId, OwnerId, attributes, number::Number},
    base::media_type,
};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    /// In a token, no container means every container of the issuer.
    pub container: Option<ContainerId>,
    pub records: Vec<Record>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub operation: Operation,
    pub action: Action,
    pub filters: Vec<Filter>,
    pub targets: Vec<Target>,
    pub comment: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Filter {
    pub source: Source,
    pub test: Test,
    pub key: String,
    pub value: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    pub role: TargetRole,
    pub keys: Vec<TargetKey>,
}

/// A public key or an address as it was written, and the address that it stands for.
#[derive(Clone, Debug, PartialEq)]
pub struct TargetKey {
    pub(super) bytes: Vec<u8>,
    address: OwnerId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Display, EnumIter, FromRepr)]
#[strum(serialize_all = "UPPERCASE")]
#[repr(i32)]
pub enum Operation {
    Get = 1,
    Head,
    Put,
    Delete,
    Search,
    /// Never asked for: a range read is a `Get`, so that one rule guards an object's bytes.
    GetRange,
    GetRangeHash,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, EnumIter, FromRepr)]
#[strum(serialize_all = "UPPERCASE")]
#[repr(i32)]
pub enum Action {
    Allow = 1,
    Deny,
}

/// Where a filter looks. Only objects have headers here; the other two are always empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, EnumIter, FromRepr)]
#[strum(serialize_all = "UPPERCASE")]
#[repr(i32)]
pub enum Source {
    Request = 1,
    Object,
    Service,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, EnumIter, FromRepr)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
#[repr(i32)]
pub enum Test {
    StringEqual = 1,
    StringNotEqual,
    NotPresent,
    NumGt,
    NumGe,
    NumLt,
    NumLe,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, EnumIter, FromRepr)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
#[repr(i32)]
pub enum TargetRole {
    RoleUnspecified = 0,
    /// The container's owner.
    User,
    System,
    Others,
}

/// Looks up a header of the object in question.
pub(super) type Lookup<'a> = &'a dyn Fn(&str) -> Fact;

impl Operation {
    pub const ASKED_FOR: [Self; 5] = [Self::Get, Self::Head, Self::Put, Self::Delete, Self::Search];
}

impl Table {
    /// The first record that matches, and its position.
    pub(super) fn first_match(
        &self,
        actor: Actor,
        operation: Operation,
        lookup: Lookup,
    ) -> Option<(usize, &Record)> {
        self.records.iter().enumerate().find(|(_, record)| {
            record.concerns(actor, operation) && record.failing_filters(lookup).next().is_none()
        })
    }

    pub(super) fn filters(&self) -> impl Iterator<Item = &Filter> {
        self.records.iter().flat_map(|record| &record.filters)
    }
}

impl Record {
    /// A record about everyone but the container's owner.
    pub fn for_others(action: Action, operation: Operation, filters: Vec<Filter>) -> Self {
        let targets = vec![Target { role: TargetRole::Others, keys: Vec::new() }];
        Self { operation, action, filters, targets, comment: String::new() }
    }

    pub(super) fn concerns(&self, actor: Actor, operation: Operation) -> bool {
        self.operation == operation && self.targets.iter().any(|target| target.includes(actor))
    }

    /// What is not known yet counts in the caller's favour, so that an early refusal is never wrong.
    pub(super) fn failing_filters(&self, lookup: Lookup) -> impl Iterator<Item = &Filter> {
        self.filters
            .iter()
            .filter(move |filter| !filter.holds(lookup).unwrap_or(self.action == Action::Allow))
    }
}

impl Target {
    fn includes(&self, actor: Actor) -> bool {
        match self.role {
            TargetRole::System => false,
            _ if !self.keys.is_empty() => self.keys.iter().any(|key| key.address == actor.address),
            TargetRole::User => actor.role == Role::Owner,
            TargetRole::Others => actor.role == Role::Others,
            TargetRole::RoleUnspecified => false,
        }
    }
}

impl TargetKey {
    pub fn new(bytes: Vec<u8>) -> Option<Self> {
        let address = OwnerId::from_bytes(&bytes).or_else(|| OwnerId::of_key_bytes(&bytes))?;
        Some(Self { bytes, address })
    }
}

impl Test {
    pub fn is_numeric(self) -> bool {
        matches!(self, Self::NumGt | Self::NumGe | Self::NumLt | Self::NumLe)
    }
}

impl Filter {
    pub fn on_object(key: &str, test: Test, value: impl ToString) -> Self {
        Self { source: Source::Object, test, key: key.into(), value: value.to_string() }
    }

    /// Why it is all but certain to be a mistake. A table that is stored or in a token keeps its meaning anyway.
    pub fn pitfall(&self) -> Option<String> {
        // These two are also names that people give to attributes of their own.
        let mut fields =
            super::facts::HEADER_FIELDS.into_iter().filter(|field| !["version", "ownerID"].contains(field));
        if let Some(field) = fields.find(|field| field.eq_ignore_ascii_case(&self.key)) {
            return Some(format!(
                "its key names an attribute, and the object's own field is $Object:{field}"
            ));
        }
        let is_pattern = self.key.eq_ignore_ascii_case(attributes::CONTENT_TYPE)
            && matches!(self.test, Test::StringEqual | Test::StringNotEqual)
            && !self.value.is_empty()
            && (self.comparable_value().contains(['*', ','])
                || media_type::check(&self.comparable_value()).is_err());
        is_pattern.then(|| {
            format!(
                "a type is compared whole, so write a filter for each, like image/png, and not {:.70}",
                self.value
            )
        })
    }

    /// `None` while the header is not known yet.
    fn holds(&self, lookup: Lookup) -> Option<bool> {
        match if self.source == Source::Object { lookup(&self.key) } else { Fact::Absent } {
            Fact::Pending => None,
            Fact::Absent => Some(self.test == Test::NotPresent),
            Fact::Is(actual) => Some(self.accepts(&actual)),
        }
    }

    fn accepts(&self, actual: &str) -> bool {
        let order = || Some(Number::parse(actual)?.cmp(&Number::parse(&self.value)?));
        match self.test {
            Test::StringEqual => actual == self.comparable_value(),
            Test::StringNotEqual => actual != self.comparable_value(),
            Test::NotPresent => false,
            Test::NumGt => order().is_some_and(|order| order.is_gt()),
            Test::NumGe => order().is_some_and(|order| order.is_ge()),
            Test::NumLt => order().is_some_and(|order| order.is_lt()),
            Test::NumLe => order().is_some_and(|order| order.is_le()),
        }
    }

    /// The value in the spelling that facts use, for the two headers that have several.
    fn comparable_value(&self) -> String {
        if self.key.eq_ignore_ascii_case(attributes::CONTENT_TYPE) {
            media_type::essence(&self.value)
        } else if self.key.eq_ignore_ascii_case(super::facts::PAYLOAD_HASH) {
            self.value.trim_start_matches("SHA256:").to_ascii_lowercase()
        } else {
            self.value.clone()
        }
    }
}

/// The filter as a condition in plain words.
impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let relation = match self.test {
            Test::NotPresent => return write!(f, "{:.70} is absent", self.key),
            Test::StringNotEqual if self.value.is_empty() => return write!(f, "{:.70} is present", self.key),
            Test::StringEqual => "is",
            Test::StringNotEqual => "is present and not",
            Test::NumGt => "is above",
            Test::NumGe => "is at least",
            Test::NumLt => "is below",
            Test::NumLe => "is at most",
        };
        write!(f, "{:.70} {relation} {:.70}", self.key, self.value)
    }
}

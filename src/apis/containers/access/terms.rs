//! Plain terms ("images under 10 MB, gone in four days") written out as a token's records.

use std::str::FromStr;

use super::{Action, Filter, Operation, PAYLOAD_LENGTH, Record, Test};
use crate::{
    apis::containers::{
        Attributes,
        attributes::{CONTENT_TYPE, EXPIRATION_EPOCH},
    },
    base::{
        error::{Error, Result},
        media_type,
    },
};

/// Filters cannot match a prefix, so a wildcard stands for the common types of its family.
/// SVG is left out because it can hold scripts.
const FAMILIES: [(&str, &[&str]); 3] = [
    ("image", &["png", "jpeg", "gif", "webp", "avif", "heic", "bmp", "tiff"]),
    ("audio", &["mpeg", "mp4", "aac", "ogg", "flac", "wav", "x-wav", "webm"]),
    ("video", &["mp4", "webm", "ogg", "mpeg", "quicktime", "x-matroska"]),
];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Terms {
    pub operations: Vec<Operation>,
    /// What every object must carry for the token to reach it.
    pub attributes: Attributes,
    pub max_size: Option<u64>,
    /// Any type, when empty.
    pub content_types: Vec<String>,
    /// Uploads must expire, and no later than this epoch.
    pub latest_expiry: Option<u64>,
}

impl Terms {
    /// Each granted operation ends in a DENY, so that the terms hold even where the container's own
    /// table is more generous. The other operations are left to that table.
    pub fn records(&self) -> Result<Vec<Record>> {
        let limits_uploads =
            self.max_size.is_some() || !self.content_types.is_empty() || self.latest_expiry.is_some();
        if self.operations.is_empty() {
            return Err(Error::invalid("A grant needs at least one operation."));
        }
        if limits_uploads && !self.operations.contains(&Operation::Put) {
            return Err(Error::invalid(
                "A size, a content type or an object lifetime limits uploads, so the grant must allow put.",
            ));
        }
        let mut operations = self.operations.clone();
        if operations.contains(&Operation::Get) {
            operations.push(Operation::Head);
        }
        operations.sort();
        operations.dedup();

        let mut records = Vec::new();
        for operation in operations {
            let allow = |filters| Record::for_others(Action::Allow, operation, filters);
            records.extend(self.alternatives(operation)?.into_iter().map(allow));
            records.push(Record::for_others(Action::Deny, operation, Vec::new()));
        }
        Ok(records)
    }

    /// The sets of filters of which a request must pass one.
    fn alternatives(&self, operation: Operation) -> Result<Vec<Vec<Filter>>> {
        let mut filters = Vec::new();
        if operation != Operation::Search {
            filters.extend(
                self.attributes.iter().map(|(key, value)| Filter::on_object(key, Test::StringEqual, value)),
            );
        }
        if operation != Operation::Put {
            return Ok(vec![filters]);
        }
        filters.extend(self.max_size.map(|size| Filter::on_object(PAYLOAD_LENGTH, Test::NumLe, size)));
        filters
            .extend(self.latest_expiry.map(|epoch| Filter::on_object(EXPIRATION_EPOCH, Test::NumLe, epoch)));
        if self.content_types.is_empty() {
            return Ok(vec![filters]);
        }
        let types = self.content_types.iter().map(|pattern| expand(pattern)).collect::<Result<Vec<_>>>()?;
        let with_type =
            |name| [vec![Filter::on_object(CONTENT_TYPE, Test::StringEqual, name)], filters.clone()].concat();
        Ok(types.concat().into_iter().map(with_type).collect())
    }
}

/// The operations that a request can ask for, in any case.
impl FromStr for Operation {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let named = Self::ASKED_FOR
            .into_iter()
            .find(|operation| operation.to_string().eq_ignore_ascii_case(text.trim()));
        named.ok_or_else(|| {
            Error::invalid(format!("An operation is get, head, put, delete or search, not {text:.70}."))
        })
    }
}

fn expand(pattern: &str) -> Result<Vec<String>> {
    let name = media_type::essence(pattern);
    match FAMILIES.iter().find(|(family, _)| name.strip_suffix("/*") == Some(family)) {
        Some((family, members)) => Ok(members.iter().map(|member| format!("{family}/{member}")).collect()),
        None if !name.contains('*') && media_type::check(&name).is_ok() => Ok(vec![name]),
        None => Err(Error::invalid(format!(
            "A content type must be like image/png, or one of image/*, audio/* and video/*, not {pattern:.70}."
        ))),
    }
}

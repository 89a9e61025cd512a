//! Tables to and from the JSON of NeoFS tools.
//!
//! Reading is generous with spelling and strict with meaning: a field that is not known is refused,
//! because a mistyped `filters` would otherwise leave a record that matches everything.

use std::fmt::Display;

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::{Value, json};
use strum::IntoEnumIterator;

use super::{
    facts::HEADER_FIELDS,
    json_node::{Node, simplified},
    table::{Filter, Record, Table, Target, TargetKey, TargetRole, Test},
    table_wire::check_size,
};
use crate::{
    apis::containers::{
        ContainerId,
        attributes::{HEADER_FIELD_PREFIX, strip_prefix_ignoring_case},
        ids::from_base58,
        number::Number,
        wire,
    },
    base::error::{Error, Result},
};

impl Table {
    pub fn from_text(text: &str) -> Result<Self> {
        let json = serde_json::from_str(text)
            .map_err(|why| Error::invalid(format!("The table is not JSON: {why}.")))?;
        Self::from_json(&json)
    }

    /// Reads a table, or a bare list of its records.
    pub fn from_json(value: &Value) -> Result<Self> {
        let root = Node::root(value);
        let table = if value.is_array() {
            Self { container: None, records: root.named("records").each(record)? }
        } else {
            let [_, container, records] = root.fields(["version", "containerID", "records"])?;
            // An empty table opens the container, which nobody should get by sending `{}`.
            if !root
                .value
                .as_object()
                .is_some_and(|members| members.keys().any(|key| simplified(key) == "records"))
            {
                return Err(records.refuse("must be a list, which is [] for a table with no rules"));
            }
            Self { container: container_id(container)?, records: records.each(record)? }
        };
        check_size(&table.to_wire())?;
        Ok(table)
    }

    pub fn to_json(&self) -> Value {
        json!({
            "version": {"major": wire::VERSION.major, "minor": wire::VERSION.minor},
            "containerID": self.container.map(|id| json!({"value": BASE64_STANDARD.encode(id.as_bytes())})),
            "records": self.records.iter().map(record_to_json).collect::<Value>(),
        })
    }
}

fn container_id(node: Node) -> Result<Option<ContainerId>> {
    let node = if node.value.is_object() { node.fields(["value"]).map(|[value]| value)? } else { node };
    let text = node.text()?;
    if text.is_empty() {
        return Ok(None);
    }
    let id = spellings(&text).find_map(|bytes| ContainerId::from_bytes(&bytes));
    id.map(Some).ok_or_else(|| node.refuse("must be a container id in base64 or base58, or be left out"))
}

fn record(node: Node) -> Result<Record> {
    let [operation, action, filters, targets, comment] =
        node.fields(["operation", "action", "filters", "targets", "comment"])?;
    let record = Record {
        operation: choice(&operation, 1)?,
        action: choice(&action, 1)?,
        filters: filters.each(filter)?,
        targets: targets.each(target)?,
        comment: comment.text()?,
    };
    if record.targets.is_empty() {
        return Err(targets.refuse(r#"must say whom the record is about, like [{"role": "OTHERS"}]"#));
    }
    Ok(record)
}

fn filter(node: Node) -> Result<Filter> {
    let [source, test, key, value] = node.fields(["headerType", "matchType", "key", "value"])?;
    let filter = Filter {
        source: choice(&source, 1)?,
        test: choice(&test, 1)?,
        key: key.text()?,
        value: value.text()?,
    };
    let is_unknown_field = strip_prefix_ignoring_case(&filter.key, HEADER_FIELD_PREFIX)
        .is_some_and(|name| !HEADER_FIELDS.iter().any(|field| field.eq_ignore_ascii_case(name)));
    if filter.key.is_empty() {
        Err(key.refuse("must name an attribute or a header field"))
    } else if is_unknown_field {
        Err(key.refuse(format!("must follow {HEADER_FIELD_PREFIX} with one of {}", HEADER_FIELDS.join(", "))))
    } else if filter.test == Test::NotPresent && !filter.value.is_empty() {
        Err(value.refuse("must be empty for NOT_PRESENT"))
    } else if filter.test.is_numeric() && Number::parse(&filter.value).is_none() {
        Err(value.refuse(format!("must be a whole number in base 10 for {}", filter.test)))
    } else {
        Ok(filter)
    }
}

fn target(node: Node) -> Result<Target> {
    let [role, keys] = node.fields(["role", "keys"])?;
    let target = Target {
        role: if role.value.is_null() { TargetRole::RoleUnspecified } else { choice(&role, 0)? },
        keys: keys.each(|key| {
            let found = spellings(&key.text()?).find_map(TargetKey::new);
            found.ok_or_else(|| key.refuse("must be a P-256 public key in base64 or hex, or an N address"))
        })?,
    };
    match target.role {
        TargetRole::System => Err(role.refuse("cannot be SYSTEM, which no table may restrict")),
        TargetRole::RoleUnspecified if target.keys.is_empty() => {
            Err(role.refuse("must be USER or OTHERS when there are no keys"))
        }
        _ => Ok(target),
    }
}

/// An enum value by name, or by its number counted from `first`.
fn choice<T: IntoEnumIterator + Display>(node: &Node, first: usize) -> Result<T> {
    let given = simplified(&node.text()?);
    // The NeoFS REST gateway has its own names for three values.
    let name = match given.as_str() {
        "range" => "getrange",
        "rangehash" => "getrangehash",
        "keys" => "roleunspecified",
        other => other,
    };
    let number = node.value.as_u64();
    let mut options = T::iter().zip(first as u64..);
    let found =
        options.find(|(option, index)| simplified(&option.to_string()) == name || number == Some(*index));
    found.map(|(option, _)| option).ok_or_else(|| {
        let names: Vec<_> = T::iter().map(|option| option.to_string()).collect();
        node.refuse(format!("must be one of {}", names.join(", ")))
    })
}

/// The bytes that a text may stand for, in each notation that it fits.
fn spellings(text: &str) -> impl Iterator<Item = Vec<u8>> + use<> {
    let text = text.trim();
    [from_base58(text), hex::decode(text.trim_start_matches("0x")).ok(), super::from_base64(text)]
        .into_iter()
        .flatten()
}

fn record_to_json(record: &Record) -> Value {
    let filter = |filter: &Filter| {
        json!({
            "headerType": filter.source.to_string(),
            "matchType": filter.test.to_string(),
            "key": filter.key,
            "value": filter.value,
        })
    };
    let target = |target: &Target| {
        let keys: Value = target.keys.iter().map(|key| BASE64_STANDARD.encode(&key.bytes)).collect();
        json!({"role": target.role.to_string(), "keys": keys})
    };
    let mut value = json!({
        "operation": record.operation.to_string(),
        "action": record.action.to_string(),
        "filters": record.filters.iter().map(filter).collect::<Value>(),
        "targets": record.targets.iter().map(target).collect::<Value>(),
    });
    if !record.comment.is_empty() {
        value["comment"] = record.comment.as_str().into();
    }
    value
}

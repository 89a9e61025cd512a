//! Tables to and from protobuf, the form that tokens carry and the index keeps.

use prost::Message;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::table::{Action, Filter, Operation, Record, Source, Table, Target, TargetKey, TargetRole, Test};
use crate::{
    apis::containers::{ContainerId, wire},
    base::error::{Error, Result},
};

const MAX_RECORDS: usize = 500;
const MAX_FILTERS: usize = 1000;
const MAX_KEYS: usize = 500;
const MAX_ENCODED_BYTES: usize = 64 * 1024;

impl Table {
    pub fn encode(&self) -> Vec<u8> {
        self.to_wire().encode_to_vec()
    }

    pub fn decode(encoded: &[u8]) -> Result<Self> {
        let table = wire::Table::decode(encoded).map_err(|_| Error::invalid("The table is not protobuf."))?;
        Self::from_wire(&table)
    }

    pub(in crate::apis::containers) fn to_wire(&self) -> wire::Table {
        wire::Table {
            version: Some(wire::VERSION),
            container_id: self.container.map(|id| wire::Id::of(id.as_bytes())),
            records: self.records.iter().map(record_to_wire).collect(),
        }
    }

    /// A record that cannot be understood fails the whole table: skipping a DENY would widen it.
    pub(super) fn from_wire(table: &wire::Table) -> Result<Self> {
        check_size(table)?;
        let container = table.container_id.as_ref().map(|id| {
            ContainerId::from_bytes(&id.value)
                .ok_or_else(|| Error::invalid("The table's containerID is not a container id."))
        });
        let records = table.records.iter().enumerate().map(|(index, record)| {
            record_from_wire(record).map_err(|field| {
                Error::invalid(format!("The table's records[{index}] has an unknown {field}."))
            })
        });
        Ok(Self { container: container.transpose()?, records: records.collect::<Result<_>>()? })
    }
}

/// As protobuf in hex, which keeps everything that a token may hold.
impl Serialize for Table {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        hex::serialize(self.encode(), serializer)
    }
}

impl<'de> Deserialize<'de> for Table {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::decode(&hex::deserialize::<_, Vec<u8>>(deserializer)?).map_err(de::Error::custom)
    }
}

pub(super) fn check_size(table: &wire::Table) -> Result<()> {
    let records = || table.records.iter();
    let keys = records().flat_map(|record| &record.targets).map(|target| target.keys.len()).sum();
    for (what, count, most) in [
        ("records", table.records.len(), MAX_RECORDS),
        ("filters", records().map(|record| record.filters.len()).sum(), MAX_FILTERS),
        ("target keys", keys, MAX_KEYS),
        ("bytes as protobuf", table.encoded_len(), MAX_ENCODED_BYTES),
    ] {
        if count > most {
            return Err(Error::invalid(format!("The table has {count} {what}; the limit is {most}.")));
        }
    }
    Ok(())
}

fn record_to_wire(record: &Record) -> wire::Record {
    let filter = |filter: &Filter| wire::Filter {
        header_type: filter.source as i32,
        match_type: filter.test as i32,
        key: filter.key.clone(),
        value: filter.value.clone(),
    };
    let target = |target: &Target| wire::Target {
        role: target.role as i32,
        keys: target.keys.iter().map(|key| key.bytes.clone()).collect(),
    };
    wire::Record {
        operation: record.operation as i32,
        action: record.action as i32,
        filters: record.filters.iter().map(filter).collect(),
        targets: record.targets.iter().map(target).collect(),
        comment: record.comment.clone(),
    }
}

/// Fails with the name of the field that could not be read.
fn record_from_wire(record: &wire::Record) -> Result<Record, &'static str> {
    let filter = |filter: &wire::Filter| {
        Ok(Filter {
            source: Source::from_repr(filter.header_type).ok_or("headerType")?,
            test: Test::from_repr(filter.match_type).ok_or("matchType")?,
            key: filter.key.clone(),
            value: filter.value.clone(),
        })
    };
    let target = |target: &wire::Target| {
        let keys: Option<_> = target.keys.iter().cloned().map(TargetKey::new).collect();
        Ok(Target {
            role: TargetRole::from_repr(target.role).ok_or("role")?,
            keys: keys.ok_or("kind of key")?,
        })
    };
    Ok(Record {
        operation: Operation::from_repr(record.operation).ok_or("operation")?,
        action: Action::from_repr(record.action).ok_or("action")?,
        filters: record.filters.iter().map(filter).collect::<Result<_, &str>>()?,
        targets: record.targets.iter().map(target).collect::<Result<_, &str>>()?,
        comment: record.comment.clone(),
    })
}

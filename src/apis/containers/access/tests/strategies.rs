//! Random rules over a small vocabulary, so that they often match.

use proptest::{collection::vec, prelude::*, sample::select};
use strum::IntoEnumIterator;

use crate::apis::containers::{
    access::{
        table::{Source, Target, TargetKey, TargetRole},
        *,
    },
    fixtures,
};

pub fn operation() -> impl Strategy<Value = Operation> {
    select(vec![Operation::Get, Operation::Put, Operation::Delete])
}

fn filter() -> impl Strategy<Value = Filter> {
    let keys = select(vec![PAYLOAD_LENGTH, PAYLOAD_LENGTH, "Rank", "Missing", "$Object:payloadHash"]);
    let sources = select(vec![Source::Object, Source::Object, Source::Object, Source::Request]);
    (sources, select(Test::iter().collect::<Vec<_>>()), keys, 0..12u8).prop_map(
        |(source, test, key, value)| {
            let value = if test == Test::NotPresent { String::new() } else { value.to_string() };
            Filter { source, test, key: key.into(), value }
        },
    )
}

pub fn table() -> impl Strategy<Value = Table> {
    let by_key =
        |bytes| Target { role: TargetRole::RoleUnspecified, keys: vec![TargetKey::new(bytes).unwrap()] };
    let targets = select(vec![
        Target { role: TargetRole::Others, keys: Vec::new() },
        Target { role: TargetRole::User, keys: Vec::new() },
        by_key(fixtures::key("gateway").public_key()),
        by_key(fixtures::key("stranger").address().as_bytes().to_vec()),
    ]);
    let actions = select(vec![Action::Allow, Action::Deny]);
    let record = (operation(), actions, vec(filter(), 0..3), vec(targets, 1..3), ".{0,4}").prop_map(
        |(operation, action, filters, targets, comment)| Record {
            operation,
            action,
            filters,
            targets,
            comment,
        },
    );
    let containers = select(vec![None, Some(fixtures::container_id())]);
    (containers, vec(record, 0..8)).prop_map(|(container, records)| Table { container, records })
}

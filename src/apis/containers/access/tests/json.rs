use proptest::{prelude::*, sample::Index};
use serde_json::{Value, json};

use super::strategies;
use crate::apis::containers::{access::Table, fixtures::at};

fn sample() -> Value {
    let record = json!({
        "operation": "GETRANGE",
        "action": "DENY",
        "filters": [{"headerType": "OBJECT", "matchType": "NUM_GT", "key": "Rank", "value": "5"}],
        "targets": [{"role": "ROLE_UNSPECIFIED", "keys": ["A9Zak5d8qj0bCBhS/1ennkZfFmBXcwS66tUF3TpIWJzz"]}],
    });
    json!({"containerID": {"value": at("/container/id_base64")}, "records": [record, record]})
}

fn changed(pointer: &str, value: Value) -> Value {
    let mut table = sample();
    *table.pointer_mut(pointer).unwrap() = value;
    table
}

#[test]
fn other_spellings_mean_the_same() {
    for (pointer, value) in [
        ("/containerID", at("/container/id_base58").clone()),
        ("/records/1/operation", json!("range")),
        ("/records/1/action", json!(2)),
        ("/records/1/filters/0", json!({"header_type": 2, "match_type": "NumGt", "key": "Rank", "value": 5})),
        ("/records/1/targets/0/role", json!("KEYS")),
        ("/records/1/targets/0", json!({"keys": [at("/keys/1/public_key_hex")]})),
    ] {
        assert_eq!(Table::from_json(&changed(pointer, value)).unwrap(), Table::from_json(&sample()).unwrap());
    }
    assert_eq!(Table::from_json(&sample()["records"]).unwrap().records.len(), 2);
    assert_eq!(Table::from_json(&changed("/containerID/value", json!(""))).unwrap().container, None);
}

#[test]
fn a_refusal_names_the_record_and_field() {
    for (pointer, value, start) in [
        ("", json!("text"), "The table must be an object"),
        ("/containerID/value", json!("AAAA"), "containerID.value must be a container id"),
        ("/records", json!({}), "records must be a list"),
        ("/records/1", json!({"filter": []}), "records[1].filter is not a known field"),
        ("/records/1/operation", json!("POST"), "records[1].operation must be one of GET, HEAD"),
        ("/records/1/action", json!(null), "records[1].action must be one of ALLOW, DENY (it is missing)"),
        ("/records/1/targets", json!([]), "records[1].targets must say whom"),
        ("/records/1/targets/0/role", json!("SYSTEM"), "records[1].targets[0].role cannot be SYSTEM"),
        ("/records/1/targets/0/keys", json!([]), "records[1].targets[0].role must be USER or OTHERS"),
        ("/records/1/targets/0/keys/0", json!("AAAA"), "records[1].targets[0].keys[0] must be a P-256"),
        ("/records/1/filters/0/key", json!("$Object:size"), "records[1].filters[0].key must follow"),
        ("/records/1/filters/0/value", json!("10MB"), "records[1].filters[0].value must be a whole number"),
        ("/records/1/filters/0/matchType", json!("NOT_PRESENT"), "records[1].filters[0].value must be empty"),
        ("/records/1/filters/0/key", json!("k".repeat(70_000)), "The table has 70"),
        ("/records", json!(vec![&sample()["records"][0]; 501]), "The table has 501 records"),
    ] {
        let error = Table::from_json(&changed(pointer, value)).unwrap_err().to_string();
        assert!(error.trim_start_matches("The table's ").starts_with(start), "{error}");
    }
}

fn any_json() -> impl Strategy<Value = Value> {
    let leaf =
        prop_oneof![Just(Value::Null), any::<i64>().prop_map(Value::from), ".{0,8}".prop_map(Value::from)];
    leaf.prop_recursive(3, 12, 3, |inner| {
        let members = proptest::collection::vec(("value|keys|role|records|.", inner.clone()), 0..3);
        prop_oneof![
            proptest::collection::vec(inner, 0..3).prop_map(Value::from),
            members.prop_map(Value::from_iter)
        ]
    })
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn a_table_survives_json_and_protobuf(table in strategies::table()) {
        prop_assert_eq!(&Table::from_json(&table.to_json()).unwrap(), &table);
        prop_assert_eq!(&Table::decode(&table.encode()).unwrap(), &table);
    }

    #[test]
    fn any_value_anywhere_is_refused_or_kept(place: Index, value in any_json()) {
        let pointer = place.get(&[
            "", "/containerID", "/records", "/records/0", "/records/0/operation", "/records/0/filters",
            "/records/0/filters/0/key", "/records/0/filters/0/value", "/records/0/targets/0", "/records/0/targets/0/keys",
        ]).to_owned();
        if let Ok(table) = Table::from_json(&changed(pointer, value)) {
            prop_assert_eq!(Table::from_json(&table.to_json()).unwrap(), table);
        }
    }

    #[test]
    fn damaged_protobuf_is_refused_or_kept(table in strategies::table(), place: Index, byte: u8) {
        let mut bytes = table.encode();
        *place.get_mut(&mut bytes) = byte;
        if let Ok(read) = Table::decode(&bytes) {
            prop_assert_eq!(Table::decode(&read.encode()).unwrap(), read);
        }
    }
}

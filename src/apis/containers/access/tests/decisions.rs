use std::sync::LazyLock;

use proptest::prelude::*;
use serde_json::json;

use super::strategies;
use crate::apis::containers::{
    Attributes, Header, Outline,
    access::{Action::*, Operation::*, facts::Fact, *},
    fixtures,
    fixtures::{at, text_at},
};

static VISITOR: LazyLock<Actor> =
    LazyLock::new(|| Actor { role: Role::Others, address: fixtures::key("gateway").address() });
static OWNER: LazyLock<Actor> =
    LazyLock::new(|| Actor { role: Role::Owner, address: fixtures::key("owner").address() });

const OPEN: BasicAcl = BasicAcl(0x0FBF_BFFF);

fn object(attributes: &[(&str, &str)], size: u64) -> Header {
    let attributes = Attributes::of(attributes);
    let outline =
        Outline { container: fixtures::container_id(), owner: OWNER.address, creation_epoch: 7, attributes };
    Header::new(outline, size, [0xab; 32])
}

fn table(records: &[(Action, Operation)]) -> Table {
    let record = |&(action, operation)| Record::for_others(action, operation, Vec::new());
    Table { container: None, records: records.iter().map(record).collect() }
}

fn visiting<'a>(container_table: &'a Table, token_table: Option<&'a Table>) -> Rules<'a> {
    Rules { actor: *VISITOR, basic: OPEN, container_table, token_table }
}

fn send_table() -> Table {
    Table::from_json(&fixtures::named("/bearer_tokens", "send_upload")["decoded"]["body"]["eaclTable"])
        .unwrap()
}

#[test]
fn the_plain_table_cases_match_the_vectors() {
    let table = send_table();
    for case in fixtures::list("/eacl_cases/cases") {
        let lookup = |key: &str| {
            let value = case["changes"].get(key).or(at("/eacl_cases/base_headers").get(key));
            value.and_then(|value| value.as_str()).map_or(Fact::Absent, |value| Fact::Is(value.into()))
        };
        let operation = if case["operation"] == "PUT" { Put } else { Delete };
        let matched = table.first_match(*VISITOR, operation, &lookup);
        assert_eq!(json!(matched.map(|(index, _)| index)), case["matched_record"], "{}", case["name"]);
        assert_eq!(matched.map_or(Allow, |(_, record)| record.action).to_string(), text_at(&case["action"]));
    }
}

#[test]
fn the_layers_apply_in_order() {
    let (none, closed) = (table(&[]), table(&[(Deny, Put), (Deny, Delete)]));
    let (lets_put, forbids_get) = (table(&[(Allow, Put)]), table(&[(Deny, Get)]));
    let cases = [
        ("no table allows", "eacl-public-read-write", *VISITOR, &none, None, Delete, true),
        ("the container's table narrows", "eacl-public-read-write", *VISITOR, &closed, None, Put, false),
        ("OTHERS is not the owner", "eacl-public-read-write", *OWNER, &closed, None, Put, true),
        ("a token comes first", "eacl-public-read-write", *VISITOR, &closed, Some(&lets_put), Put, true),
        (
            "it lifts no other rule",
            "eacl-public-read-write",
            *VISITOR,
            &closed,
            Some(&lets_put),
            Delete,
            false,
        ),
        ("nor does an empty one", "eacl-public-read-write", *VISITOR, &closed, Some(&none), Put, false),
        ("a token can narrow", "eacl-public-read", *VISITOR, &none, Some(&forbids_get), Get, false),
        ("it cannot widen the mask", "eacl-private", *VISITOR, &none, Some(&lets_put), Put, false),
        ("final ignores the container", "public-read-write", *VISITOR, &closed, None, Put, true),
        ("final ignores the token", "public-read", *VISITOR, &none, Some(&forbids_get), Get, true),
        ("no bearer bit, no token", "0x0FBFBEFF", *VISITOR, &closed, Some(&lets_put), Put, false),
        ("sticky refuses a proxy", "0x3FBFBFFF", *VISITOR, &none, None, Put, false),
        ("sticky takes one's own", "0x3FBFBFFF", *OWNER, &none, None, Put, true),
        ("the mask binds the owner too", "0x1FBFB7FF", *OWNER, &none, None, Put, false),
    ];
    for (name, basic, actor, container_table, token_table, operation, allowed) in cases {
        let rules = Rules { actor, basic: basic.parse().unwrap(), container_table, token_table };
        assert_eq!(rules.decide(operation, Subject::Object(&object(&[], 1))).is_ok(), allowed, "{name}");
    }
}

#[test]
fn filters_see_attributes_and_header_fields() {
    let header =
        object(&[("Rank", "-5"), ("Colour", "red"), ("Content-Type", "TEXT/Html; charset=utf-8")], 12);
    let hash = format!("SHA256:{}", "AB".repeat(32));
    let (id, owner, container) =
        (header.id.to_string(), OWNER.address.to_string(), header.outline.container.to_string());
    for (key, test, value, matches) in [
        ("colour", Test::StringEqual, "red", true),
        ("Colour", Test::StringEqual, "Red", false),
        ("Colour", Test::StringNotEqual, "", true),
        ("Colour", Test::NotPresent, "", false),
        ("Colour", Test::NumGt, "0", false),
        ("Shape", Test::StringNotEqual, "round", false),
        ("Shape", Test::NotPresent, "", true),
        ("Rank", Test::NumLt, "-4", true),
        ("Rank", Test::NumGe, "-5", true),
        ("Rank", Test::NumGt, "-5", false),
        ("Content-Type", Test::StringEqual, "text/html", true),
        ("Content-Type", Test::StringNotEqual, "Text/HTML;level=1", false),
        ("$Object:payloadLength", Test::NumLe, "12", true),
        ("$Object:payloadHash", Test::StringEqual, &hash, true),
        ("$Object:objectID", Test::StringEqual, &id, true),
        ("$Object:ownerID", Test::StringEqual, &owner, true),
        ("$Object:containerID", Test::StringEqual, &container, true),
        ("$Object:creationEpoch", Test::StringEqual, "7", true),
        ("$Object:objectType", Test::StringEqual, "REGULAR", true),
        ("$Object:version", Test::StringEqual, "v2.11", true),
        ("$Object:homomorphicHash", Test::NotPresent, "", true),
    ] {
        let records = vec![Record::for_others(Deny, Get, vec![Filter::on_object(key, test, value)])];
        let decision =
            visiting(&Table { container: None, records }, None).decide(Get, Subject::Object(&header));
        assert_eq!(decision.is_err(), matches, "{key} {test} {value}");
    }
}

#[test]
fn terms_hold_even_in_an_open_container() {
    let terms = Terms {
        operations: vec![Put],
        max_size: Some(100),
        content_types: vec!["image/*".into()],
        latest_expiry: Some(50),
        ..Terms::default()
    };
    let (open, token) = (table(&[]), Table { container: None, records: terms.records().unwrap() });
    let rules = visiting(&open, Some(&token));
    let upload = |content_type, expiry| {
        object(&[("Content-Type", content_type), ("__NEOFS__EXPIRATION_EPOCH", expiry)], 101)
    };

    assert_eq!(rules.largest_upload(&upload("IMAGE/PNG", "50").outline), Ok(100));
    let too_large = rules.decide(Put, Subject::Object(&upload("image/png", "50"))).unwrap_err();
    assert!(too_large.to_string().ends_with("unless $Object:payloadLength is at most 100"), "{too_large}");
    for (content_type, expiry) in [("image/svg+xml", "50"), ("text/html", "50"), ("image/png", "51")] {
        assert!(
            rules.largest_upload(&upload(content_type, expiry).outline).is_err(),
            "{content_type} {expiry}"
        );
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn no_table_widens_the_basic_acl(
        mask: u32, container in strategies::table(), token in strategies::table(), operation in strategies::operation(),
    ) {
        let rules = Rules { basic: BasicAcl(mask), ..visiting(&container, Some(&token)) };
        let allowed = rules.decide(operation, Subject::Object(&object(&[("Rank", "5")], 5))).is_ok();
        prop_assert!(!allowed || BasicAcl(mask).allows(Role::Others, operation));
    }

    #[test]
    fn a_token_is_read_as_if_it_headed_the_containers_table(
        container in strategies::table(), token in strategies::table(), operation in strategies::operation(),
    ) {
        let header = object(&[("Rank", "5")], 5);
        let joined = Table { container: None, records: [token.records.clone(), container.records.clone()].concat() };
        let allows = |rules: Rules| rules.decide(operation, Subject::Object(&header)).is_ok();
        prop_assert_eq!(allows(visiting(&container, Some(&token))), allows(visiting(&joined, None)));
    }

    #[test]
    fn nothing_allowed_is_refused_or_cut_short_early(container in strategies::table(), token in strategies::table()) {
        let rules = visiting(&container, Some(&token));
        for size in 0..14 {
            let header = object(&[("Rank", "5")], size);
            if rules.decide(Put, Subject::Object(&header)).is_ok() {
                prop_assert!(rules.decide(Put, Subject::Unknown(header.outline.container, None)).is_ok());
                prop_assert!(rules.largest_upload(&header.outline).is_ok_and(|largest| size <= largest));
            }
        }
    }
}

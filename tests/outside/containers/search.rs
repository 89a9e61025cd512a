//! Searching a container by attribute.

use super::*;

/// The `Name` of every match, fetched `limit` at a time.
async fn names(container: &Container, filters: &[(&str, &str, &str)], limit: usize) -> Vec<String> {
    let filters: Vec<_> =
        filters.iter().map(|(key, test, value)| json!({"key": key, "match": test, "value": value})).collect();
    let (mut names, mut cursor) = (Vec::new(), String::new());
    for _ in 0..100 {
        let path = container.api(&format!("/search?limit={limit}&cursor={cursor}"));
        let page = container
            .stranger
            .post(&path)
            .json(&json!({"filters": filters}))
            .reply()
            .await
            .expect(200)
            .json();
        names.extend(
            page["objects"].as_array().unwrap().iter().map(|object| text(&object["attributes"]["Name"])),
        );
        let Some(next) = page["cursor"].as_str() else { return names };
        cursor = next.into();
    }
    panic!("the pages do not end")
}

#[tokio::test]
async fn every_match_type_finds_its_objects_page_by_page() {
    on_every_pairing(async |gateway| {
        let container = Container::new(&gateway, "public-read").await;
        let (huge, long) = ("9".repeat(40), "x".repeat(4000));
        for (name, rank, path) in [
            ("a", "10", "docs/b"),
            ("b", "9", "docs/ä"),
            ("c", "-20", "docs%"),
            ("d", &huge, "Docs/a"),
            ("e", "many", &format!("{long}1")),
            ("f", "9", &format!("{long}2")),
            ("g", "", ""),
        ] {
            container.put(b"hello", json!({"Name": name, "Rank": rank, "FilePath": path})).await;
        }
        Container::of(container.owner.clone(), json!({"name": "b"}))
            .await
            .put(b"", json!({"Rank": "9"}))
            .await;

        let cases: [(&[_], &str); 13] = [
            (&[], "abcdefg"),
            (&[("rank", "MatchStringEqual", "9")], "bf"),
            (&[("Rank", "MatchStringNotEqual", "9")], "cade"),
            (&[("Rank", "MatchNotPresent", "")], "g"),
            (&[("Rank", "MatchNumGT", "9")], "ad"),
            (&[("Rank", "MatchNumGE", "9")], "bfad"),
            (&[("Rank", "MatchNumLT", "9")], "c"),
            (&[("Rank", "MatchNumLE", "10")], "cbfa"),
            (&[("FilePath", "MatchCommonPrefix", "docs/")], "ab"),
            (&[("FilePath", "MatchCommonPrefix", &long)], "ef"),
            (&[("FilePath", "MatchStringEqual", &format!("{long}2"))], "f"),
            (
                &[("FilePath", "COMMON_PREFIX", "docs"), ("Rank", "NUM_GT", "0"), ("Rank", "NUM_LT", "10")],
                "b",
            ),
            (&[("Colour", "MatchNotPresent", ""), ("Name", "MatchStringEqual", "c")], "c"),
        ];
        for (filters, expected) in cases {
            for limit in [1, 100] {
                assert_eq!(names(&container, filters, limit).await.concat(), expected, "{filters:.20?}");
            }
        }
    })
    .await;
}

#[tokio::test]
async fn a_large_container_is_listed_whole_and_deleted_whole() {
    on_each_backend_with(&[], async |gateway| {
        let container = Container::new(&gateway, "public-read").await;
        let expected: Vec<_> = (0..210).map(|number| number.to_string()).collect();
        for name in &expected {
            container.put(b"x", json!({"Name": name})).await;
        }
        assert_eq!(names(&container, &[], 1000).await, expected);
        assert_eq!(names(&container, &[("Name", "MatchNumGE", "0")], 150).await, expected);
        container.owner.delete(&container.api("?recursive=true")).reply().await.expect(200);
        assert_eq!(container.owner.usage().await, (0, 0));
    })
    .await;
}

#[tokio::test]
async fn a_bad_search_is_refused_with_the_cause() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::new(&gateway, "public-read").await;
    let filter = |key, test, value| json!({"key": key, "match": test, "value": value});
    for (query, filters, cause) in [
        ("", vec![filter("a", "Like", "b")], "MatchCommonPrefix"),
        ("", vec![filter("a", "MatchNumGT", "1.5")], "filters[0]"),
        ("", vec![filter("$Object:ownerID", "MatchStringEqual", "b")], "attribute"),
        ("", vec![filter("a", "MatchStringEqual", "b"); 17], "16 filters"),
        ("?cursor=nonsense", vec![], "cursor"),
    ] {
        let search =
            gateway.post(&container.api(&format!("/search{query}"))).json(&json!({"filters": filters}));
        search.reply().await.expect(400).expect_mention(cause);
    }
}

#[tokio::test]
async fn a_page_examines_a_bounded_number_of_objects_and_its_cursor_hides_what_the_rules_hide() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::new(&gateway, "eacl-public-read").await;
    container.set_eacl(&[record("DENY", "HEAD", &[("Name", "STRING_EQUAL", "hidden")])]).await;
    container.put(b"", json!({"Name": "first", "Kind": "a"})).await;
    container.put(b"", json!({"Name": "hidden", "Kind": "a"})).await;
    let copies = "WITH RECURSIVE n (i) AS (SELECT 3 UNION ALL SELECT i + 1 FROM n WHERE i < 3000)";
    for insert in [
        "objects (id, short_id, account_id, blob_id, version, size, name, content_type, folder_id, is_public, created_at, updated_at)
         SELECT i, 'copy' || i, account_id, blob_id, version, 0, name, content_type, 0, FALSE, 0, 0 FROM n, objects WHERE id = 2",
        "container_objects SELECT i, container_id, header FROM n, container_objects WHERE object_id = 2",
        "container_attributes SELECT container_id, key, rank, i FROM n, container_attributes WHERE object_id = 2",
    ] {
        gateway.storage.execute(&format!("{copies} INSERT INTO {insert}")).await;
    }
    container.put(b"", json!({"Name": "last", "Kind": "a"})).await;

    let first_page = async |filters: Value| {
        gateway
            .post(&container.api("/search"))
            .json(&json!({"filters": filters}))
            .reply()
            .await
            .expect(200)
            .json()
    };
    let filter = |key, test, value| json!({"key": key, "match": test, "value": value});
    let short = first_page(json!([filter("Name", "MatchCommonPrefix", "")])).await;
    assert_eq!(short["objects"].as_array().unwrap().len(), 1);
    let cursor = base64::prelude::BASE64_URL_SAFE_NO_PAD.decode(text(&short["cursor"])).unwrap();
    assert_eq!(serde_json::from_slice::<Value>(&cursor).unwrap()["rank"], hex::encode("first"));
    for filters in [&[][..], &[("Name", "MatchCommonPrefix", "")], &[("Kind", "MatchStringEqual", "a")]] {
        assert_eq!(names(&container, filters, 100).await, ["first", "last"]);
    }

    let narrow = first_page(json!([
        filter("Kind", "MatchStringEqual", "a"),
        filter("Name", "MatchStringEqual", "last")
    ]))
    .await;
    assert_eq!(
        (&narrow["objects"][0]["attributes"]["Name"], &narrow["cursor"]),
        (&json!("last"), &Value::Null)
    );
}

//! What a stranger can make a container's owner pay for, and what an owner is told about rules.

use super::*;

#[tokio::test]
async fn a_declared_size_reserves_nothing_and_bytes_under_way_count_against_the_cap() {
    let gateway = Gateway::start(&[]).await;
    let request = json!({"name": "inbox", "basic_acl": "public-append", "max_bytes": MIB});
    let container = Container::of(gateway.user().await, request).await;
    let begin = async || Wire::begin_body(gateway.post(&container.api("/objects")), MIB).await;
    let mut first = begin().await;
    // The least that opens an upload, so that the server has all of it by then.
    let start = 16 * KIB + 1;
    first.send(vec![1; start]).await;
    let is_open =
        async || container.owner.get("/api/v1/account").reply().await.text().contains("\"open_uploads\":1");
    eventually("the upload is open", is_open).await;
    assert_eq!(container.owner.usage().await, (0, 0));

    let mut second = begin().await;
    second.try_send(vec![2; MIB]).await;
    second.reply().await.expect_error(413, "container_full");
    first.send(vec![1; MIB - start]).await;
    first.reply().await.expect(201);
}

#[tokio::test]
async fn the_longest_name_leaves_a_reply_that_a_proxy_takes() {
    let gateway = Gateway::start(&[]).await;
    let (container, name) = (Container::new(&gateway, "public-read").await, "a b".repeat(5333));
    let id = container.put(b"1", json!({"FileName": name})).await;
    let reply = gateway.get(&container.object(&id)).reply().await.expect(200);
    let head: usize = reply.headers.iter().map(|(name, value)| name.as_str().len() + value.len()).sum();
    assert!(head < 48 * KIB, "{head}");
    assert_eq!(reply.header("x-attribute-filename"), name);
}

#[tokio::test]
async fn a_rule_that_would_never_match_is_refused_with_the_remedy() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::new(&gateway, "eacl-public-read-write").await;
    for (filter, remedy) in [
        (("Content-Type", "STRING_EQUAL", "image/*"), "image/png"),
        (("content-type", "STRING_NOT_EQUAL", "image/png, image/gif"), "a filter for each"),
        (("payloadLength", "NUM_GT", "100"), "$Object:payloadLength"),
    ] {
        let table = json!({"records": [record("DENY", "PUT", &[filter])]});
        let refused = container.owner.put(&container.api("/eacl")).json(&table).reply().await.expect(400);
        refused.expect_mention("records[0].filters[0]").expect_mention(remedy);
    }
}

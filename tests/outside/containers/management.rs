//! What an owner does to containers, and how their objects count.

use futures_util::future::join_all;

use super::*;

#[tokio::test]
async fn an_owner_creates_lists_changes_and_deletes_containers() {
    on_every_pairing(async |gateway| {
        let first = Container::new(&gateway, "0x0FBF8CFF").await;
        let second = Container::of(first.owner.clone(), json!({"name": "Größe"})).await;
        let owner = &first.owner;
        assert_eq!(bs58::decode(&first.id).into_vec().unwrap().len(), 32);
        assert_eq!(first.details().await["basic_acl"], "eacl-public-read");
        assert_eq!(second.details().await["basic_acl"], "private");

        let page = owner.get("/api/v1/containers?limit=1").reply().await.expect(200).json();
        assert_eq!(page["containers"][0]["container_id"], first.id);
        let next =
            owner.get(&format!("/api/v1/containers?cursor={}", text(&page["cursor"]))).reply().await.json();
        assert_eq!((&next["containers"][0]["name"], &next["cursor"]), (&json!("Größe"), &Value::Null));

        owner.patch(&first.api("")).json(&json!({"name": "new", "max_bytes": 5})).reply().await.expect(200);
        let changed = owner.patch(&first.api("")).json(&json!({"max_bytes": null})).reply().await.json();
        assert_eq!(
            (&changed["container"]["name"], &changed["container"]["max_bytes"]),
            (&json!("new"), &Value::Null)
        );

        owner.delete(&second.api("")).reply().await.expect(200);
        owner.get(&second.api("")).reply().await.expect_error(404, "not_found");
    })
    .await;
}

#[tokio::test]
async fn a_container_with_objects_is_deleted_only_when_asked() {
    on_every_pairing(async |gateway| {
        let container = Container::new(&gateway, "public-read").await;
        let id = container.put(&random_bytes(1, 100 * KIB), json!({})).await;
        container.owner.delete(&container.api("")).reply().await.expect_error(409, "conflict");
        gateway.get(&container.object(&id)).reply().await.expect(200);

        container.owner.delete(&container.api("?recursive=true")).reply().await.expect(200);
        gateway.get(&container.object(&id)).reply().await.expect(404);
        assert_eq!(container.owner.usage().await, (0, 0));
        eventually("the bytes are gone", async || gateway.storage.is_empty().await).await;
    })
    .await;
}

#[tokio::test]
async fn only_the_owner_with_the_scope_manages_a_container() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::new(&gateway, "eacl-public-read-write").await;
    let unscoped = gateway.with_token(&container.owner.account.token(&["files.read", "files.upload"]).await);
    let (other, guest) = (gateway.user().await, container.guest(json!({"operations": ["put"]})).await);
    let routes = [(Method::GET, ""), (Method::DELETE, ""), (Method::PUT, "/eacl"), (Method::POST, "/grants")];
    for (method, rest) in routes {
        for (caller, status) in [(&*gateway, 401), (&guest, 401), (&unscoped, 403), (&*other, 404)] {
            caller
                .request(method.clone(), &container.api(rest))
                .json(&json!({}))
                .reply()
                .await
                .expect(status);
        }
    }
    container.upload(&unscoped, b"x").reply().await.expect_error(403, "missing_scope");
}

#[tokio::test]
async fn a_bad_container_is_refused_with_the_cause() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    for (request, status, cause) in [
        (json!({"name": "a", "basic_acl": "public"}), 400, "public-read-write"),
        (json!({"basic_acl": "private"}), 400, "name"),
        (json!({"name": " "}), 422, "empty"),
        (
            json!({"name": "a", "basic_acl": "public-read", "eacl": [record("DENY", "GET", &[])]}),
            409,
            "final",
        ),
    ] {
        user.post("/api/v1/containers").json(&request).reply().await.expect(status).expect_mention(cause);
    }
    assert_eq!(user.get("/api/v1/containers").reply().await.json()["containers"], json!([]));
}

#[tokio::test]
async fn a_table_comes_back_as_it_was_pasted_and_a_bad_one_changes_nothing() {
    on_every_pairing(async |gateway| {
        let container = Container::new(&gateway, "eacl-public-read-write").await;
        let put = async |body: Vec<u8>| container.owner.put(&container.api("/eacl")).body(body).reply().await;
        let records = json!([record("DENY", "PUT", &[("$Object:payloadLength", "NUM_GT", "10")])]);
        let pasted =
            json!({"version": {"major": 0, "minor": 0}, "containerID": {"value": null}, "records": records});
        put(format!("\u{feff}{pasted:#}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect())
            .await
            .expect(200);
        let table = container.owner.get(&container.api("/eacl")).reply().await.expect(200);
        assert_eq!(table.json()["records"], records);
        put(table.body.to_vec()).await.expect(200);

        let misspelt = json!({"records": [records[0], record("DENY", "PUT", &[("Rank", "EQUALS", "1")])]});
        let elsewhere = json!({"containerID": unknown_id(), "records": []});
        for (body, status, cause) in [
            (misspelt.to_string(), 400, "records[1].filters[0].matchType"),
            (elsewhere.to_string(), 400, "another container"),
            ("{\"records\": [\n{]}".into(), 400, "line 2"),
            (" ".repeat(2 * MIB), 413, ""),
        ] {
            put(body.into()).await.expect(status).expect_mention(cause);
        }
        assert_eq!(container.owner.get(&container.api("/eacl")).reply().await.json()["records"], records);
    })
    .await;
}

#[tokio::test]
async fn uploads_by_strangers_count_against_the_owners_quota() {
    on_every_pairing(async |gateway| {
        let owner = gateway.user_with_quota(100 * KIB).await;
        let container = Container::of(owner, json!({"name": "inbox", "basic_acl": "public-append"})).await;
        container.upload(&gateway, &random_bytes(1, 60 * KIB)).reply().await.expect(200);
        let refused = container.upload(&gateway, &random_bytes(2, 60 * KIB)).reply().await;
        let refused = refused.expect_error(413, "quota_exceeded");
        assert!(!refused.text().contains(char::is_numeric), "a stranger learns no figures: {refused:?}");
        assert_eq!(container.owner.usage().await, (60 * KIB, 0));
    })
    .await;
}

#[tokio::test]
async fn a_cap_is_exact_under_simultaneous_uploads() {
    on_every_pairing(async |gateway| {
        let request = json!({"name": "inbox", "basic_acl": "public-append", "max_bytes": 100 * KIB});
        let container = Container::of(gateway.user().await, request).await;
        let upload = |seed| container.upload(&gateway, &random_bytes(seed, 20 * KIB)).reply();
        let (stored, refused): (Vec<_>, Vec<_>) =
            join_all((0..12).map(upload)).await.into_iter().partition(|reply| reply.status == 200);
        assert_eq!(stored.len(), 5);
        refused.into_iter().for_each(|reply| drop(reply.expect_error(413, "container_full")));
        assert_eq!(container.owner.usage().await, (100 * KIB, 0));

        container.delete(&container.owner, &text(&stored[0].json()["object_id"])).await.expect(200);
        upload(99).await.expect(200);
        let details = container.details().await;
        assert_eq!((&details["used_bytes"], &details["objects"]), (&json!(100 * KIB), &json!(5)));
    })
    .await;
}

#[tokio::test]
async fn an_object_is_a_file_of_its_owner_but_the_file_api_cannot_bypass_the_rules() {
    on_every_pairing(async |gateway| {
        let container = Container::new(&gateway, "private").await;
        let (id, owner) =
            (container.put(b"secret", json!({"FileName": "a/plan.txt"})).await, &container.owner);
        let file = owner.get("/api/v1/files").reply().await.json()["files"][0].take();
        assert_eq!((&file["filename"], &file["is_public"]), (&json!("plan.txt"), &json!(0)));
        let path = format!("/api/v1/files/{}", file["id"]);
        assert_eq!(owner.get(&format!("{path}/content")).reply().await.text(), "secret");

        for change in
            [json!({"is_public": true}), json!({"expires_in": 60}), json!({"mime_type": "text/html"})]
        {
            owner.patch(&path).json(&change).reply().await.expect_error(409, "conflict");
        }
        owner.put(&format!("{path}/content")).body("other").reply().await.expect(409);
        gateway.get(&format!("/file/{}/content", text(&file["short_id"]))).reply().await.expect(404);

        owner.delete(&path).reply().await.expect(200);
        owner.get(&container.object(&id)).reply().await.expect(404);
        let details = container.details().await;
        assert_eq!((&details["used_bytes"], &details["objects"]), (&json!(0), &json!(0)));
    })
    .await;
}

#[tokio::test]
async fn nothing_of_a_suspended_account_is_served() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::new(&gateway, "public-read-write").await;
    let id = container.put(b"hello", json!({})).await;
    gateway.admin(&["suspend", &container.owner.account.id]).await;
    gateway.get(&container.object(&id)).reply().await.expect(404);
    container.upload(&gateway, b"more").reply().await.expect(404);
    gateway.admin(&["resume", &container.owner.account.id]).await;
    gateway.get(&container.object(&id)).reply().await.expect(200);
}

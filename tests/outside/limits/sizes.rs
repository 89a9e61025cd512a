//! Limits on what one request brings.

use reqwest::multipart::{Form, Part};

use super::*;
use crate::{
    containers::{Container, record},
    tus::{self, creation},
};

const FOLDERS: &str = "/api/v1/folders";

#[tokio::test]
async fn json_is_bounded_in_bytes_values_and_depth() {
    capped(async |_, user| {
        let padded = |padding: String| user.post(FOLDERS).body(format!(r#"{{"name": "a", "x": {padding}}}"#));
        let large = padded(format!("\"{}\"", "a".repeat(MIB))).reply().await;
        large.expect_error(413, "too_large").expect_mention("1.0 MiB");
        let many = padded(format!("[{}0]", "0,".repeat(200_000))).reply().await;
        many.expect_error(413, "too_large").expect_mention("200000");
        let deep = padded("[".repeat(100_000)).reply().await;
        deep.expect_error(400, "invalid_request").expect_mention("recursion limit");
    })
    .await;
}

#[tokio::test]
async fn a_body_that_declares_too_much_is_refused_before_it_is_sent() {
    capped(async |_, user| {
        for path in
            [FOLDERS, "/api/v1/account-data", "/api/v1/metadata/set", "/api/v1/upload", "/s5/registry"]
        {
            let request = user.post(path).header("content-type", "application/json");
            Wire::begin(request.header("content-length", 1 << 30)).await.reply().await.expect(413);
        }
        let enormous = user.post("/api/v1/files?name=a").header("content-length", 6_u64 << 40);
        Wire::begin(enormous).await.reply().await.expect_error(413, "file_too_large");
    })
    .await;
}

#[tokio::test]
async fn a_form_is_bounded_in_fields_text_and_preamble() {
    capped(async |_, user| {
        let send = async |form: Form| {
            let form = form.part("file", Part::bytes(b"x".to_vec()).file_name("a"));
            user.post("/api/v1/files").multipart(form).reply().await
        };
        let crowded = (0..65).fold(Form::new(), |form, n| form.text(format!("field{n}"), "a"));
        send(crowded).await.expect_error(413, "too_large").expect_mention("64 fields");
        send(Form::new().text("name", "a".repeat(4097)))
            .await
            .expect_error(413, "too_large")
            .expect_mention("4.0 KiB");
        let endless = user.post("/api/v1/files").header("content-type", "multipart/form-data; boundary=edge");
        endless
            .body(vec![b'a'; 4 * MIB])
            .reply()
            .await
            .expect_error(400, "invalid_request")
            .expect_mention("boundary");
    })
    .await;
}

#[tokio::test]
async fn names_are_bounded() {
    capped(async |_, user| {
        user.store(&"a".repeat(1024), b"x", &[]).await;
        let (name, label) = ("a".repeat(1025), "a".repeat(256));
        let file = user.post("/api/v1/files").query(&[("name", &name)]).body("x").reply().await;
        let folder = user.post(FOLDERS).json(&json!({"name": name})).reply().await;
        let token = user.account.call("tokens", json!({"name": label, "scopes": ["*"]})).await;
        let container = user.post("/api/v1/containers").json(&json!({"name": label})).reply().await;
        let typed = user.post("/api/v1/files?name=a").header("content-type", format!("a/{label}"));
        let typed = typed.body("x").reply().await;
        for (reply, limit) in
            [(file, "1024"), (folder, "1024"), (token, "255"), (container, "255"), (typed, "255")]
        {
            reply.expect_error(422, "invalid_value").expect_mention(limit);
        }
    })
    .await;
}

#[tokio::test]
async fn the_signed_api_bounds_its_parts_and_lists() {
    capped(async |gateway, user| {
        let (account, handle) = (&user.account, gateway.storage.new_handle());
        let opening = json!({"fileHandle": handle, "fileSizeInByte": 70 * MIB, "endIndex": 2});
        let described = account.call_with_part("init-upload", opening, "metadata", &vec![0; MIB + 1]).await;
        described.expect_error(400, "file_too_large").expect_mention("1048576");

        account.init_upload(&handle, 70 * MIB, 2).await.expect(200);
        account.upload_part(&handle, 1, &vec![0; 64 * MIB + 1]).await.expect_error(400, "file_too_large");
        account.delete_file(&handle).await.expect(200);

        let listed = account.call("/api/v2/delete", json!({"fileIDs": vec![handle; 10_001]})).await;
        assert_eq!(listed.expect_mention("10000").header("x-error-code"), "limit_reached");
    })
    .await;
}

#[tokio::test]
async fn tus_bounds_metadata_and_concatenation() {
    capped(async |_, user| {
        let described = creation(user, 1).header("upload-metadata", format!("note {}", "A".repeat(16 * KIB)));
        described.reply().await.expect_error(413, "too_large").expect_mention("16384");
        let sources = format!("{}/{} ", tus::ENDPOINT, unique_hex(32)).repeat(1001);
        let joined = tus::tus(user, Method::POST, tus::ENDPOINT)
            .header("upload-concat", format!("final;{}", sources.trim()));
        joined.reply().await.expect_error(400, "invalid_request").expect_mention("1000");
    })
    .await;
}

#[tokio::test]
async fn attributes_tables_tokens_and_searches_are_bounded() {
    capped(async |_, user| {
        let container =
            Container::of(user.clone(), json!({"name": "a", "basic_acl": "eacl-public-read"})).await;
        let many: Value = (0..65).map(|n| (format!("key{n}"), "a")).collect();
        let (long_key, long_value) = (json!({"k".repeat(257): "a"}), json!({"key": "a".repeat(16 * KIB)}));
        for (attributes, limit) in [(many, "64"), (long_key, "256"), (long_value, "16384")] {
            let upload = container.upload(user, b"x").header("x-attributes", attributes.to_string());
            upload.reply().await.expect(400).expect_mention(limit);
        }

        let (filter, long) = (("key", "STRING_EQUAL", "a"), "a".repeat(15 * KIB));
        let mut keyed = record("DENY", "GET", &[]);
        keyed["targets"] = json!([{"keys": vec![Key::new(Scheme::P256).public_key(); 501]}]);
        for (records, limit) in [
            (vec![record("DENY", "GET", &[]); 501], "records"),
            (vec![record("DENY", "GET", &[filter; 1001])], "filters"),
            (vec![keyed], "target keys"),
            (vec![record("DENY", "GET", &[("key", "STRING_EQUAL", &long)]); 5], "65536"),
        ] {
            let table = user.put(&container.api("/eacl")).json(&json!({"records": records}));
            table.reply().await.expect(400).expect_mention(limit);
        }

        let holder = container.stranger.with_token(&"A".repeat(16 * KIB + 4));
        container.upload(&holder, b"x").reply().await.expect(400).expect_mention("16384");
        let lasting = json!({"operations": ["get"], "expires_in": 3661 * 86_400});
        let grant = user.post(&container.api("/grants")).json(&lasting).reply().await;
        grant.expect_error(422, "invalid_value").expect_mention("ten years");
        let filters = vec![json!({"key": "a", "match": "MatchStringEqual", "value": "a"}); 17];
        let search = user.post(&container.api("/search")).json(&json!({"filters": filters})).reply().await;
        search.expect_error(400, "invalid_request").expect_mention("16");
    })
    .await;
}

//! One of everything that an account can own, and for each route a request that names it.

use reqwest::{
    RequestBuilder,
    multipart::{Form, Part},
};

use super::Route;
use crate::{
    containers::{Container, record},
    support::*,
    tus,
};

/// In every private name and byte.
const SECRET: &str = "confidential";

pub struct Belongings {
    pub owner: User,
    /// A path's beginning, a parameter, and its value there. The first that fits counts.
    parameters: Vec<(&'static str, &'static str, String)>,
    /// Text in the examples of signed bodies, and what of the owner's takes its place.
    examples: [(String, String); 2],
    token_id: String,
    key_id: String,
    container: Container,
    before: Vec<String>,
}

impl Belongings {
    pub async fn new(gateway: &Gateway) -> Self {
        let owner = gateway.user().await;
        let (account, handle, metadata_key) = (&owner.account, gateway.storage.new_handle(), unique_hex(64));
        account.init_upload(&handle, 5, 1).await.expect(200);
        account.call("metadata/create", json!({"metadataKey": metadata_key})).await.expect(200);
        account
            .call("metadata/set", json!({"metadataKey": metadata_key, "metadata": SECRET}))
            .await
            .expect(200);
        let spare_key = crate::keys::add(account, &Key::new(Scheme::Ed25519)).await.expect(201).json();
        let spare_token =
            account.call("tokens", json!({"name": SECRET, "scopes": ["*"]})).await.expect(201).json();

        let file = owner.store(SECRET, SECRET.as_bytes(), &[]).await;
        let session = owner.post("/api/v1/uploads/sessions").json(&json!({"filename": SECRET, "size": 5}));
        let session = session.reply().await.expect(201).json();
        let resumable = tus::Resumable::new(&owner, 5).await;
        let hash = tus::metadata(&[("hash", &format!("Hw{}", "A".repeat(42)))]);
        let by_hash = tus::tus(&owner, Method::POST, "/s5/upload/tus").header("upload-length", 5);
        let by_hash = tus::Resumable::create(&owner, by_hash.header("upload-metadata", hash)).await;
        let pin = owner.post("/s5/upload").body(unique_hex(16)).reply().await.expect(200).json();

        let container =
            Container::of(owner.clone(), json!({"name": SECRET, "basic_acl": "eacl-public-read-write"}))
                .await;
        container
            .set_eacl(
                &["GET", "HEAD", "PUT", "DELETE", "SEARCH"].map(|operation| record("DENY", operation, &[])),
            )
            .await;
        let object = container.put(SECRET.as_bytes(), json!({"FilePath": "a", "Note": SECRET})).await;
        let grant = owner.post(&container.api("/grants")).json(&json!({"operations": ["get"]}));
        let grant = grant.reply().await.expect(201).json();

        let last_segment = |path: &str| path.rsplit('/').next().unwrap().to_owned();
        let parameters = vec![
            ("/api/v1/folders", "{id}", owner.folder(SECRET, &Value::Null).await.to_string()),
            ("/api/v1/uploads", "{id}", text(&session["session"]["public_id"])),
            ("/api/v1/tus", "{id}", last_segment(&resumable.path)),
            ("/s5/upload", "{id}", last_segment(&by_hash.path)),
            ("/api/v1/containers", "{id}", text(&grant["grant"]["id"])),
            ("/s5/", "{cid}", text(&pin["cid"])),
            ("/{cid}", "{cid}", text(&pin["cid"])),
            ("/", "{id}", file["id"].to_string()),
            ("/", "{short_id}", text(&file["short_id"])),
            ("/", "{handle}", handle.clone()),
            ("/", "{cid}", container.id.clone()),
            ("/", "{oid}", object),
            ("/", "{account}", account.id.clone()),
        ];
        let mut belongings = Self {
            parameters,
            examples: [("ab".repeat(32), handle), ("cd".repeat(32), metadata_key)],
            token_id: text(&spare_token["id"]),
            key_id: text(&spare_key["key"]["id"]),
            container,
            owner,
            before: Vec::new(),
        };
        belongings.before = belongings.survey().await;
        belongings
    }

    /// Whether the request is about a thing of the owner's, and not about the caller's own account.
    pub fn is_named_by(&self, route: &Route) -> bool {
        let in_path = self.parameters.iter().any(|(_, name, _)| route.path.contains(name));
        let in_body = route.signed_example().is_some_and(|example| example != self.signed_body(route));
        // A batch delete lists its refusals in a 200, and removing a pin that one lacks is no error.
        (in_path || in_body) && !matches!(&*route.path, "/api/v2/delete" | "/s5/delete/{cid}")
    }

    pub fn shows_in(&self, reply: &Reply) -> bool {
        format!("{:?}{}", reply.headers, reply.text()).contains(SECRET)
    }

    pub async fn ask_as(&self, user: &User, route: &Route) -> Reply {
        if route.signed_example().is_none() {
            return self.request(user, route).reply().await;
        }
        let body = serde_json::from_str(&self.signed_body(route)).unwrap();
        match &*route.path {
            "/api/v1/init-upload" => {
                user.account.call_with_part(&route.path, body, "metadata", b"bytes").await
            }
            "/api/v1/upload" => user.account.call_with_part(&route.path, body, "chunkData", b"bytes").await,
            _ => user.account.call(&route.path, body).await,
        }
    }

    pub async fn ask_as_nobody(&self, route: &Route) -> Reply {
        let (nobody, account) = (&self.container.stranger, &self.owner.account);
        if route.signed_example().is_none() {
            return self.request(nobody, route).reply().await;
        }
        let body = serde_json::from_str(&self.signed_body(route)).unwrap();
        account.send(&route.path, &account.envelope(&route.path, body, None).without("signature")).await
    }

    pub async fn expect_untouched(&self) {
        assert_eq!(self.survey().await, self.before);
    }

    fn signed_body(&self, route: &Route) -> String {
        let id = if route.path.contains("keys") { &self.key_id } else { &self.token_id };
        let body = route.signed_example().unwrap().replace("an id from the list", id);
        self.examples.iter().fold(body, |body, (example, owned)| body.replace(example, owned))
    }

    fn request(&self, caller: &Client, route: &Route) -> RequestBuilder {
        let fitting = self.parameters.iter().filter(|(start, ..)| route.path.starts_with(start));
        let path = fitting.fold(route.path.clone(), |path, (_, name, value)| path.replace(name, value));
        let others = [("{number}", "1"), ("{key}", "FilePath"), ("{value}", "a"), ("{prefix}", "a")];
        let path =
            others.iter().fold(path, |path, (name, value)| path.replace(name, value)).replace(['{', '}'], "");
        let request = tus::tus(caller, route.method.clone(), &path)
            .header("upload-offset", 0)
            .header("upload-length", 5);
        let forms = route.operation["requestBody"]["content"].as_object();
        match forms.and_then(|forms| forms.iter().next()) {
            None => request,
            Some((kind, form)) if kind == "application/json" => request.json(&json_body(route, form)),
            Some((kind, _)) if kind == "multipart/form-data" => {
                request.multipart(Form::new().part("file", Part::bytes(b"bytes".to_vec()).file_name("a")))
            }
            Some((kind, _)) => request.header("content-type", kind).body("bytes"),
        }
    }

    /// What the owner sees of it all.
    async fn survey(&self) -> Vec<String> {
        let (owner, mut seen) = (&self.owner, Vec::new());
        let of_container = ["", "/eacl", "/grants", "/objects"].map(|rest| self.container.api(rest));
        let listings = ["/api/v1/account", "/api/v1/files", "/api/v1/folders"];
        for path in of_container.iter().map(String::as_str).chain(listings) {
            let mut reply = owner.get(path).reply().await.expect(200).json();
            // Anyone may download the pin.
            for file in reply.get_mut("files").and_then(Value::as_array_mut).into_iter().flatten() {
                file["downloads"].take();
            }
            seen.push(reply.to_string());
        }
        let metadata = json!({"metadataKey": self.examples[1].1});
        seen.push(owner.account.call("metadata/history", metadata).await.expect(200).text());
        seen.push(owner.account.call("keys/list", json!({})).await.expect(200).text());
        owner.account.call("tokens/list", json!({})).await.expect_mention(&self.token_id);
        seen
    }
}

/// The example in the description, which must be well formed enough to reach the guard.
fn json_body(route: &Route, form: &Value) -> Value {
    let schema = match form["schema"]["$ref"].as_str() {
        Some(target) => route.document.pointer(target.trim_start_matches('#')).unwrap(),
        None => &form["schema"],
    };
    let examples = [&form["example"], &schema["example"], &schema["examples"][0]];
    examples.into_iter().find(|example| !example.is_null()).cloned().unwrap_or(json!({}))
}

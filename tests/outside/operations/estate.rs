//! Some of everything that a deployment holds, and the proof that another still holds all of it.

use serde::{Deserialize, Serialize};

use crate::{
    containers::Container,
    s5,
    support::*,
    tus::{Resumable, tus},
};

const SESSIONS: &str = "/api/v1/uploads/sessions";
const NOTE: &str = "Größe \u{0} \"blobs/ 🎉";

#[derive(Serialize, Deserialize)]
pub struct Estate {
    secret: String,
    token: String,
    files: Vec<File>,
    folder: Value,
    deleted_id: i64,
    /// Paths that need no credential, and the index in `files` of what each serves.
    links: Vec<(String, usize)>,
    handle: String,
    metadata_key: String,
    invite: String,
    cid: String,
    registry_entry: Value,
    shared: Shared,
    unfinished: Unfinished,
    usage: (usize, usize),
}

#[derive(Serialize, Deserialize)]
struct File {
    name: String,
    id: Value,
    seed: u64,
    size: usize,
}

/// An object in a container that is closed to all but the holder of a token.
#[derive(Serialize, Deserialize)]
struct Shared {
    path: String,
    token: String,
}

/// Three uploads of `size` bytes that lack only their last step.
#[derive(Serialize, Deserialize)]
struct Unfinished {
    size: usize,
    tus: String,
    session: String,
    handle: String,
}

/// Flags under which nothing of an estate expires in a lifetime.
pub const LASTING: [&str; 3] =
    ["--upload-expiry=99years", "--max-link-lifetime=99years", "--epoch-length=99years"];

impl Estate {
    /// `largest` is the size of the largest file, and of each unfinished upload.
    pub async fn create(gateway: &Gateway, largest: usize) -> Self {
        let user = gateway.user().await;
        gateway.admin(&["extend", &user.account.id, "--months", "1200"]).await;
        let folder = user.folder("Fotos für später", &Value::Null).await;
        let (mut files, mut links, folder_id) = (Vec::new(), Vec::new(), folder.to_string());
        for (name, seed, size) in
            [("empty", 1, 0), ("한글.txt", 2, 100), ("large", 3, largest), ("twin", 3, largest)]
        {
            let file =
                user.store(name, &random_bytes(seed, size), &[("public", "1"), ("folder", &folder_id)]).await;
            let link = user.get(&format!("/api/v1/downloads/{}/link?expires_in=3000000000", file["id"]));
            for url in [&file["url"], &link.reply().await.expect(200).json()["url"]] {
                links.push((text(url).replace(&gateway.url, ""), files.len()));
            }
            files.push(File { name: name.into(), id: file["id"].clone(), seed, size });
        }

        let (account, handle, metadata_key) = (&user.account, gateway.storage.new_handle(), unique_hex(64));
        account.upload(&handle, b"by handle").await;
        account.call("metadata/create", json!({"metadataKey": metadata_key})).await.expect(200);
        for value in ["earlier", NOTE] {
            account
                .call("metadata/set", json!({"metadataKey": metadata_key, "metadata": value}))
                .await
                .expect(200);
        }
        let cid = s5::upload(&user, b"pinned").await;
        let registry_entry = s5::entry(&Key::new(Scheme::Ed25519), 7, b"pointer");
        s5::set_entry(&user, &registry_entry).await.expect(200);
        let shared = Shared::create(gateway, &user).await;
        let unfinished = Unfinished::create(gateway, &user, largest).await;
        let deleted = user.store("deleted", b"gone", &[]).await["id"].take();
        user.delete(&file_path(&deleted)).reply().await.expect(200);
        Self {
            secret: hex::encode(account.key.secret),
            token: user.token.clone(),
            deleted_id: deleted.as_i64().unwrap(),
            invite: gateway.admin(&["invite", "--expires", "99years"]).await.stdout.trim().into(),
            usage: user.usage().await,
            files,
            folder,
            links,
            handle,
            metadata_key,
            cid,
            registry_entry,
            shared,
            unfinished,
        }
    }

    /// It finishes the uploads, so it holds only once for a deployment.
    pub async fn expect_whole(&self, gateway: &Gateway) {
        gateway.check(&["--deep"]).await.expect_success();
        let account = Account::bound(gateway, Key::from_hex(Scheme::Secp256k1, &self.secret));
        let user = User::holding(self.token.clone(), account.clone());
        assert_eq!(user.usage().await, self.usage);
        for File { name, id, seed, size } in &self.files {
            let file = user.file(id).await;
            assert_eq!((&text(&file["filename"]), &file["folder_id"]), (name, &self.folder));
            assert_same_bytes(&user.content(id).await, &random_bytes(*seed, *size));
        }
        for (path, index) in &self.links {
            let File { seed, size, .. } = self.files[*index];
            assert_same_bytes(&gateway.get(path).reply().await.expect(200).body, &random_bytes(seed, size));
        }
        assert_eq!(gateway.download(&self.handle).await, "by handle");
        let metadata = gateway.get(&format!("/h/{}/metadata", self.handle)).reply().await;
        assert_eq!(metadata.expect(200).body, FILE_METADATA);
        let history = account.call("metadata/history", json!({"metadataKey": self.metadata_key})).await;
        assert_eq!(history.expect(200).expect_mention("earlier").json()["metadata"], NOTE);

        assert_eq!(gateway.get(&format!("/{}", self.cid)).reply().await.expect(200).body, "pinned");
        let entry = gateway.get("/s5/registry").query(&[("pk", text(&self.registry_entry["pk"]))]);
        assert_eq!(entry.reply().await.expect(200).json(), self.registry_entry);
        self.shared.expect_whole(gateway).await;
        user.get(&file_path(&self.deleted_id.into())).reply().await.expect(404);
        assert!(user.store("new", b"new", &[]).await["id"].as_i64().unwrap() > self.deleted_id);
        self.unfinished.finish(gateway, &user).await;
        assert_eq!(user.usage().await, (self.usage.0 + self.usage.1 + 3, 0));

        let invited = json!({"storageLimit": 10, "durationInMonths": 1, "invite": self.invite});
        let newcomer = Account::bound(gateway, Key::new(Scheme::Ed25519));
        let signup = newcomer
            .post("accounts")
            .header("via", "a proxy")
            .json(&newcomer.envelope("accounts", invited, None));
        signup.reply().await.expect(200);
        gateway.check(&["--deep"]).await.expect_success();
    }
}

impl Shared {
    async fn create(gateway: &Gateway, user: &User) -> Self {
        let container =
            Container::of(user.clone(), json!({"name": "a", "basic_acl": "eacl-public-read"})).await;
        container.set_eacl(&[crate::containers::record("DENY", "GET", &[])]).await;
        container.put(b"in a container", json!({"Year": "2030"})).await;
        gateway.admin(&["container", "register", "estate", &container.id]).await;
        let token = container.token(json!({"operations": ["get"]})).await;
        Self { path: "/get_by_attribute/estate/Year/2030".into(), token }
    }

    async fn expect_whole(&self, gateway: &Gateway) {
        gateway.get(&self.path).reply().await.expect(401);
        assert_eq!(
            gateway.with_token(&self.token).get(&self.path).reply().await.expect(200).body,
            "in a container"
        );
    }
}

impl Unfinished {
    async fn create(gateway: &Gateway, user: &User, size: usize) -> Self {
        let resumable = Resumable::new(user, size).await;
        resumable.send(0, &random_bytes(4, size - 1)).await;

        let session = json!({"filename": "session", "size": size, "part_size_bytes": size});
        let session = user.post(SESSIONS).json(&session).reply().await.expect(201).json();
        let session = format!("{SESSIONS}/{}", text(&session["session"]["public_id"]));
        let part = user.post(&format!("{session}/parts/upload/1")).body(random_bytes(5, size)).reply().await;
        let report = json!({"part_number": 1, "etag": part.expect(200).header("etag")});
        user.post(&format!("{session}/parts/report")).json(&report).reply().await.expect(200);

        let (handle, bytes) = (gateway.storage.new_handle(), random_bytes(6, size));
        let parts = bytes.chunks(32 * MIB);
        user.account.init_upload(&handle, size, parts.len()).await.expect(200);
        for (index, part) in (1..).zip(parts) {
            user.account.upload_part(&handle, index, part).await.expect(200);
        }
        Self { size, tus: resumable.path, session, handle }
    }

    async fn finish(&self, gateway: &Gateway, user: &User) {
        let (bytes, offset) = (random_bytes(4, self.size), self.size - 1);
        let last = tus(user, Method::PATCH, &self.tus).header("upload-offset", offset);
        let done = crate::tus::with_body(last, &bytes[offset..]).reply().await.expect(204);
        assert_same_bytes(&user.content(&crate::tus::file_id_in(&done)).await, &bytes);

        let done = user.post(&format!("{}/complete", self.session)).reply().await.expect(201).json();
        assert_same_bytes(&user.content(&done["file_id"]).await, &random_bytes(5, self.size));

        user.account.upload_status(&self.handle).await.expect(200);
        assert_same_bytes(&gateway.download(&self.handle).await, &random_bytes(6, self.size));
    }
}

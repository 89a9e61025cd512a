//! Callers who have an account: by signature, and by token.

use std::ops::Deref;

use reqwest::RequestBuilder;

use super::{Client, Envelope, Exchange, Gateway, Key, Reply, Scheme, Value, bind, json, text, unix_now};

impl Gateway {
    /// A new account on the 10 GB plan that binds its requests.
    pub async fn account(&self) -> Account {
        Account::bound(self, Key::new(Scheme::Secp256k1)).registered().await
    }

    /// A new account that sends a timestamp and no binding, as Opacity's clients do.
    pub async fn unbound_account(&self) -> Account {
        Account::unbound(self, Key::new(Scheme::Secp256k1)).registered().await
    }

    /// A new account with a token for every scope.
    pub async fn user(&self) -> User {
        User::of(self.account().await).await
    }

    pub async fn user_with_quota(&self, bytes: usize) -> User {
        let user = self.user().await;
        self.set_quota(&user.account, bytes).await;
        user
    }

    pub async fn set_quota(&self, account: &Account, bytes: usize) {
        self.admin(&["set-plan", &account.id, "10", "--storage", &format!("{bytes}B")]).await;
    }
}

/// Signs its requests. A route is a path, or a name under `/api/v1`.
#[derive(Clone)]
pub struct Account {
    pub key: Key,
    /// Empty until `registered`.
    pub id: String,
    pub client: Client,
    binds: bool,
}

impl Account {
    pub fn bound(server: &Client, key: Key) -> Self {
        Self { key, id: String::new(), client: Client::new(&server.url), binds: true }
    }

    pub fn unbound(server: &Client, key: Key) -> Self {
        Self { binds: false, ..Self::bound(server, key) }
    }

    pub async fn registered(mut self) -> Self {
        self.call("accounts", json!({"storageLimit": 10, "durationInMonths": 12})).await.expect(200);
        self.id = text(&self.data().await["account"]["accountID"]);
        self
    }

    /// The same account, calling another server.
    pub fn via(&self, server: &Client) -> Self {
        Self { client: Client::new(&server.url), ..self.clone() }
    }

    pub fn url(&self, route: &str) -> String {
        let prefix = if route.starts_with('/') { "" } else { "/api/v1/" };
        format!("{}{prefix}{route}", self.client.url)
    }

    pub fn envelope(&self, route: &str, mut body: Value, binary: Option<&[u8]>) -> Envelope {
        body.as_object_mut().unwrap().entry("timestamp").or_insert(unix_now().into());
        self.key.sign(if self.binds { bind(body, &self.url(route), binary) } else { body })
    }

    /// A request with no body yet.
    pub fn post(&self, route: &str) -> RequestBuilder {
        self.client.post(&self.url(route))
    }

    pub async fn send(&self, route: &str, envelope: &Envelope) -> Reply {
        self.post(route).json(envelope).reply().await
    }

    pub async fn call(&self, route: &str, body: Value) -> Reply {
        self.send(route, &self.envelope(route, body, None)).await
    }

    pub async fn call_with_part(&self, route: &str, body: Value, part_name: &str, bytes: &[u8]) -> Reply {
        let form = self.envelope(route, body, Some(bytes)).form(part_name, bytes);
        self.post(route).multipart(form).reply().await
    }

    /// The reply of `account-data`.
    pub async fn data(&self) -> Value {
        self.call("account-data", json!({})).await.expect(200).json()
    }

    pub async fn token(&self, scopes: &[&str]) -> String {
        text(
            &self.call("tokens", json!({"name": "tests", "scopes": scopes})).await.expect(201).json()["token"],
        )
    }

    pub async fn init_upload(&self, handle: &str, size: usize, parts: usize) -> Reply {
        let body = json!({"fileHandle": handle, "fileSizeInByte": size, "endIndex": parts});
        self.call_with_part("init-upload", body, "metadata", FILE_METADATA).await
    }

    pub async fn upload_part(&self, handle: &str, index: usize, bytes: &[u8]) -> Reply {
        self.call_with_part("upload", json!({"fileHandle": handle, "partIndex": index}), "chunkData", bytes)
            .await
    }

    pub async fn upload_status(&self, handle: &str) -> Reply {
        self.call("upload-status", json!({"fileHandle": handle})).await
    }

    /// A whole upload through the signed API.
    pub async fn upload(&self, handle: &str, bytes: &[u8]) {
        self.init_upload(handle, bytes.len(), bytes.len().div_ceil(SMALLEST_PART)).await.expect(200);
        for (index, part) in (1..).zip(bytes.chunks(SMALLEST_PART)) {
            self.upload_part(handle, index, part).await.expect(200);
        }
        self.upload_status(handle).await.expect(200).expect_mention("File is uploaded");
    }
}

/// What `Account::init_upload` sends as a file's metadata.
pub const FILE_METADATA: &[u8] = b"opaque \x00\xff\r\n-- metadata";

/// The least that any part but the last may hold.
pub const SMALLEST_PART: usize = 5 * super::MIB;

/// Dereferences to a `Client` that sends the token.
#[derive(Clone)]
pub struct User {
    pub account: Account,
    pub token: String,
    client: Client,
}

impl User {
    pub fn holding(token: String, account: Account) -> Self {
        Self { client: account.client.with_token(&token), account, token }
    }

    pub async fn of(account: Account) -> Self {
        Self::holding(account.token(&["*"]).await, account)
    }

    /// The same user, calling another server.
    pub fn via(&self, server: &Client) -> Self {
        Self {
            account: self.account.via(server),
            token: self.token.clone(),
            client: server.with_token(&self.token),
        }
    }

    /// Bytes used and bytes reserved.
    pub async fn usage(&self) -> (usize, usize) {
        let reply = self.get("/api/v1/account").reply().await.expect(200).json();
        let count = |name: &str| reply["account"][name].as_u64().unwrap() as usize;
        (count("used_bytes"), count("reserved_bytes"))
    }
}

impl Deref for User {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

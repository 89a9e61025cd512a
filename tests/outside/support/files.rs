//! Short ways for a user to store, list and fetch files.

use super::{Client, Exchange, Reply, User, Value, json, text};

/// Names that servers are known to mangle.
pub const AWKWARD_NAMES: [&str; 8] = [
    "Größe.pdf",
    "한글 文件.txt",
    "party 🎉.png",
    "say \"hi\" and 'bye'.txt",
    "100% of a%20b%2F.txt",
    "a+b&c=d?e#f;g.txt",
    "<img src=x onerror=alert(1)>.txt",
    "[b]bold[url=x].txt",
];

impl User {
    /// Uploads a raw body with these query parameters and returns the file.
    pub async fn store(&self, name: &str, bytes: &[u8], options: &[(&str, &str)]) -> Value {
        let request = self.post("/api/v1/files").query(&[("name", name)]).query(options).body(bytes.to_vec());
        request.reply().await.expect(201).json()["file"].take()
    }

    pub async fn file(&self, id: &Value) -> Value {
        self.get(&file_path(id)).reply().await.expect(200).json()["file"].take()
    }

    pub async fn change(&self, id: &Value, changes: Value) -> Reply {
        self.patch(&file_path(id)).json(&changes).reply().await
    }

    pub async fn content(&self, id: &Value) -> Vec<u8> {
        self.get(&content_path(id)).reply().await.expect(200).body.to_vec()
    }

    /// The names on the first page of a listing, in order of name.
    pub async fn names(&self, filter: &[(&str, &str)]) -> Vec<String> {
        let page = self.get("/api/v1/files?order=name").query(filter).reply().await.expect(200).json();
        members(&page["files"], "filename")
    }

    pub async fn link(&self, id: &Value) -> Value {
        self.get(&format!("/api/v1/downloads/{id}/link")).reply().await.expect(200).json()
    }

    /// Makes a folder and returns its id.
    pub async fn folder(&self, name: &str, parent_id: &Value) -> Value {
        let request = self.post("/api/v1/folders").json(&json!({"name": name, "parent_id": parent_id}));
        request.reply().await.expect(201).json()["folder"]["id"].take()
    }
}

/// A GET of an absolute URL with no credentials.
pub async fn fetch(url: &str) -> Reply {
    Client::new("").get(url).reply().await
}

/// `id` is the integer id or the short id.
pub fn file_path(id: &Value) -> String {
    format!("/api/v1/files/{}", id.as_str().map_or_else(|| id.to_string(), str::to_owned))
}

pub fn content_path(id: &Value) -> String {
    format!("{}/content", file_path(id))
}

/// One text member of each object in a JSON array.
#[track_caller]
pub fn members(array: &Value, name: &str) -> Vec<String> {
    array.as_array().expect("an array").iter().map(|item| text(&item[name])).collect()
}

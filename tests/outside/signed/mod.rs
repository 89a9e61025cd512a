//! The signed API: envelopes, accounts, files by handle, and metadata.

mod accounts;
mod bad_input;
mod binding;
pub mod by_hand;
mod clients;
mod downloads;
mod forms;
mod metadata;
mod quota;
mod registration;
mod uploads;
mod vectors;

use crate::support::*;

fn signup() -> Value {
    json!({"storageLimit": 10, "durationInMonths": 12})
}

fn new_key() -> Key {
    Key::new(Scheme::Secp256k1)
}

impl Client {
    pub async fn locate(&self, handle: &str) -> Reply {
        self.post("/api/v1/download").json(&json!({"fileID": handle})).reply().await
    }

    /// Where the bytes of a file made by `init-upload` are served.
    pub async fn file_url(&self, handle: &str) -> String {
        text(&self.locate(handle).await.expect(200).json()["fileDownloadUrl"]) + "/file"
    }

    pub async fn download(&self, handle: &str) -> bytes::Bytes {
        self.get(&self.file_url(handle).await).reply().await.expect(200).body
    }
}

impl Account {
    pub async fn delete_file(&self, handle: &str) -> Reply {
        self.call("delete", json!({"fileID": handle})).await
    }

    /// `metadata/ACTION` for an action that takes only a key.
    async fn metadata(&self, action: &str, key: &str) -> Reply {
        self.call(&format!("metadata/{action}"), json!({"metadataKey": key})).await
    }

    async fn set_metadata(&self, key: &str, value: &str) -> Reply {
        self.call("metadata/set", json!({"metadataKey": key, "metadata": value})).await
    }

    async fn metadata_value(&self, key: &str) -> String {
        text(&self.metadata("get", key).await.expect(200).json()["metadata"])
    }
}

/// Whole days from now until an RFC 3339 time, to the nearest.
pub fn days_until(time: &Value) -> i64 {
    let time = chrono::DateTime::parse_from_rfc3339(&text(time)).unwrap();
    ((time.timestamp() - unix_now()) as f64 / 86_400.0).round() as i64
}

/// A free plan with little room for metadata, and one with a price.
pub const TWO_PLANS: [&str; 2] = [
    "--plans",
    r#"[{"name": "Tiny", "storage_gb": 10, "max_folders": 5, "max_metadata_mb": 1},
        {"name": "Pro", "storage_gb": 500, "cost": 24, "cost_usd": 99.5}]"#,
];

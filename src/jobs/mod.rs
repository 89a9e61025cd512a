//! Work that must happen even after a crash. A job is queued in the transaction that makes it necessary,
//! is safe to run twice, and is retried until it succeeds.

mod runner;

use serde::{Deserialize, Serialize};

pub use self::runner::{Claimed, repeat_in_background, start};
use crate::{
    digest::Digest,
    error::Result,
    gateway::Gateway,
    objects::{blobs, handles},
    uploads,
};

/// Stored as JSON, and read by later releases.
#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Job {
    DeleteBytes {
        keys: Vec<String>,
    },
    /// Removes what an upload left in the store, but for the key that became its blob.
    TidyUpload {
        key: String,
        keep: Option<String>,
    },
    CollectBlob {
        blob_id: i64,
    },
    FreeHandle {
        handle: Digest,
    },
    HashBlob {
        account_id: i64,
        blob_id: i64,
    },
    Concatenate {
        upload_id: String,
    },
}

impl Job {
    /// Jobs that read a whole file have a queue of their own, so that they hold up no others.
    pub fn is_slow(&self) -> bool {
        matches!(self, Self::HashBlob { .. } | Self::Concatenate { .. })
    }

    async fn run(self, gateway: &Gateway) -> Result<()> {
        match self {
            Self::DeleteBytes { keys } => delete_all(gateway, keys).await,
            Self::TidyUpload { key, keep } => {
                gateway.store.abort_multiparts(&key).await?;
                let mut keys = gateway.store.list(&key).await?;
                keys.retain(|key| Some(key) != keep.as_ref());
                delete_all(gateway, keys).await
            }
            Self::CollectBlob { blob_id } => blobs::collect(gateway, blob_id).await,
            Self::FreeHandle { handle } => handles::free(gateway, handle).await,
            Self::HashBlob { account_id, blob_id } => blobs::hash(gateway, account_id, blob_id).await,
            Self::Concatenate { upload_id } => uploads::concatenation::resume(gateway, &upload_id).await,
        }
    }
}

async fn delete_all(gateway: &Gateway, keys: Vec<String>) -> Result<()> {
    for key in keys {
        gateway.store.delete(&key).await?;
    }
    Ok(())
}

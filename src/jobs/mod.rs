//! Work that must happen even after a crash. A job is queued in the transaction that makes it necessary,
//! is safe to run twice, and is retried until it succeeds.

mod runner;
pub mod webhooks;

use serde::{Deserialize, Serialize};

pub use self::runner::{Claimed, repeat_in_background, start};
use crate::{
    audit,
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
    SweepOrphans,
    Webhook(webhooks::Webhook),
}

/// Each lane has workers of its own, so that jobs which take long hold up no others.
#[derive(Clone, Copy, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub enum Lane {
    Quick,
    /// Jobs that read a whole file, or the whole store.
    Slow,
    Webhooks,
}

impl Lane {
    pub const ALL: [Self; 3] = [Self::Quick, Self::Slow, Self::Webhooks];

    pub fn name(self) -> &'static str {
        self.into()
    }
}

impl Job {
    pub fn lane(&self) -> Lane {
        match self {
            Self::HashBlob { .. } | Self::Concatenate { .. } | Self::SweepOrphans => Lane::Slow,
            Self::Webhook(_) => Lane::Webhooks,
            _ => Lane::Quick,
        }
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
            Self::SweepOrphans => audit::sweep(gateway).await,
            Self::Webhook(webhook) => webhook.deliver(gateway).await,
        }
    }
}

async fn delete_all(gateway: &Gateway, keys: Vec<String>) -> Result<()> {
    for key in keys {
        gateway.store.delete(&key).await?;
    }
    Ok(())
}

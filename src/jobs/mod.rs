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
    objects::{
        blobs, handles, integrity,
        removal::{self, Leftover},
    },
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
    /// Hashes a new blob if need be, and merges it with an equal one.
    HashBlob {
        account_id: i64,
        blob_id: i64,
    },
    VerifyBlob {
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
            Self::HashBlob { .. }
            | Self::VerifyBlob { .. }
            | Self::Concatenate { .. }
            | Self::SweepOrphans => Lane::Slow,
            Self::Webhook(_) => Lane::Webhooks,
            _ => Lane::Quick,
        }
    }

    async fn run(self, gateway: &Gateway) -> Result<()> {
        match self {
            Self::DeleteBytes { keys } => {
                removal::remove(gateway, keys.into_iter().map(Leftover::Released).collect()).await
            }
            Self::TidyUpload { key, keep } => removal::tidy(gateway, key, keep).await,
            Self::CollectBlob { blob_id } => blobs::collect(gateway, blob_id).await,
            Self::FreeHandle { handle } => handles::free(gateway, handle).await,
            Self::HashBlob { account_id, blob_id } => blobs::merge(gateway, account_id, blob_id).await,
            Self::VerifyBlob { blob_id } => integrity::verify_again(gateway, blob_id).await,
            Self::Concatenate { upload_id } => uploads::concatenation::resume(gateway, &upload_id).await,
            Self::SweepOrphans => audit::sweep(gateway).await,
            Self::Webhook(webhook) => webhook.deliver(gateway).await,
        }
    }
}

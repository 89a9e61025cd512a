//! Work that must happen even after a crash. A job is queued in the transaction that makes it necessary,
//! is safe to run twice, and is retried until it succeeds.
//!
//! The queue knows only names and payloads. Whoever defines a job gives the [`Runner`] its handler.

mod runner;
mod sql;

use std::sync::Arc;

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use tokio::sync::Notify;

pub use self::runner::Runner;
use crate::{base::error::Result, index::Db};

/// Stored as JSON beside its kind, and read by later releases.
pub trait Job: Serialize + DeserializeOwned + Send + Sync + 'static {
    const KIND: &'static str;
    const LANE: Lane = Lane::Quick;
}

/// Each lane has workers of its own, so that jobs which take long hold up no others.
#[derive(Clone, Copy, PartialEq, strum::IntoStaticStr)]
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

/// A job as the queue holds it.
#[derive(Serialize)]
struct Stored<'a, J> {
    kind: &'static str,
    #[serde(flatten)]
    job: &'a J,
}

fn kind_of(stored: &str) -> Result<String> {
    #[derive(Deserialize)]
    struct Kind {
        kind: String,
    }
    Ok(serde_json::from_str::<Kind>(stored)?.kind)
}

/// The jobs of one lane at one moment.
pub struct Pending(Vec<String>);

impl Pending {
    pub fn of_kind<J: Job>(&self) -> impl Iterator<Item = J> {
        let stored = self.0.iter().filter(|stored| kind_of(stored).is_ok_and(|kind| kind == J::KIND));
        stored.filter_map(|stored| serde_json::from_str(stored).ok())
    }
}

/// Tells this server's workers that there is work, so that it need not wait for their next look at the queue.
#[derive(Clone, Default)]
pub struct Jobs(Arc<Notify>);

impl Jobs {
    pub fn wake(&self) {
        self.0.notify_waiters();
    }

    /// Commits a transaction that has queued jobs.
    pub async fn commit(&self, tx: Db) -> Result<()> {
        tx.commit().await.map(|()| self.wake())
    }
}

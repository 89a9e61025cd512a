//! No acknowledged file is lost or served wrong, whatever happens to its upload, its index or its store.

mod bad_rows;
mod behind;
mod damage;
mod ended;
mod foreign_handles;
mod healing;
mod index;
mod lifetimes;
mod lost_parts;
mod paging;
mod queued_deletions;
mod rights;
mod scrub;
mod services;
mod slow_bodies;
mod tampering;
mod ways;
mod wrong_store;

use std::{sync::Arc, time::Duration};

use index::Index;
use tokio::time::sleep;
use ways::Way;

use crate::{operations::monitoring::metric, sessions::Session, support::*, tus::Resumable};

/// Few enough bytes to be kept in the index, and too many.
const INLINE: usize = 1000;
const STORED: usize = 100 * KIB;

const METRICS: [&str; 1] = ["--metrics"];
const EAGER_SWEEP: [&str; 2] = ["--orphan-margin", "1s"];
const REPAIR_ALL: [&str; 3] = ["--repair", "--orphan-margin", "1ms"];

/// Waits for every job that uploads and deletions have queued, but not for the delay that one was given.
async fn settle(gateway: &Gateway) {
    let (index, waiting) = (Index::of(&gateway.storage), "jobs WHERE job NOT LIKE '%sweep%'");
    eventually("the jobs are done", async || {
        index.execute("UPDATE jobs SET run_at = 0 WHERE attempts = 0 AND job NOT LIKE '%sweep%'").await;
        index.count(waiting).await == 0
    })
    .await;
}

/// Long enough for the sweep and the job queue to come round more than once, for a test of what they leave alone.
async fn let_upkeep_run() {
    sleep(Duration::from_secs(3)).await;
}

async fn until_logged(gateway: &Gateway, words: &str) {
    eventually(&format!("the log says `{words}`"), async || gateway.log().contains(words)).await;
}

impl User {
    /// The id of the newest file of this size, whichever API brought it.
    async fn file_of_size(&self, size: usize) -> Option<Value> {
        let page = self.get("/api/v1/files?order=newest&limit=100").reply().await.expect(200).json();
        let mut files = page["files"].as_array().unwrap().iter();
        files.find(|file| file["file_size"] == size).map(|file| file["id"].clone())
    }

    async fn reads_back(&self, id: &Value, bytes: &[u8]) -> bool {
        let reply = self.get(&content_path(id)).try_reply().await;
        reply.is_ok_and(|reply| reply.status == 200 && reply.body == bytes)
    }
}

/// What went wrong in a table of cases, so that one case does not hide the next.
#[derive(Default)]
struct Findings(Vec<String>);

impl Findings {
    fn require(&mut self, holds: bool, otherwise: String) {
        self.0.extend((!holds).then_some(otherwise));
    }

    #[track_caller]
    fn expect_none(self) {
        assert!(self.0.is_empty(), "\n{}", self.0.join("\n"));
    }
}

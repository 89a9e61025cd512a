//! The job queue, reached behind the server's back.

use sqlx::{Connection, PgConnection};

use crate::support::*;

/// Puts jobs that have nothing to do ahead of all others, so that real ones run long after they were queued.
pub async fn crowd(storage: &Storage, jobs: usize) {
    let insert = format!(
        r#"WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {jobs})
           INSERT INTO jobs (job, lane, run_at)
           SELECT '{{"kind":"collect_blob","blob_id":-1}}', 'quick', 0 FROM numbers"#
    );
    storage.execute(&insert).await;
}

/// Of a server on Postgres.
pub struct Queue(PgConnection);

impl Queue {
    pub async fn of(storage: &Storage) -> Self {
        Self(PgConnection::connect(&storage.database_url()).await.unwrap())
    }

    /// Waits until no job is left, and spares them their delays. A job that has been claimed is made due only
    /// while `may_have_failed`, since one that is still running then runs twice.
    pub async fn drain(&mut self, may_have_failed: impl Fn() -> bool) {
        eventually("the jobs are done", async || {
            let hasten = "WITH due AS (UPDATE jobs SET run_at = 0 WHERE run_at > 0 AND (attempts = 0 OR $1))
                          SELECT COUNT(*) FROM jobs";
            let left = sqlx::query_scalar::<_, i64>(hasten).bind(may_have_failed());
            left.fetch_one(&mut self.0).await.unwrap() == 0
        })
        .await;
    }
}

use std::time::Duration;

use super::{Db, sql};
use crate::{
    clock::Timestamp,
    error::Result,
    jobs::{Claimed, Job},
};

impl Db {
    pub async fn queue(&mut self, job: &Job) -> Result<()> {
        self.queue_after(Duration::ZERO, job).await
    }

    pub async fn queue_after(&mut self, delay: Duration, job: &Job) -> Result<()> {
        sql("INSERT INTO jobs (job, slow, run_at) VALUES ($1, $2, $3)")
            .bind(serde_json::to_string(job)?)
            .bind(job.is_slow())
            .bind(Timestamp::now() + delay)
            .run(self)
            .await
    }

    /// Claims a due job by making it due again at `until`, which is also what happens if its runner dies.
    pub async fn claim_job(&mut self, slow: bool, until: Timestamp) -> Result<Option<Claimed>> {
        sql("UPDATE jobs SET run_at = $3, attempts = attempts + 1
             WHERE id = (SELECT id FROM jobs WHERE slow = $1 AND run_at <= $2 ORDER BY run_at LIMIT 1")
        .then(self.row_lock("FOR UPDATE SKIP LOCKED"))
        .then(") RETURNING *")
        .bind(slow)
        .bind(Timestamp::now())
        .bind(until)
        .optional(self)
        .await
    }

    pub async fn postpone_job(&mut self, id: i64, until: Timestamp, error: Option<String>) -> Result<()> {
        sql("UPDATE jobs SET run_at = $2, last_error = COALESCE($3, last_error) WHERE id = $1")
            .bind(id)
            .bind(until)
            .bind(error)
            .run(self)
            .await
    }

    pub async fn delete_job(&mut self, id: i64) -> Result<()> {
        sql("DELETE FROM jobs WHERE id = $1").bind(id).run(self).await
    }
}

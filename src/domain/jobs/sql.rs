use std::time::Duration;

use super::{Job, Lane, Pending, Stored, runner::Claimed};
use crate::{
    base::{clock::Timestamp, error::Result},
    index::{Db, sql},
};

impl Db {
    pub async fn queue<J: Job>(&mut self, job: &J) -> Result<()> {
        self.queue_after(Duration::ZERO, job).await
    }

    pub async fn queue_after<J: Job>(&mut self, delay: Duration, job: &J) -> Result<()> {
        sql("INSERT INTO jobs (job, lane, run_at) VALUES ($1, $2, $3)")
            .bind(serde_json::to_string(&Stored { kind: J::KIND, job })?)
            .bind(J::LANE.name())
            .bind(Timestamp::now() + delay)
            .run(self)
            .await
    }

    /// Claims a due job by making it due again at `until`, which is also what happens if its runner dies.
    pub(super) async fn claim_job(&mut self, lane: Lane, until: Timestamp) -> Result<Option<Claimed>> {
        sql("UPDATE jobs SET run_at = $3, attempts = attempts + 1
             WHERE id = (SELECT id FROM jobs WHERE lane = $1 AND run_at <= $2 ORDER BY run_at LIMIT 1")
        .then(self.row_lock("FOR UPDATE SKIP LOCKED"))
        .then(") RETURNING id, job, attempts")
        .bind(lane.name())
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

    pub async fn jobs_in(&mut self, lane: Lane) -> Result<Pending> {
        sql("SELECT job FROM jobs WHERE lane = $1").bind(lane.name()).column(self).await.map(Pending)
    }

    /// How many jobs wait in a lane, and how many of them have failed before.
    pub async fn count_jobs(&mut self, lane: Lane) -> Result<(i64, i64)> {
        sql("SELECT COUNT(*), COUNT(last_error) FROM jobs WHERE lane = $1").bind(lane.name()).one(self).await
    }

    /// `statement` takes the time as `$1`.
    pub(super) async fn delete_expired(&mut self, statement: &'static str) -> Result<()> {
        sql(statement).bind(Timestamp::now()).run(self).await
    }

    /// Ends the back-off of the jobs that have failed.
    pub async fn retry_failed_jobs(&mut self) -> Result<()> {
        sql("UPDATE jobs SET run_at = $1 WHERE last_error IS NOT NULL").bind(Timestamp::now()).run(self).await
    }
}

use std::time::Duration;

use crate::{
    base::{clock::Timestamp, error::Result},
    index::{Db, sql},
};

impl Db {
    /// Takes the scrub until `until`, if nobody has it and a pass is under way or due. Returns the last blob read.
    pub async fn take_scrub(&mut self, interval: Duration, until: Timestamp) -> Result<Option<i64>> {
        sql("UPDATE scrub SET held_until = $2, started_at = CASE WHEN last_blob = 0 THEN $1 ELSE started_at END
             WHERE held_until <= $1 AND (last_blob > 0 OR started_at + $3 <= $1) RETURNING last_blob")
        .bind(Timestamp::now())
        .bind(until)
        .bind(interval.as_millis() as u64)
        .optional_value(self)
        .await
    }

    pub async fn note_scrubbed(&mut self, last_blob: i64, held_until: Timestamp) -> Result<()> {
        sql("UPDATE scrub SET last_blob = $1, held_until = $2")
            .bind(last_blob)
            .bind(held_until)
            .run(self)
            .await
    }
}

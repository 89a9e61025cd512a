use super::{Db, sql};
use crate::{clock::Timestamp, error::Result};

/// Rows that mean nothing once their time is up, and that hold no bytes or quota.
const EXPIRED_ROWS: &[&str] = &[
    "DELETE FROM nonces WHERE expires_at <= $1",
    "DELETE FROM invites WHERE expires_at <= $1",
    "DELETE FROM tokens WHERE expires_at <= $1",
    "DELETE FROM container_grants WHERE expires_at <= $1",
    "DELETE FROM s5_challenges WHERE expires_at <= $1",
    "DELETE FROM s5_changes WHERE expires_at <= $1",
    "DELETE FROM idempotency WHERE expires_at <= $1",
    "DELETE FROM uploads WHERE expires_at <= $1 AND state NOT IN ('open', 'completing', 'staged')",
];

impl Db {
    pub async fn delete_expired_rows(&mut self) -> Result<()> {
        for statement in EXPIRED_ROWS {
            sql(*statement).bind(Timestamp::now()).run(self).await?;
        }
        Ok(())
    }
}

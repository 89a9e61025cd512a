use crate::{
    base::{clock::Timestamp, digest::Digest, error::Result},
    index::{Db, sql},
};

pub const EXPIRED: &str = "DELETE FROM idempotency WHERE expires_at <= $1";

impl Db {
    /// False if a record for the key stands and has not expired.
    pub async fn claim_idempotency(
        &mut self,
        key: Digest,
        fingerprint: Digest,
        claim: &str,
        until: Timestamp,
    ) -> Result<bool> {
        sql("INSERT INTO idempotency (key, fingerprint, claim, expires_at) VALUES ($1, $2, $3, $4)
             ON CONFLICT (key) DO UPDATE SET fingerprint = $2, claim = $3, reply = NULL, expires_at = $4
             WHERE idempotency.expires_at <= $5")
        .bind(key)
        .bind(fingerprint)
        .bind(claim)
        .bind(until)
        .bind(Timestamp::now())
        .changes(self)
        .await
    }

    /// The fingerprint, and the reply if there is one yet.
    pub async fn idempotency_record(&mut self, key: Digest) -> Result<Option<(Digest, Option<String>)>> {
        sql("SELECT fingerprint, reply FROM idempotency WHERE key = $1").bind(key).optional(self).await
    }

    pub async fn update_idempotency(
        &mut self,
        key: Digest,
        claim: &str,
        reply: Option<String>,
        until: Timestamp,
    ) -> Result<()> {
        sql("UPDATE idempotency SET reply = $3, expires_at = $4 WHERE key = $1 AND claim = $2 AND reply IS NULL")
            .bind(key)
            .bind(claim)
            .bind(reply)
            .bind(until)
            .run(self)
            .await
    }

    pub async fn free_idempotency(&mut self, key: Digest, claim: &str) -> Result<()> {
        sql("DELETE FROM idempotency WHERE key = $1 AND claim = $2").bind(key).bind(claim).run(self).await
    }
}

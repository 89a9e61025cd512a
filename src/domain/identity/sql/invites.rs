use crate::{
    base::{clock::Timestamp, digest::Digest, error::Result},
    index::{Db, sql},
};

impl Db {
    pub async fn insert_invite(&mut self, hash: Digest, uses: u32, expires_at: Timestamp) -> Result<()> {
        sql("INSERT INTO invites (hash, uses_left, expires_at) VALUES ($1, $2, $3)")
            .bind(hash)
            .bind(uses)
            .bind(expires_at)
            .run(self)
            .await
    }

    /// False if the invite is unknown, used up or expired.
    pub async fn spend_invite(&mut self, hash: Digest) -> Result<bool> {
        sql("UPDATE invites SET uses_left = uses_left - 1 WHERE hash = $1 AND uses_left > 0 AND expires_at > $2")
            .bind(hash)
            .bind(Timestamp::now())
            .changes(self)
            .await
    }
}

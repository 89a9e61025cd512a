//! Public files whose address is their digest.

use super::FILE;
use crate::{
    base::{clock::Timestamp, digest::Digest, error::Result},
    domain::files::{Address, File},
    index::{Db, Query, sql},
};

#[derive(sqlx::FromRow)]
pub struct AtDigest {
    id: i64,
    pub blake3: Digest,
    #[sqlx(try_from = "i64")]
    pub size: u64,
    pub content_type: String,
    pub created_at: Timestamp,
}

/// A place among an account's files: a time, and an id to tell apart those of the same millisecond.
pub type Position = (Timestamp, i64);

impl AtDigest {
    pub fn position(&self) -> Position {
        (self.created_at, self.id)
    }
}

/// The account's, as the index `pins_by_age` selects them.
fn at_digests_of(account_id: i64) -> Query {
    sql("SELECT o.id, b.blake3, o.size, o.content_type, o.created_at
         FROM objects o JOIN blobs b ON b.id = o.blob_id
         WHERE o.account_id = $1 AND o.address >= 'pin:' AND o.address < 'pin;'
           AND o.is_public AND (o.expires_at IS NULL OR o.expires_at > $2)")
    .bind(account_id)
    .bind(Timestamp::now())
}

impl Db {
    /// Newest first.
    pub async fn at_digests_before(
        &mut self,
        account_id: i64,
        (time, id): Position,
        limit: u32,
    ) -> Result<Vec<AtDigest>> {
        let older = at_digests_of(account_id).with("AND (o.created_at, o.id) < (", time).with(",", id);
        older.with(") ORDER BY o.created_at DESC, o.id DESC LIMIT", limit).all(self).await
    }

    /// Oldest first.
    pub async fn at_digests_after(
        &mut self,
        account_id: i64,
        (time, id): Position,
        limit: u32,
    ) -> Result<Vec<AtDigest>> {
        let newer = at_digests_of(account_id).with("AND (o.created_at, o.id) > (", time).with(",", id);
        newer.with(") ORDER BY o.created_at, o.id LIMIT", limit).all(self).await
    }

    /// Makes the account's file at this digest public and lasting, as a new one would be. False if it has none.
    pub async fn renew_at_digest(&mut self, account_id: i64, digest: Digest) -> Result<bool> {
        // One that had dropped out of the lists counts as made now, so that a cursor finds it.
        sql("UPDATE objects SET is_public = TRUE, expires_at = NULL,
                 created_at = CASE WHEN is_public AND (expires_at IS NULL OR expires_at > $3) THEN created_at ELSE $3 END
             WHERE account_id = $1 AND address = $2")
            .bind(account_id)
            .bind(Address::Content(digest))
            .bind(Timestamp::now())
            .changes(self)
            .await
    }

    /// Gives a file its digest for an address, as if it were made now, unless it is gone or its content is not `digest` any more.
    pub async fn move_to_digest(&mut self, file_id: i64, digest: Digest) -> Result<Option<File>> {
        sql(format!("UPDATE objects SET address = $2, is_public = TRUE, expires_at = NULL, created_at = $4, updated_at = $4
             WHERE id = $1 AND (SELECT blake3 FROM blobs WHERE id = objects.blob_id) = $3 RETURNING {FILE}"))
        .bind(file_id)
        .bind(Address::Content(digest))
        .bind(digest)
        .bind(Timestamp::now())
        .optional(self)
        .await
    }
}

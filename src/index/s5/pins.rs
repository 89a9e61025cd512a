use crate::{
    clock::Timestamp,
    digest::Digest,
    error::Result,
    index::{Db, objects::OBJECT, query::Query, sql},
    objects::{Address, Object},
    s5::pins::{Pin, Position},
};

/// The account's pins, as the index `pins_by_age` selects them.
fn pins_of(account_id: i64) -> Query {
    sql("SELECT o.id, b.blake3, o.size, o.content_type, o.created_at
         FROM objects o JOIN blobs b ON b.id = o.blob_id
         WHERE o.account_id = $1 AND o.address >= 'pin:' AND o.address < 'pin;'
           AND o.is_public AND (o.expires_at IS NULL OR o.expires_at > $2)")
    .bind(account_id)
    .bind(Timestamp::now())
}

impl Db {
    /// Newest first.
    pub async fn pins_before(
        &mut self,
        account_id: i64,
        (time, id): Position,
        limit: u32,
    ) -> Result<Vec<Pin>> {
        let older = pins_of(account_id).with("AND (o.created_at, o.id) < (", time).with(",", id);
        older.with(") ORDER BY o.created_at DESC, o.id DESC LIMIT", limit).all(self).await
    }

    /// Oldest first.
    pub async fn pins_after(
        &mut self,
        account_id: i64,
        (time, id): Position,
        limit: u32,
    ) -> Result<Vec<Pin>> {
        let newer = pins_of(account_id).with("AND (o.created_at, o.id) > (", time).with(",", id);
        newer.with(") ORDER BY o.created_at, o.id LIMIT", limit).all(self).await
    }

    /// Makes the account's pin public and lasting, as a new one would be. False if it has none.
    pub async fn renew_pin(&mut self, account_id: i64, digest: Digest) -> Result<bool> {
        // One that had dropped out of the lists counts as made now, so that a cursor finds it.
        sql("UPDATE objects SET is_public = TRUE, expires_at = NULL,
                 created_at = CASE WHEN is_public AND (expires_at IS NULL OR expires_at > $3) THEN created_at ELSE $3 END
             WHERE account_id = $1 AND address = $2")
            .bind(account_id)
            .bind(Address::Pin(digest))
            .bind(Timestamp::now())
            .changes(self)
            .await
    }

    /// Turns an object into a pin made now, unless it is gone or its content is not `digest` any more.
    pub async fn turn_into_pin(&mut self, object_id: i64, digest: Digest) -> Result<Option<Object>> {
        sql(format!("UPDATE objects SET address = $2, is_public = TRUE, expires_at = NULL, created_at = $4, updated_at = $4
             WHERE id = $1 AND (SELECT blake3 FROM blobs WHERE id = objects.blob_id) = $3 RETURNING {OBJECT}"))
        .bind(object_id)
        .bind(Address::Pin(digest))
        .bind(digest)
        .bind(Timestamp::now())
        .optional(self)
        .await
    }
}

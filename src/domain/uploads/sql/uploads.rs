use crate::{
    base::{clock::Timestamp, digest::Digest, error::Result},
    domain::uploads::{RecordedPart, Upload},
    index::{Columns, Db, row, sql},
    store::Part,
};

pub const UPLOAD: Columns = Columns(
    "id, account_id, feed, state, target, size, reserved, received, part_size, part_count, store_key, multipart_id, \
    tail, joined_into, object_id, failure, leases, lease_until, created_at, updated_at, expires_at",
);

impl Db {
    pub async fn insert_uploads(&mut self, uploads: &[&Upload]) -> Result<()> {
        let mut rows = Vec::new();
        for upload in uploads {
            let target = serde_json::to_string(&upload.target)?;
            rows.push(row![
                &upload.id,
                upload.account_id,
                upload.feed,
                upload.state,
                target,
                upload.size,
                upload.reserved,
                upload.received,
                upload.part_size,
                upload.part_count,
                &upload.store_key,
                upload.file_id,
                upload.created_at,
                upload.updated_at,
                upload.expires_at,
            ]);
        }
        let insert = sql("INSERT INTO uploads (id, account_id, feed, state, target, size, reserved, received, part_size,
                                               part_count, store_key, object_id, created_at, updated_at, expires_at)");
        if rows.is_empty() { Ok(()) } else { insert.with_rows("VALUES", rows).run(self).await }
    }

    /// The one statement that changes an upload. False unless the row still has the lease, the state and the amounts
    /// of `from`, so nothing is ever worked out from a copy that the row has left behind.
    pub async fn move_upload(&mut self, from: &Upload, to: &Upload) -> Result<bool> {
        sql("UPDATE uploads SET state = $1, target = $2, size = $3, reserved = $4, received = $5, multipart_id = $6,
                 tail = $7, object_id = $8, failure = $9, updated_at = $10, expires_at = $11
             WHERE id = $12 AND leases = $13 AND state = $14 AND reserved = $15 AND received = $16")
        .bind(to.state)
        .bind(serde_json::to_string(&to.target)?)
        .bind(to.size)
        .bind(to.reserved)
        .bind(to.received)
        .bind(to.multipart_id.as_ref())
        .bind(serde_json::to_string(&to.tail)?)
        .bind(to.file_id)
        .bind(to.failure.as_ref())
        .bind(to.updated_at)
        .bind(to.expires_at)
        .bind(&from.id)
        .bind(from.leases)
        .bind(from.state)
        .bind(from.reserved)
        .bind(from.received)
        .changes(self)
        .await
    }

    pub async fn upload(&mut self, id: &str) -> Result<Option<Upload>> {
        sql(format!("SELECT {UPLOAD} FROM uploads WHERE id = $1")).bind(id).optional(self).await
    }

    /// Puts off the expiry, and locks the row if this is a transaction. False if the upload is not open.
    pub async fn touch_open_upload(&mut self, id: &str, expires_at: Timestamp) -> Result<bool> {
        sql("UPDATE uploads SET expires_at = $2, updated_at = $3 WHERE id = $1 AND state = 'open'")
            .bind(id)
            .bind(expires_at)
            .bind(Timestamp::now())
            .changes(self)
            .await
    }

    /// False if the partial upload has ended or belongs to another concatenation.
    pub async fn join_upload(&mut self, partial_id: &str, final_id: &str) -> Result<bool> {
        sql("UPDATE uploads SET joined_into = $2
             WHERE id = $1 AND joined_into IS NULL AND state IN ('open', 'completing', 'staged')")
        .bind(partial_id)
        .bind(final_id)
        .changes(self)
        .await
    }

    pub async fn unjoin_upload(&mut self, partial_id: &str, final_id: &str) -> Result<()> {
        sql("UPDATE uploads SET joined_into = NULL WHERE id = $1 AND joined_into = $2")
            .bind(partial_id)
            .bind(final_id)
            .run(self)
            .await
    }

    /// Unfinished uploads whose time is up and that nobody is working on.
    pub async fn expired_uploads(&mut self, limit: u32) -> Result<Vec<String>> {
        sql("SELECT id FROM uploads
             WHERE expires_at <= $1 AND lease_until <= $1 AND state IN ('open', 'completing', 'staged')
             ORDER BY expires_at LIMIT $2")
        .bind(Timestamp::now())
        .bind(limit)
        .column(self)
        .await
    }

    pub async fn record_part(&mut self, upload_id: &str, part: &Part, sha256: Option<Digest>) -> Result<()> {
        sql("INSERT INTO upload_parts (upload_id, number, size, etag, sha256, created_at) VALUES ($1, $2, $3, $4, $5, $6)
             ON CONFLICT (upload_id, number) DO UPDATE
             SET size = excluded.size, etag = excluded.etag, sha256 = excluded.sha256, created_at = excluded.created_at")
        .bind(upload_id)
        .bind(part.number)
        .bind(part.size)
        .bind(&part.etag)
        .bind(sha256)
        .bind(Timestamp::now())
        .run(self)
        .await
    }

    pub async fn parts(&mut self, upload_id: &str) -> Result<Vec<RecordedPart>> {
        sql("SELECT number, size, etag, sha256, created_at FROM upload_parts WHERE upload_id = $1 ORDER BY number").bind(upload_id).all(self).await
    }

    pub async fn size_of_other_parts(&mut self, upload_id: &str, number: u32) -> Result<u64> {
        sql("SELECT CAST(COALESCE(SUM(size), 0) AS BIGINT) FROM upload_parts WHERE upload_id = $1 AND number <> $2")
            .bind(upload_id)
            .bind(number)
            .value(self)
            .await
            .map(i64::cast_unsigned)
    }

    pub async fn forget_part(&mut self, upload_id: &str, number: u32) -> Result<()> {
        sql("DELETE FROM upload_parts WHERE upload_id = $1 AND number = $2")
            .bind(upload_id)
            .bind(number)
            .run(self)
            .await
    }
}

//! The questions of `keystow check` and the sweep. Each is one statement, so a live server cannot skew its answer.

use std::time::Duration;

use super::{Db, blobs::BLOB_DETAILS, handles::HANDLE, sql, uploads::UPLOAD};
use crate::{
    audit::{Miscount, StoredBlob},
    clock::Timestamp,
    digest::Digest,
    error::Result,
    objects::handles::Handle,
    uploads::Upload,
};

const UNFINISHED: &str = "FROM uploads WHERE state IN ('open', 'completing', 'staged')";
const PLACED: &str = "FROM container_objects JOIN objects o ON o.id = object_id";

/// Each counter, as its table and column, and the rows that it sums.
fn counters() -> [(&'static str, &'static str, String); 8] {
    let metadata_bytes = "SELECT account_id AS owner, length(value) AS amount FROM metadata
                          UNION ALL SELECT account_id, metadata_size FROM handles WHERE NOT released";
    [
        ("accounts", "used_bytes", "SELECT account_id AS owner, size AS amount FROM objects".into()),
        ("accounts", "files", "SELECT account_id AS owner, 1 AS amount FROM objects".into()),
        (
            "accounts",
            "reserved_bytes",
            format!("SELECT account_id AS owner, reserved AS amount {UNFINISHED}"),
        ),
        ("accounts", "open_uploads", format!("SELECT account_id AS owner, 1 AS amount {UNFINISHED}")),
        ("accounts", "metadata_keys", "SELECT account_id AS owner, 1 AS amount FROM metadata".into()),
        ("accounts", "metadata_bytes", metadata_bytes.into()),
        ("containers", "used_bytes", format!("SELECT container_id AS owner, o.size AS amount {PLACED}")),
        ("containers", "objects", format!("SELECT container_id AS owner, 1 AS amount {PLACED}")),
    ]
}

fn account_column(table: &str) -> &'static str {
    if table == "accounts" { "id" } else { "account_id" }
}

impl Db {
    pub async fn miscounts(&mut self) -> Result<Vec<Miscount>> {
        let mut found = Vec::new();
        for (table, counter, rows) in counters() {
            let (account_id, noun) = (account_column(table), table.trim_end_matches('s'));
            let query = sql(format!(
                "SELECT t.{account_id} AS account_id, '{noun} ' || t.public_id AS holder, '{counter}' AS counter,
                        t.{counter} AS counted, CAST(COALESCE(sums.total, 0) AS BIGINT) AS actual
                 FROM {table} t LEFT JOIN (SELECT owner, SUM(amount) AS total FROM ({rows}) r GROUP BY owner) sums
                     ON sums.owner = t.id
                 WHERE t.{counter} <> COALESCE(sums.total, 0)"
            ));
            found.extend(query.all(self).await?);
        }
        Ok(found)
    }

    /// The transaction holds the account.
    pub async fn recount(&mut self, account_id: i64) -> Result<()> {
        for (table, counter, rows) in counters() {
            let sum = format!("SELECT COALESCE(SUM(amount), 0) FROM ({rows}) r WHERE r.owner = {table}.id");
            let update =
                format!("UPDATE {table} SET {counter} = ({sum}) WHERE {} = $1", account_column(table));
            sql(update).bind(account_id).run(self).await?;
        }
        Ok(())
    }

    pub async fn blobs_after(&mut self, id: i64, limit: u32) -> Result<Vec<StoredBlob>> {
        sql(format!("SELECT b.id AS blob_id, b.size, {BLOB_DETAILS}, EXISTS (SELECT 1 FROM objects WHERE blob_id = b.id) AS is_used
             FROM blobs b WHERE id > $1 ORDER BY id LIMIT $2"))
        .bind(id)
        .bind(limit)
        .all(self)
        .await
    }

    pub async fn size_of_blobs(&mut self) -> Result<u64> {
        sql("SELECT CAST(COALESCE(SUM(size), 0) AS BIGINT) FROM blobs")
            .value(self)
            .await
            .map(i64::cast_unsigned)
    }

    /// The id, name and account of some of the objects that refer to a blob.
    pub async fn users_of_blob(&mut self, blob_id: i64, limit: u32) -> Result<Vec<(i64, String, String)>> {
        sql("SELECT o.id, o.name, a.public_id FROM objects o JOIN accounts a ON a.id = o.account_id
             WHERE o.blob_id = $1 ORDER BY o.id LIMIT $2")
        .bind(blob_id)
        .bind(limit)
        .all(self)
        .await
    }

    pub async fn handles_after(&mut self, handle: Option<Digest>, limit: u32) -> Result<Vec<Handle>> {
        let query = sql(format!("SELECT {HANDLE} FROM handles")).with_some("WHERE handle >", handle);
        query.with("ORDER BY handle LIMIT", limit).all(self).await
    }

    pub async fn unfinished_uploads_after(&mut self, id: &str, limit: u32) -> Result<Vec<Upload>> {
        sql(format!("SELECT {UPLOAD} FROM uploads WHERE state IN ('open', 'completing', 'staged') AND id > $1 ORDER BY id LIMIT $2"))
            .bind(id)
            .bind(limit)
            .all(self)
            .await
    }

    /// Brings an unfinished upload's expiry forward to now, unless it was used since it was read.
    pub async fn hasten_expiry(&mut self, upload: &Upload) -> Result<()> {
        sql("UPDATE uploads SET expires_at = $3 WHERE id = $1 AND updated_at = $2 AND expires_at > $3")
            .bind(&upload.id)
            .bind(upload.updated_at)
            .bind(Timestamp::now())
            .run(self)
            .await
    }

    /// False if some replica has taken this turn within `period`.
    pub async fn take_turn(&mut self, name: &str, period: Duration) -> Result<bool> {
        sql("INSERT INTO turns (name, taken_at) VALUES ($1, $2)
             ON CONFLICT (name) DO UPDATE SET taken_at = $2 WHERE turns.taken_at + $3 <= $2")
        .bind(name)
        .bind(Timestamp::now())
        .bind(period.as_millis() as u64)
        .changes(self)
        .await
    }

    /// Accounts, files, used bytes and open uploads.
    pub async fn totals(&mut self) -> Result<(i64, i64, i64, i64)> {
        sql("SELECT COUNT(*), CAST(COALESCE(SUM(files), 0) AS BIGINT), CAST(COALESCE(SUM(used_bytes), 0) AS BIGINT),
                    CAST(COALESCE(SUM(open_uploads), 0) AS BIGINT) FROM accounts")
        .one(self)
        .await
    }
}

//! The questions of `keystow check` and the sweep. Each is one statement, so a live server cannot skew its answer.

use std::time::Duration;

use super::{Counted, Miscount, StoredBlob};
use crate::{
    base::{clock::Timestamp, error::Result},
    domain::{
        files::sql::BLOB_DETAILS,
        uploads::{Upload, sql::UPLOAD},
    },
    index::{Db, sql},
};

const UNFINISHED: &str = "FROM uploads WHERE state IN ('open', 'completing', 'staged')";

/// The domain's counters and `others`, with one entry for each.
pub(super) fn counters(others: impl Iterator<Item = Counted>) -> Vec<Counted> {
    let of_accounts = |column, amount, source| Counted {
        table: "accounts",
        column,
        rows: format!("SELECT account_id AS owner, {amount} AS amount {source}"),
    };
    let mut all = vec![
        of_accounts("used_bytes", "size", "FROM objects"),
        of_accounts("files", "1", "FROM objects"),
        of_accounts("reserved_bytes", "reserved", UNFINISHED),
        of_accounts("open_uploads", "1", UNFINISHED),
    ];
    for other in others {
        match all.iter_mut().find(|same| (same.table, same.column) == (other.table, other.column)) {
            Some(same) => same.rows = format!("{} UNION ALL {}", same.rows, other.rows),
            None => all.push(other),
        }
    }
    all
}

fn account_column(table: &str) -> &'static str {
    if table == "accounts" { "id" } else { "account_id" }
}

impl Db {
    pub async fn miscounts(&mut self, counters: &[Counted]) -> Result<Vec<Miscount>> {
        let mut found = Vec::new();
        for Counted { table, column: counter, rows } in counters {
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
    pub async fn recount(&mut self, account_id: i64, counters: &[Counted]) -> Result<()> {
        for Counted { table, column: counter, rows } in counters {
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

    /// The id, name and account of some of the files that refer to a blob.
    pub async fn users_of_blob(&mut self, blob_id: i64, limit: u32) -> Result<Vec<(i64, String, String)>> {
        sql("SELECT o.id, o.name, a.public_id FROM objects o JOIN accounts a ON a.id = o.account_id
             WHERE o.blob_id = $1 ORDER BY o.id LIMIT $2")
        .bind(blob_id)
        .bind(limit)
        .all(self)
        .await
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

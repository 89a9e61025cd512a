use crate::{
    apis::opacity::metadata::Entry,
    base::{digest::Digest, error::Result},
    index::{Db, sql},
};

impl Db {
    /// False if the key exists, in any account.
    pub async fn insert_metadata(&mut self, account_id: i64, key: Digest) -> Result<bool> {
        sql("INSERT INTO metadata (key, account_id, revision, value) VALUES ($1, $2, 0, $3) ON CONFLICT DO NOTHING")
            .bind(key)
            .bind(account_id)
            .bind(&b""[..])
            .changes(self)
            .await
    }

    pub async fn metadata(&mut self, key: Digest) -> Result<Option<Entry>> {
        sql("SELECT account_id, value FROM metadata WHERE key = $1").bind(key).optional(self).await
    }

    /// Sets the value and keeps the last `kept` earlier ones. The empty value of a new key is not among them.
    pub async fn replace_metadata(&mut self, key: Digest, value: &[u8], kept: u32) -> Result<()> {
        sql("INSERT INTO metadata_history (key, revision, value)
             SELECT key, revision, value FROM metadata WHERE key = $1 AND revision > 0")
        .bind(key)
        .run(self)
        .await?;
        let revision: i64 =
            sql("UPDATE metadata SET value = $2, revision = revision + 1 WHERE key = $1 RETURNING revision")
                .bind(key)
                .bind(value)
                .value(self)
                .await?;
        let oldest_kept = revision - i64::from(kept);
        sql("DELETE FROM metadata_history WHERE key = $1 AND revision < $2")
            .bind(key)
            .bind(oldest_kept)
            .run(self)
            .await
    }

    /// Newest first. The owner is named again because the key may have changed hands since it was checked.
    pub async fn metadata_history(&mut self, account_id: i64, key: Digest) -> Result<Vec<Vec<u8>>> {
        sql("SELECT h.value FROM metadata_history h JOIN metadata m ON m.key = h.key
             WHERE h.key = $1 AND m.account_id = $2 ORDER BY h.revision DESC")
        .bind(key)
        .bind(account_id)
        .column(self)
        .await
    }

    pub async fn delete_metadata(&mut self, key: Digest) -> Result<()> {
        sql("DELETE FROM metadata WHERE key = $1").bind(key).run(self).await
    }
}

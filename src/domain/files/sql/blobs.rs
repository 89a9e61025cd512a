use std::{collections::HashMap, time::Duration};

use crate::{
    base::{clock::Timestamp, digest::Digest, error::Result},
    domain::files::{Blob, File, Place, blobs::NewBlob, removal::Reference},
    index::{Db, Query, row, sql},
};

/// The columns of a blob `b` that its files do not repeat.
pub const BLOB_DETAILS: &str = "b.blake3, b.shared, b.store_key, b.bytes,
    EXISTS (SELECT 1 FROM damaged_blobs d WHERE d.blob_id = b.id) AS is_damaged";

fn blobs() -> Query {
    sql(format!("SELECT b.id AS blob_id, b.size, {BLOB_DETAILS} FROM blobs b"))
}

impl Db {
    /// Adds each blob, unless a shared one has the same digest. Returns, by digest, the id and store key of those
    /// that stand. A blob that is not shared, or has no digest yet, must come alone.
    pub async fn insert_blobs(
        &mut self,
        mut blobs: Vec<NewBlob<'_>>,
    ) -> Result<HashMap<Option<Digest>, (i64, Option<String>)>> {
        if blobs.is_empty() {
            return Ok(HashMap::new());
        }
        blobs.sort_by_key(|blob| blob.blake3.map(|digest| digest.0));
        blobs.dedup_by_key(|blob| blob.blake3);
        let rows = blobs.iter().map(|blob| match blob.place {
            Place::Store(key) => row![blob.size, blob.blake3, blob.shared, key, None::<&[u8]>],
            Place::Index(bytes) => row![blob.size, blob.blake3, blob.shared, None::<&str>, &bytes[..]],
        });
        // The update locks the row against a job that is about to collect it, and heals bytes that are in the row.
        let insert =
            sql("INSERT INTO blobs (size, blake3, shared, store_key, bytes)").with_rows("VALUES", rows).then(
                "ON CONFLICT (blake3) WHERE shared DO UPDATE
             SET bytes = CASE WHEN blobs.bytes IS NOT NULL THEN COALESCE(excluded.bytes, blobs.bytes) END
             RETURNING blake3, id, store_key",
            );
        Ok(insert.all(self).await?.into_iter().map(|(blake3, id, key)| (blake3, (id, key))).collect())
    }

    pub async fn blob(&mut self, id: i64) -> Result<Option<Blob>> {
        blobs().with("WHERE b.id =", id).optional(self).await
    }

    /// The blob that holds this version of the file now, unless the file was replaced or deleted.
    pub async fn blob_of(&mut self, file: &File) -> Result<Option<Blob>> {
        let query = blobs().with("JOIN objects o ON o.blob_id = b.id WHERE o.id =", file.id);
        query.with("AND o.version =", &file.version).optional(self).await
    }

    pub async fn shared_blob(&mut self, blake3: Digest) -> Result<Option<Blob>> {
        blobs().with("WHERE b.shared AND b.blake3 =", blake3).optional(self).await
    }

    /// Keeps a blob from collection until the transaction ends. False if it is gone.
    pub async fn hold_blob(&mut self, id: i64) -> Result<bool> {
        let query = sql("SELECT id FROM blobs WHERE id = $1").then(self.row_lock("FOR KEY SHARE"));
        Ok(query.bind(id).optional_value::<i64>(self).await?.is_some())
    }

    pub async fn blob_is_used(&mut self, id: i64) -> Result<bool> {
        sql("SELECT EXISTS (SELECT 1 FROM objects WHERE blob_id = $1)").bind(id).value(self).await
    }

    /// False if the blob is gone.
    pub async fn set_blob_digest(&mut self, id: i64, blake3: Digest, shared: bool) -> Result<bool> {
        sql("UPDATE blobs SET blake3 = $2, shared = $3 WHERE id = $1")
            .bind(id)
            .bind(blake3)
            .bind(shared)
            .changes(self)
            .await
    }

    pub async fn repoint_files(&mut self, from_blob: i64, to_blob: i64) -> Result<()> {
        sql("UPDATE objects SET blob_id = $2 WHERE blob_id = $1")
            .bind(from_blob)
            .bind(to_blob)
            .run(self)
            .await
    }

    /// Deletes the blob if no file refers to it, and returns the store key that it had.
    pub async fn delete_unused_blob(&mut self, id: i64) -> Result<Option<String>> {
        let deleted =
            sql("DELETE FROM blobs WHERE id = $1 AND NOT EXISTS (SELECT 1 FROM objects WHERE blob_id = $1)
                           RETURNING store_key");
        Ok(deleted.bind(id).optional_value(self).await?.flatten())
    }

    /// False if the blob is gone, or was marked within `lately`.
    pub async fn mark_damaged(&mut self, id: i64, lately: Duration) -> Result<bool> {
        sql("INSERT INTO damaged_blobs (blob_id, found_at) SELECT id, $2 FROM blobs WHERE id = $1
             ON CONFLICT (blob_id) DO UPDATE SET found_at = $2 WHERE damaged_blobs.found_at + $3 <= $2")
        .bind(id)
        .bind(Timestamp::now())
        .bind(lately.as_millis() as u64)
        .changes(self)
        .await
    }

    pub async fn mark_sound(&mut self, id: i64) -> Result<()> {
        sql("DELETE FROM damaged_blobs WHERE blob_id = $1").bind(id).run(self).await
    }

    pub async fn count_damaged_blobs(&mut self) -> Result<i64> {
        sql("SELECT COUNT(*) FROM damaged_blobs d WHERE EXISTS (SELECT 1 FROM objects WHERE blob_id = d.blob_id)")
            .value(self)
            .await
    }

    /// The blobs at `keys` and the unfinished uploads at `upload_keys`. It is one statement, so bytes that pass from
    /// an upload to a blob are seen with one of them.
    pub async fn references(&mut self, keys: &[&str], upload_keys: &[&str]) -> Result<Vec<Reference>> {
        sql("SELECT store_key, CAST(NULL AS TEXT) AS tail FROM blobs")
            .with_list("WHERE store_key IS NOT NULL AND store_key", keys)
            .then("UNION ALL SELECT store_key, tail FROM uploads WHERE state IN ('open', 'completing', 'staged')")
            .with_list("AND store_key", upload_keys)
            .all(self)
            .await
    }
}

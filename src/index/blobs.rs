use std::collections::HashMap;

use super::{Db, sql, values::row};
use crate::{
    digest::Digest,
    error::Result,
    objects::{Blob, Object, Place, blobs::NewBlob},
};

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
        // The update changes nothing. It locks the row against a job that is about to collect it.
        let insert = sql("INSERT INTO blobs (size, blake3, shared, store_key, bytes)")
            .with_rows("VALUES", rows)
            .then("ON CONFLICT (blake3) WHERE shared DO UPDATE SET size = excluded.size RETURNING blake3, id, store_key");
        Ok(insert.all(self).await?.into_iter().map(|(blake3, id, key)| (blake3, (id, key))).collect())
    }

    pub async fn blob(&mut self, id: i64) -> Result<Option<Blob>> {
        sql("SELECT * FROM blobs WHERE id = $1").bind(id).optional(self).await
    }

    /// The blob that holds this version of the object now, unless the object was replaced or deleted.
    pub async fn blob_of(&mut self, object: &Object) -> Result<Option<Blob>> {
        sql("SELECT b.* FROM objects o JOIN blobs b ON b.id = o.blob_id WHERE o.id = $1 AND o.version = $2")
            .bind(object.id)
            .bind(&object.version)
            .optional(self)
            .await
    }

    /// The shared blob with this digest, safe from collection until the transaction ends.
    pub async fn hold_blob(&mut self, blake3: Digest) -> Result<Option<i64>> {
        sql("SELECT id FROM blobs WHERE blake3 = $1 AND shared")
            .then(self.row_lock("FOR KEY SHARE"))
            .bind(blake3)
            .optional_value(self)
            .await
    }

    /// The id and the key of the shared blob with this digest, if it is in the store.
    pub async fn stored_twin(&mut self, blake3: Digest) -> Result<Option<(i64, String)>> {
        sql("SELECT id, store_key FROM blobs WHERE blake3 = $1 AND shared AND store_key IS NOT NULL")
            .bind(blake3)
            .optional(self)
            .await
    }

    /// False if the blob is gone, or is not at `from` any more.
    pub async fn move_blob(&mut self, id: i64, from: &str, to: &str) -> Result<bool> {
        sql("UPDATE blobs SET store_key = $3 WHERE id = $1 AND store_key = $2")
            .bind(id)
            .bind(from)
            .bind(to)
            .changes(self)
            .await
    }

    pub async fn set_blob_digest(&mut self, id: i64, blake3: Digest) -> Result<()> {
        sql("UPDATE blobs SET blake3 = $2 WHERE id = $1").bind(id).bind(blake3).run(self).await
    }

    pub async fn repoint_objects(&mut self, from_blob: i64, to_blob: i64) -> Result<()> {
        sql("UPDATE objects SET blob_id = $2 WHERE blob_id = $1")
            .bind(from_blob)
            .bind(to_blob)
            .run(self)
            .await
    }

    /// Deletes the blob if no object refers to it, and returns the store key that it had.
    pub async fn delete_unused_blob(&mut self, id: i64) -> Result<Option<String>> {
        let deleted =
            sql("DELETE FROM blobs WHERE id = $1 AND NOT EXISTS (SELECT 1 FROM objects WHERE blob_id = $1)
                           RETURNING store_key");
        Ok(deleted.bind(id).optional_value(self).await?.flatten())
    }
}

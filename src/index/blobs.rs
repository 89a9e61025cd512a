use super::{Db, sql};
use crate::{
    digest::Digest,
    error::Result,
    objects::{Blob, Object, Place},
};

impl Db {
    /// Adds a blob, unless a shared one has the same digest. Returns the id and store key of the one that stands.
    pub async fn insert_blob(
        &mut self,
        size: u64,
        blake3: Option<Digest>,
        shared: bool,
        place: &Place,
    ) -> Result<(i64, Option<String>)> {
        let (store_key, bytes) = match place {
            Place::Store(key) => (Some(key), None),
            Place::Index(bytes) => (None, Some(&bytes[..])),
        };
        // The update changes nothing. It locks the row against a job that is about to collect it.
        sql("INSERT INTO blobs (size, blake3, shared, store_key, bytes) VALUES ($1, $2, $3, $4, $5)
             ON CONFLICT (blake3) WHERE shared DO UPDATE SET size = excluded.size RETURNING id, store_key")
        .bind(size)
        .bind(blake3)
        .bind(shared)
        .bind(store_key)
        .bind(bytes)
        .one(self)
        .await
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

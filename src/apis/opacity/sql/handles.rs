use crate::{
    apis::opacity::handles::Handle,
    base::{digest::Digest, error::Result},
    index::{Columns, Db, sql},
};

const HANDLE: Columns = Columns("handle, account_id, upload_id, metadata_size, metadata_sha256, released");

impl Db {
    /// False if the handle is taken.
    pub async fn insert_handle(&mut self, handle: &Handle) -> Result<bool> {
        sql("INSERT INTO handles (handle, account_id, upload_id, metadata_size, metadata_sha256)
             VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING")
        .bind(handle.handle)
        .bind(handle.account_id)
        .bind(&handle.upload_id)
        .bind(handle.metadata_size)
        .bind(handle.metadata_sha256)
        .changes(self)
        .await
    }

    pub async fn handle(&mut self, handle: Digest) -> Result<Option<Handle>> {
        sql(format!("SELECT {HANDLE} FROM handles WHERE handle = $1")).bind(handle).optional(self).await
    }

    pub async fn handles_after(&mut self, handle: Option<Digest>, limit: u32) -> Result<Vec<Handle>> {
        let query = sql(format!("SELECT {HANDLE} FROM handles")).with_some("WHERE handle >", handle);
        query.with("ORDER BY handle LIMIT", limit).all(self).await
    }

    /// `None` if it has been released before.
    pub async fn release_handle(&mut self, handle: Digest) -> Result<Option<Handle>> {
        sql(format!(
            "UPDATE handles SET released = TRUE WHERE handle = $1 AND NOT released RETURNING {HANDLE}"
        ))
        .bind(handle)
        .optional(self)
        .await
    }

    pub async fn delete_released_handle(&mut self, handle: Digest) -> Result<()> {
        sql("DELETE FROM handles WHERE handle = $1 AND released").bind(handle).run(self).await
    }
}

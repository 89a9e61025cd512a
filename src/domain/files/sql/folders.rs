use crate::{
    base::{clock::Timestamp, error::Result},
    domain::files::folders::Folder,
    index::{Columns, Db, sql},
};

pub const FOLDER: Columns = Columns("id, parent_id, depth, name, created_at");

impl Db {
    pub async fn insert_folder(
        &mut self,
        account_id: i64,
        parent_id: i64,
        depth: u32,
        name: &str,
    ) -> Result<Folder> {
        sql(format!("INSERT INTO folders (account_id, parent_id, depth, name, created_at) VALUES ($1, $2, $3, $4, $5) RETURNING {FOLDER}"))
            .bind(account_id)
            .bind(parent_id)
            .bind(depth)
            .bind(name)
            .bind(Timestamp::now())
            .one(self)
            .await
    }

    pub async fn folder(&mut self, account_id: i64, id: i64) -> Result<Option<Folder>> {
        sql(format!("SELECT {FOLDER} FROM folders WHERE account_id = $1 AND id = $2"))
            .bind(account_id)
            .bind(id)
            .optional(self)
            .await
    }

    pub async fn folder_named(
        &mut self,
        account_id: i64,
        parent_id: i64,
        name: &str,
    ) -> Result<Option<Folder>> {
        sql(format!("SELECT {FOLDER} FROM folders WHERE account_id = $1 AND parent_id = $2 AND name = $3"))
            .bind(account_id)
            .bind(parent_id)
            .bind(name)
            .optional(self)
            .await
    }

    pub async fn count_folders(&mut self, account_id: i64) -> Result<i64> {
        sql("SELECT COUNT(*) FROM folders WHERE account_id = $1").bind(account_id).value(self).await
    }

    pub async fn list_folders(
        &mut self,
        account_id: i64,
        parent_id: Option<i64>,
        after: Option<i64>,
        limit: u32,
    ) -> Result<Vec<Folder>> {
        sql(format!("SELECT {FOLDER} FROM folders"))
            .with("WHERE account_id =", account_id)
            .with_some("AND parent_id =", parent_id)
            .with_some("AND id >", after)
            .with("ORDER BY id LIMIT", limit)
            .all(self)
            .await
    }

    /// Some of the files in a folder, expired ones included.
    pub async fn files_in_folder(&mut self, account_id: i64, id: i64, limit: u32) -> Result<Vec<i64>> {
        sql("SELECT id FROM objects WHERE account_id = $1 AND folder_id = $2 LIMIT $3")
            .bind(account_id)
            .bind(id)
            .bind(limit)
            .column(self)
            .await
    }

    pub async fn rename_folder(&mut self, id: i64, name: &str) -> Result<Folder> {
        sql(format!("UPDATE folders SET name = $2 WHERE id = $1 RETURNING {FOLDER}"))
            .bind(id)
            .bind(name)
            .one(self)
            .await
    }

    pub async fn delete_folder(&mut self, id: i64) -> Result<()> {
        sql("DELETE FROM folders WHERE id = $1").bind(id).run(self).await
    }
}

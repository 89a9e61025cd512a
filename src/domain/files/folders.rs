//! Folders. They exist only in the index: nothing in the store depends on where a file is filed.

use super::Files;
use crate::{
    base::{
        clock::Timestamp,
        error::{Code, Error, Result},
        names,
        paging::{Page, Paging},
    },
    domain::accounts::Account,
    index::Db,
};

/// The id of the top level, which has no row.
pub const TOP: i64 = 0;
const DEEPEST: u32 = 100;
const MOST_FOLDERS: i64 = 100_000;
/// Keeps each transaction of a recursive delete short.
const FILES_REMOVED_AT_ONCE: u32 = 200;

#[derive(Debug, sqlx::FromRow)]
pub struct Folder {
    pub id: i64,
    pub parent_id: i64,
    #[sqlx(try_from = "i64")]
    depth: u32,
    pub name: String,
    pub created_at: Timestamp,
}

pub async fn require(db: &mut Db, account_id: i64, id: i64) -> Result<()> {
    depth_of(db, account_id, id).await.map(drop)
}

pub async fn exists(db: &mut Db, account_id: i64, id: i64) -> Result<bool> {
    Ok(id == TOP || db.folder(account_id, id).await?.is_some())
}

impl Files {
    pub async fn create_folder(&self, account: &Account, parent_id: i64, name: &str) -> Result<Folder> {
        account.require_active()?;
        let mut tx = self.index.begin_for(account.id).await?;
        let depth = depth_of(&mut tx, account.id, parent_id).await? + 1;
        require_free_name(&mut tx, account, parent_id, name).await?;
        if depth > DEEPEST || tx.count_folders(account.id).await? >= MOST_FOLDERS {
            return Err(Code::LimitReached
                .because(format!("An account can have {MOST_FOLDERS} folders, {DEEPEST} deep.")));
        }
        let folder = tx.insert_folder(account.id, parent_id, depth, name).await?;
        tx.commit().await?;
        Ok(folder)
    }

    /// `None` lists the folders of every level.
    pub async fn list_folders(
        &self,
        account: &Account,
        parent_id: Option<i64>,
        paging: &Paging,
    ) -> Result<Page<Folder>> {
        let mut db = self.index.db();
        require(&mut db, account.id, parent_id.unwrap_or(TOP)).await?;
        let folders = db.list_folders(account.id, parent_id, paging.after()?, paging.rows_to_fetch()).await?;
        paging.page(folders, |folder| folder.id)
    }

    pub async fn rename_folder(&self, account: &Account, id: i64, name: &str) -> Result<Folder> {
        let mut tx = self.index.begin_for(account.id).await?;
        let folder = find(&mut tx, account.id, id).await?;
        if folder.name != name {
            require_free_name(&mut tx, account, folder.parent_id, name).await?;
        }
        let renamed = tx.rename_folder(id, name).await?;
        tx.commit().await?;
        Ok(renamed)
    }

    /// With `recursive`, empties the tree from the leaves up, so an interruption leaves nothing without a parent.
    pub async fn delete_folder(&self, account: &Account, id: i64, recursive: bool) -> Result<()> {
        let mut path = vec![find(&mut self.index.db(), account.id, id).await?.id];
        while let Some(&current) = path.last() {
            let mut tx = self.index.begin_for(account.id).await?;
            let child = tx.list_folders(account.id, Some(current), None, 1).await?.pop();
            let files = tx.files_in_folder(account.id, current, FILES_REMOVED_AT_ONCE).await?;
            if child.is_none() && files.is_empty() {
                tx.delete_folder(current).await?;
                path.pop();
            } else if !recursive {
                return Err(
                    Code::Conflict.because("The folder is not empty. Empty it, or pass recursive=true.")
                );
            }
            for file_id in files {
                self.remove(&mut tx, file_id).await?;
            }
            path.extend(child.map(|child| child.id));
            self.jobs.commit(tx).await?;
        }
        Ok(())
    }
}

async fn find(db: &mut Db, account_id: i64, id: i64) -> Result<Folder> {
    db.folder(account_id, id).await?.ok_or_else(|| Error::not_found("folder"))
}

async fn depth_of(db: &mut Db, account_id: i64, id: i64) -> Result<u32> {
    if id == TOP { Ok(0) } else { Ok(find(db, account_id, id).await?.depth) }
}

async fn require_free_name(tx: &mut Db, account: &Account, parent_id: i64, name: &str) -> Result<()> {
    names::check_name(name)?;
    match tx.folder_named(account.id, parent_id, name).await? {
        Some(_) => Err(Code::Conflict.because("A folder of that name is already there.")),
        None => Ok(()),
    }
}

//! Listing an account's files.

use serde::Deserialize;

use super::{File, Files};
use crate::{
    base::{
        error::Result,
        paging::{Page, Paging},
    },
    domain::accounts::Account,
};

#[derive(Default)]
pub struct Listing {
    pub prefix: Option<String>,
    /// Text anywhere in the name, in either case for ASCII letters. Unlike the rest, it scans the account.
    pub search: Option<String>,
    /// `None` lists every folder.
    pub folder_id: Option<i64>,
    pub order: Order,
}

#[derive(Clone, Copy, Default, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Order {
    #[default]
    Name,
    Newest,
}

impl Files {
    pub async fn list(&self, account: &Account, listing: &Listing, paging: &Paging) -> Result<Page<File>> {
        if let Some(folder_id) = listing.folder_id {
            super::folders::require(&mut self.index.db(), account.id, folder_id).await?;
        }
        let files =
            self.index.db().list_files(account.id, listing, paging.after()?, paging.rows_to_fetch()).await?;
        paging.page(files, |file| (file.details.name.clone(), file.id))
    }
}

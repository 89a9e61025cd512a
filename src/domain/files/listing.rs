//! Listing an account's files.

use serde::Deserialize;

use super::{File, Files};
use crate::{
    base::{
        error::Result,
        paging::{Page, Paging},
        search,
    },
    domain::accounts::Account,
};

/// The work of LIKE grows with the length of its pattern.
const LONGEST_CLUE: usize = 8;
const CANDIDATES_AT_ONCE: u32 = 256;

#[derive(Default)]
pub struct Listing {
    pub prefix: Option<String>,
    /// Text anywhere in the name, as `search::fold` compares it. Unlike the rest, it scans the account.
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
        let (after, limit) = (paging.after()?, paging.rows_to_fetch());
        let files = match &listing.search {
            None => self.index.db().list_files(account.id, listing, None, after, limit).await?,
            Some(text) => self.search(account, listing, &search::fold(text), after, limit as usize).await?,
        };
        paging.page(files, position)
    }

    /// The index narrows the names down, and the last word is said here, so that both dialects find the same.
    async fn search(
        &self,
        account: &Account,
        listing: &Listing,
        folded: &str,
        mut after: Option<(String, i64)>,
        limit: usize,
    ) -> Result<Vec<File>> {
        let (clue, mut found) = (&folded[..folded.floor_char_boundary(LONGEST_CLUE)], Vec::new());
        loop {
            let candidates = self
                .index
                .db()
                .list_files(account.id, listing, Some(clue), after, CANDIDATES_AT_ONCE)
                .await?;
            after = candidates.get(CANDIDATES_AT_ONCE as usize - 1).map(position);
            let matches =
                candidates.into_iter().filter(|file| search::fold(&file.details.name).contains(folded));
            found.extend(matches.take(limit - found.len()));
            if after.is_none() || found.len() == limit {
                return Ok(found);
            }
        }
    }
}

fn position(file: &File) -> (String, i64) {
    (file.details.name.clone(), file.id)
}

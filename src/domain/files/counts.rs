//! Download counts, gathered in memory so that a download costs no write. A crash loses the last few seconds.

use std::{
    collections::HashMap,
    mem,
    sync::{Mutex, MutexGuard, PoisonError},
};

use super::File;
use crate::{base::error::Result, index::Index};

#[derive(Default)]
pub struct DownloadCounts(Mutex<HashMap<i64, u64>>);

impl DownloadCounts {
    pub fn add(&self, file: &File) {
        *self.pending().entry(file.id).or_default() += 1;
    }

    /// The stored count, and what this server has yet to add to it.
    pub fn of(&self, file: &File) -> u64 {
        file.downloads + self.pending().get(&file.id).unwrap_or(&0)
    }

    pub async fn flush(&self, index: &Index) -> Result<()> {
        let counts = mem::take(&mut *self.pending());
        for (file_id, count) in counts {
            index.db().add_downloads(file_id, count).await?;
        }
        Ok(())
    }

    fn pending(&self) -> MutexGuard<'_, HashMap<i64, u64>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

//! Download counts, gathered in memory so that a download costs no write. A crash loses the last few seconds.

use std::{
    collections::HashMap,
    mem,
    sync::{Mutex, MutexGuard, PoisonError},
};

use super::File;
use crate::{base::error::Result, index::Index};

const SAVED_AT_ONCE: usize = 512;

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
        let counts = Vec::from_iter(mem::take(&mut *self.pending()));
        for some in counts.chunks(SAVED_AT_ONCE) {
            let mut tx = index.begin().await?;
            // Waiting for one row while holding others could deadlock with a change to several files.
            let busy = tx.add_downloads_unless_locked(some).await?;
            tx.commit().await?;
            for (file_id, count) in busy {
                *self.pending().entry(file_id).or_default() += count;
            }
        }
        Ok(())
    }

    fn pending(&self) -> MutexGuard<'_, HashMap<i64, u64>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

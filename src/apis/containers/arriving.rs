//! The bytes that are on their way into each container through this server. They count against its cap.

use std::{
    collections::HashMap,
    sync::{Mutex, MutexGuard, PoisonError},
};

#[derive(Default)]
pub struct Arriving(Mutex<HashMap<i64, u64>>);

/// One upload's part, which is given back on drop.
pub struct Arrived<'a> {
    all: &'a Arriving,
    container_id: i64,
    pub bytes: u64,
}

impl Arriving {
    pub fn begin(&self, container_id: i64) -> Arrived<'_> {
        Arrived { all: self, container_id, bytes: 0 }
    }

    fn totals(&self) -> MutexGuard<'_, HashMap<i64, u64>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Arrived<'_> {
    /// Returns the container's total.
    pub fn add(&mut self, bytes: u64) -> u64 {
        self.bytes += bytes;
        *self.all.totals().entry(self.container_id).and_modify(|total| *total += bytes).or_insert(bytes)
    }
}

impl Drop for Arrived<'_> {
    fn drop(&mut self) {
        let mut totals = self.all.totals();
        let left = totals.remove(&self.container_id).unwrap_or(0) - self.bytes;
        totals.extend((left > 0).then_some((self.container_id, left)));
    }
}

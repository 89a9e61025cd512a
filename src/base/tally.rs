//! Counting what each address has open.

use std::{
    collections::HashMap,
    net::IpAddr,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

#[derive(Clone, Default)]
pub struct Tally(Arc<Mutex<HashMap<IpAddr, u32>>>);

/// Counted until it is dropped.
pub struct Seat {
    tally: Tally,
    address: IpAddr,
}

impl Tally {
    /// `None` if the address has `most` already.
    pub fn seat(&self, address: IpAddr, most: u32) -> Option<Seat> {
        let mut counts = self.counts();
        let taken = counts.get(&address).copied().unwrap_or(0);
        (taken < most).then(|| {
            counts.insert(address, taken + 1);
            Seat { tally: self.clone(), address }
        })
    }

    pub fn total(&self) -> u32 {
        self.counts().values().sum()
    }

    fn counts(&self) -> MutexGuard<'_, HashMap<IpAddr, u32>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let mut counts = self.tally.counts();
        if let Some(taken @ 2..) = counts.remove(&self.address) {
            counts.insert(self.address, taken - 1);
        }
    }
}

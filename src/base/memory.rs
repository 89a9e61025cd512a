//! The one budget that request buffers draw on, so that memory grows with neither size nor number.

use std::{sync::Arc, time::Duration};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::error::{Code, Result};

/// What every request may buffer without asking. The cap on connections bounds the sum.
pub const FREE_BYTES: usize = 64 * 1024;
const LONGEST_WAIT: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub struct Budget(Arc<Semaphore>);

/// Bytes taken from the budget, and given back on drop.
#[derive(Default)]
pub struct Share(Option<OwnedSemaphorePermit>);

impl Budget {
    pub fn new(bytes: u64) -> Self {
        Self(Arc::new(Semaphore::new(bytes.min(u32::MAX.into()) as usize)))
    }

    /// Grows `share` to cover a buffer of `bytes`, if that is possible at once.
    pub fn try_cover(&self, share: &mut Share, bytes: usize) -> bool {
        match share.shortfall(bytes) {
            0 => true,
            missing => self.0.clone().try_acquire_many_owned(missing).map(|more| share.add(more)).is_ok(),
        }
    }

    /// Grows `share` to cover a buffer of `bytes`, waiting a while for others to give theirs back.
    pub async fn cover(&self, share: &mut Share, bytes: usize) -> Result<()> {
        if !self.try_cover(share, bytes) {
            let more = self.0.clone().acquire_many_owned(share.shortfall(bytes));
            let Ok(Ok(more)) = tokio::time::timeout(LONGEST_WAIT, more).await else {
                return Err(Code::Overloaded.because("The server has no memory to spare for this request."));
            };
            share.add(more);
        }
        Ok(())
    }
}

impl Share {
    /// What has been taken from the budget.
    pub fn covered(&self) -> usize {
        self.0.as_ref().map_or(0, OwnedSemaphorePermit::num_permits)
    }

    fn shortfall(&self, bytes: usize) -> u32 {
        bytes.saturating_sub(FREE_BYTES + self.covered()).try_into().unwrap_or(u32::MAX)
    }

    fn add(&mut self, more: OwnedSemaphorePermit) {
        match &mut self.0 {
            Some(held) => held.merge(more),
            None => self.0 = Some(more),
        }
    }
}

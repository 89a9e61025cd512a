//! Work that repeats beside the requests.

use std::time::Duration;

use tokio_util::task::AbortOnDropHandle;

use super::error::Result;

/// Runs `step` after every `period` until the handle is dropped. A failure waits for the next turn.
pub fn repeat_in_background<F>(
    period: Duration,
    step: impl Fn() -> F + Send + 'static,
) -> AbortOnDropHandle<()>
where
    F: Future<Output = Result<()>> + Send,
{
    AbortOnDropHandle::new(tokio::spawn(async move {
        loop {
            tokio::time::sleep(period).await;
            if let Err(error) = step().await {
                tracing::warn!(%error, "background work failed");
            }
        }
    }))
}

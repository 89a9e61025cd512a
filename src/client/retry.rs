//! Trying again after failures that may pass.

use std::time::Duration;

use super::{failure::Failure, output::note};

/// With the pauses below, about a minute: enough for a server to restart.
const MOST_RETRIES: u32 = 10;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(15);
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(120);

#[derive(Default)]
pub struct Backoff {
    retries: u32,
}

impl Backoff {
    /// Waits for the next attempt, or hands `error` back if there should be none.
    pub async fn after(&mut self, error: anyhow::Error) -> anyhow::Result<()> {
        let Some(failure) = error.downcast_ref::<Failure>().filter(|failure| failure.is_transient()) else {
            return Err(error);
        };
        if self.retries == MOST_RETRIES {
            return Err(error);
        }
        let pause = match failure {
            Failure::Refused(refusal) => refusal.retry_after.unwrap_or_default().min(LONGEST_RETRY_AFTER),
            _ => Duration::ZERO,
        };
        let pause = pause.max(self.next_pause());
        let cause = failure.to_string();
        note(format_args!(
            "Retrying in {:.1} s: {}",
            pause.as_secs_f32(),
            cause.lines().next().unwrap_or("")
        ));
        tokio::time::sleep(pause).await;
        Ok(())
    }

    /// Whether it has waited for less than four seconds.
    pub fn is_young(&self) -> bool {
        self.retries < 4
    }

    /// Doubles each time, with jitter so that parallel parts do not return together.
    fn next_pause(&mut self) -> Duration {
        let pause = (FIRST_PAUSE * 2u32.pow(self.retries)).min(LONGEST_PAUSE);
        self.retries += 1;
        pause.mul_f32(rand::random_range(0.75..1.0))
    }
}

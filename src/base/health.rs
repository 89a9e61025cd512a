//! Whether a service that the gateway depends on answers, so that no request waits long for one that does not.
//!
//! Only probes decide. A call that fails may have been unlucky, and merely brings the next probe forward.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use tokio::{
    sync::{Notify, watch},
    time::{sleep, timeout},
};
use tokio_util::task::AbortOnDropHandle;

/// While a service is down it is probed this often, and at once whenever a call is about to be made.
const PROBE_AGAIN: Duration = Duration::from_secs(1);
const BETWEEN_PROBES: Duration = Duration::from_millis(100);
/// What a call to a service that is down is given, in case it has just come back.
const GRACE: Duration = Duration::from_secs(1);

pub struct Health {
    state: Arc<State>,
    _prober: AbortOnDropHandle<()>,
}

#[derive(Default)]
struct State {
    /// Why the service is down.
    outage: watch::Sender<Option<String>>,
    answered: AtomicBool,
    doubted: Notify,
}

impl Health {
    /// Probes whenever `period` passes with no answer to a call. `probe` keeps its own deadline.
    pub fn watch<F>(name: String, period: Duration, probe: impl Fn() -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<(), String>> + Send + 'static,
    {
        let state = Arc::<State>::default();
        Self {
            _prober: AbortOnDropHandle::new(tokio::spawn(state.clone().probe(name, period, probe))),
            state,
        }
    }

    pub fn is_up(&self) -> bool {
        self.state.outage.borrow().is_none()
    }

    pub fn note_answer(&self) {
        self.state.answered.store(true, Ordering::Relaxed);
    }

    pub fn doubt(&self) {
        self.state.doubted.notify_one();
    }

    /// Awaits `call`, or gives up with the cause when the service is down and stays so.
    pub async fn unless_down<T>(&self, call: impl Future<Output = T>) -> Result<T, String> {
        tokio::select! {
            biased;
            outcome = call => Ok(outcome),
            cause = self.lasting_outage() => Err(cause),
        }
    }

    async fn lasting_outage(&self) -> String {
        let mut outage = self.state.outage.subscribe();
        loop {
            let cause = outage.wait_for(Option::is_some).await.ok().and_then(|cause| cause.clone());
            self.doubt();
            if timeout(GRACE, outage.wait_for(Option::is_none)).await.is_err() {
                return cause.unwrap_or_default();
            }
        }
    }
}

impl State {
    async fn probe<F>(self: Arc<Self>, name: String, period: Duration, probe: impl Fn() -> F)
    where
        F: Future<Output = Result<(), String>>,
    {
        loop {
            let was_up = self.outage.borrow().is_none();
            let is_doubted =
                timeout(if was_up { period } else { PROBE_AGAIN }, self.doubted.notified()).await.is_ok();
            if self.answered.swap(false, Ordering::Relaxed) && was_up && !is_doubted {
                continue;
            }
            let mut outcome = probe().await;
            if outcome.is_err() && was_up {
                sleep(BETWEEN_PROBES).await;
                outcome = probe().await;
            }
            // A service that answers calls is busy and not down, whatever became of the probes.
            let outage = outcome.err().filter(|_| !self.answered.load(Ordering::Relaxed));
            match &outage {
                Some(cause) if was_up => tracing::error!(service = name, cause, "down"),
                None if !was_up => tracing::warn!(service = name, "up again"),
                _ => {}
            }
            if outage.is_some() == was_up {
                self.outage.send_replace(outage);
            }
            sleep(BETWEEN_PROBES).await;
        }
    }
}

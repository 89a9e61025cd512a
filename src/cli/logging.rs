//! The server's log: its format, level and sampling.

use std::{
    collections::HashMap,
    io::{IsTerminal, stderr},
    sync::{Mutex, PoisonError},
    time::Instant,
};

use tracing::{Event, Level, Subscriber, callsite::Identifier};
use tracing_subscriber::{Layer, filter::Targets, fmt, layer::Context, prelude::*};

use crate::config::{LogFormat, Settings};

pub fn start(settings: &Settings) {
    let monitoring = &settings.monitoring;
    // Libraries are held to errors: below that, the AWS SDK logs signed requests.
    let targets = Targets::new().with_default(Level::ERROR).with_target("keystow", settings.log_level);
    // A log that cannot be written, as on a full disk, must not take requests down with it.
    let lines = fmt::layer().with_writer(stderr).with_target(false).log_internal_errors(false);
    let lines = match monitoring.log_format {
        LogFormat::Text => lines.with_ansi(stderr().is_terminal()).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).with_span_list(false).boxed(),
    };
    let sampler = monitoring.log_sample_initial.map(|initial| Sampler {
        initial,
        thereafter: monitoring.log_sample_thereafter.get(),
        started: Instant::now(),
        counts: Mutex::default(),
    });
    tracing_subscriber::registry().with(lines).with(sampler).with(targets).init();
}

/// Lets through the first lines that each place in the code logs in a second, and a sample of the rest.
struct Sampler {
    initial: u64,
    thereafter: u64,
    started: Instant,
    /// The second, and the lines in it.
    counts: Mutex<HashMap<Identifier, (u64, u64)>>,
}

impl<S: Subscriber> Layer<S> for Sampler {
    fn event_enabled(&self, event: &Event<'_>, _: Context<'_, S>) -> bool {
        let now = self.started.elapsed().as_secs();
        let mut counts = self.counts.lock().unwrap_or_else(PoisonError::into_inner);
        let (second, count) = counts.entry(event.metadata().callsite()).or_default();
        (*second, *count) = (now, if *second == now { *count + 1 } else { 1 });
        *count <= self.initial || (*count - self.initial).is_multiple_of(self.thereafter)
    }
}

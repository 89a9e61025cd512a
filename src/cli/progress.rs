//! The progress of an operator's long command: a bar on a terminal, and elsewhere a line now and then.

use std::{
    sync::atomic::{AtomicU64, Ordering},
    time::Duration,
};

use bytesize::ByteSize;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::print_line;

const LINE_EVERY: Duration = Duration::from_secs(10);

pub struct Progress {
    bar: ProgressBar,
    lines: AtomicU64,
}

impl Progress {
    pub fn new(verb: &'static str, bytes: u64) -> Self {
        let style = ProgressStyle::with_template(
            "{prefix} {bytes}/{total_bytes} {wide_bar} {bytes_per_sec}, {eta} left",
        );
        let bar = ProgressBar::new(bytes).with_prefix(verb).with_finish(ProgressFinish::AndClear);
        Self { bar: bar.with_style(style.expect("the template is valid")), lines: AtomicU64::new(0) }
    }

    pub fn advance(&self, bytes: u64) {
        self.bar.inc(bytes);
        let due = self.bar.elapsed().as_secs() / LINE_EVERY.as_secs();
        if self.bar.is_hidden() && self.lines.fetch_max(due, Ordering::Relaxed) < due {
            let (done, total) = (ByteSize(self.bar.position()), ByteSize(self.bar.length().unwrap_or(0)));
            eprintln!("{} {done} of {total}", self.bar.prefix());
        }
    }

    pub fn print(&self, line: String) {
        self.bar.suspend(|| print_line(line).ok());
    }
}

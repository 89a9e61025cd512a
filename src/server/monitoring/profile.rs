//! CPU profiles, sampled on a timer signal.

use std::time::Duration;

use pprof::ProfilerGuardBuilder;
use tokio_util::sync::CancellationToken;

use super::profile_format;
use crate::base::error::{Code, Error, Result};

const LONGEST_SECONDS: u64 = 300;
const SAMPLES_PER_SECOND: i32 = 99;
/// Unwinding from a signal that lands in these can deadlock.
const NOT_SAMPLED: [&str; 4] = ["libc", "libgcc", "pthread", "vdso"];

pub async fn record(seconds: u64, stopping: &CancellationToken) -> Result<Vec<u8>> {
    if !(1..=LONGEST_SECONDS).contains(&seconds) {
        return Err(Error::invalid(format!("seconds must be from 1 to {LONGEST_SECONDS}.")));
    }
    let profiler =
        ProfilerGuardBuilder::default().frequency(SAMPLES_PER_SECOND).blocklist(&NOT_SAMPLED).build();
    let profiler = profiler.map_err(|error| match error {
        pprof::Error::Running => Code::Conflict.because("Another profile is being recorded."),
        other => Error::internal(other),
    })?;
    tokio::time::timeout(Duration::from_secs(seconds), stopping.cancelled()).await.ok();
    let encode = move || Ok(profile_format::encode(&profiler.report().build().map_err(Error::internal)?));
    tokio::task::spawn_blocking(encode).await?
}

//! Keystow: a storage gateway where a user is a key. `docs/architecture.md` is the map of this tree.

mod accounts;
mod audit;
mod batch;
mod cli;
mod client;
mod clock;
mod config;
mod containers;
mod digest;
mod error;
mod gateway;
mod health;
mod http;
mod idempotency;
mod identity;
mod index;
mod jobs;
mod memory;
mod migration;
mod objects;
mod random;
mod s5;
mod send;
mod store;
mod tally;
mod uploads;

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main]
async fn main() -> ExitCode {
    match cli::run().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

/// Property tests try the same cases on every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

//! Keystow: a storage gateway where a user is a key.
//!
//! This library exists so that the `keystow` binary, benchmarks and fuzz targets can share the code. **It is not a
//! stable interface**: any item may change or go in any release. What is stable is the HTTP API, the command line and
//! the stored data.
//!
//! The modules are layers, and each uses only those before it: [`base`], [`config`], [`index`] and [`store`],
//! [`domain`], [`http`] and [`upkeep`], [`apis`], [`server`] and [`client`], [`cli`]. `docs/architecture.md` is the map.

pub mod apis;
pub mod base;
pub mod cli;
pub mod client;
pub mod config;
pub mod domain;
pub mod http;
pub mod index;
pub mod server;
pub mod store;
pub mod upkeep;

/// Property tests try the same cases on every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

//! Tests that need an operator's tools: nginx, strace, sqlite3 and pg_dump.
//!
//! `cargo test --test outside -- --ignored deployed::` runs them.
#![cfg(target_os = "linux")]

mod backup;
mod nginx;
mod trace;

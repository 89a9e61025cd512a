//! The server as an operator meets it: starting, settings, administration, crashes and a failing store.

mod admin;
mod crashes;
mod http;
#[cfg(target_os = "linux")]
mod memory;
mod openapi;
mod pages;
mod s3_faults;
mod settings;
pub mod starting;
mod stopping;

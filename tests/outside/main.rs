//! Tests that see Keystow as its users do: the real binary, through HTTP and the command line.

mod client;
mod containers;
mod deployed;
mod faults;
mod files;
mod keys;
mod limits;
mod operations;
mod rate_limits;
mod routes;
mod s5;
mod safety;
mod send;
mod server;
mod sessions;
mod signed;
mod stores;
mod support;
mod tokens;
mod tus;

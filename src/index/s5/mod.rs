//! The tables and queries of the S5 API.

mod accounts;
mod outboards;
mod pins;
mod registry;

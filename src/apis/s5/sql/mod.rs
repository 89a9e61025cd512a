//! The tables and queries of the S5 API.

mod accounts;
mod outboards;
mod registry;

pub const EXPIRED: [&str; 2] =
    ["DELETE FROM s5_challenges WHERE expires_at <= $1", "DELETE FROM s5_changes WHERE expires_at <= $1"];

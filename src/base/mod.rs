//! What every layer may use, and what knows of none of them.

pub mod background;
pub mod batch;
pub mod checksum;
pub mod clock;
pub mod digest;
pub mod error;
mod expiry;
pub mod health;
pub mod media_type;
pub mod memory;
pub mod names;
pub mod outbound;
pub mod paging;
pub mod public_url;
pub mod random;
pub mod search;
pub mod tally;

//! Unguessable identifiers.

use rand::{RngExt, distr::Alphanumeric};

/// `bytes` random bytes, in lower-case hex.
pub fn hex(bytes: usize) -> String {
    let mut buffer = vec![0u8; bytes];
    rand::fill(&mut buffer[..]);
    hex::encode(buffer)
}

/// About 130 random bits in letters and digits. It begins with a letter, so it never reads as a number.
pub fn short_id() -> String {
    let first = rand::random_range('a'..='z');
    std::iter::once(first).chain(rand::rng().sample_iter(Alphanumeric).take(21).map(char::from)).collect()
}

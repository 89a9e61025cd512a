mod invites;
mod keys;
mod secrets;
mod tokens;

use crate::{
    domain::identity::{KeyKind, tokens::Scopes},
    index::stored_as_text,
};

pub const EXPIRED: [&str; 3] = [
    "DELETE FROM nonces WHERE expires_at <= $1",
    "DELETE FROM invites WHERE expires_at <= $1",
    "DELETE FROM tokens WHERE expires_at <= $1",
];

stored_as_text!(KeyKind, Scopes);

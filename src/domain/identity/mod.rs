//! Who is asking: keys, signatures, the signed envelope, tokens and signed links.

mod binding;
mod envelope;
pub mod fields;
mod key;
pub mod keys;
pub mod links;
mod nested;
pub mod registration;
pub mod rights;
mod signature;
mod sql;
pub mod tokens;

pub use self::{
    binding::Binding,
    envelope::{Envelope, Proof, Route},
    key::{KeyKind, PublicKey},
    keys::Keys,
    nested::{Member, NestedForm},
    registration::Registrar,
    tokens::Tokens,
};
use crate::domain::jobs::Runner;

pub(super) fn schedule(runner: &mut Runner) {
    sql::EXPIRED.into_iter().for_each(|statement| runner.expire(statement));
}

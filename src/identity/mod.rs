//! Who is asking: keys, signatures, the signed envelope, tokens and signed links.

mod binding;
mod envelope;
pub mod fields;
mod key;
pub mod links;
mod nested;
pub mod rights;
mod signature;
pub mod tokens;

pub use self::{
    binding::Binding,
    envelope::{Envelope, Proof, Route},
    key::{KeyKind, PublicKey},
    nested::{Member, NestedForm},
};

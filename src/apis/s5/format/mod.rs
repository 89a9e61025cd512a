//! The byte layouts of S5. Nothing here does any input or output.

pub mod challenge;
pub mod cid;
pub mod entry;
pub mod key;
pub mod manifest;
mod msgpack;
pub mod outboard;
pub mod pin_list;
#[cfg(test)]
mod testing;
pub mod text;

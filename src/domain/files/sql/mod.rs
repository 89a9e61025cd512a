//! The tables of files, folders and blobs. The table of files is named `objects`.

mod blobs;
mod by_digest;
mod custody;
mod files;
mod folders;

pub use self::{
    blobs::BLOB_DETAILS,
    by_digest::{AtDigest, Position},
    files::FILE,
};
use crate::{domain::files::Address, index::stored_as_text};

stored_as_text!(Address);

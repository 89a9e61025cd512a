//! The rules for text that users give to things. It is kept as given, and escaped wherever it is shown.

use super::error::{Code, Result};

pub const LONGEST_NAME: usize = 1024;
const LONGEST_LABEL: usize = 255;
const LONGEST_EXTENSION: usize = 16;

/// The name of a file or a folder.
pub fn check_name(name: &str) -> Result<()> {
    check_text(name, LONGEST_NAME)
}

/// The name of a token or a key.
pub fn check_label(label: &str) -> Result<()> {
    check_text(label, LONGEST_LABEL)
}

/// A name's stem, and its extension with the dot.
pub fn split_extension(name: &str) -> (&str, &str) {
    let dot = name.rfind('.').filter(|&dot| dot > 0 && name.len() - dot <= LONGEST_EXTENSION);
    name.split_at(dot.unwrap_or(name.len()))
}

/// At most `bytes` of a name, with its extension.
pub fn shortened(name: &str, bytes: usize) -> String {
    let (stem, extension) = split_extension(name);
    [&stem[..stem.floor_char_boundary(bytes - extension.len())], extension].concat()
}

fn check_text(text: &str, longest: usize) -> Result<()> {
    let fault = if text.trim().is_empty() {
        "The name cannot be empty.".into()
    } else if text.len() > longest {
        format!("The name can be {longest} bytes long, and this one has {}.", text.len())
    } else if text.contains(char::is_control) {
        "The name cannot contain control characters.".into()
    } else {
        return Ok(());
    };
    Err(Code::InvalidValue.because(fault))
}

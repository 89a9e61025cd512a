//! The rules for text that users give to things. It is kept as given, and escaped wherever it is shown.

use super::error::{Code, Result};

const LONGEST_NAME: usize = 1024;
const LONGEST_LABEL: usize = 255;

/// The name of a file or a folder.
pub fn check_name(name: &str) -> Result<()> {
    check_text(name, LONGEST_NAME)
}

/// The name of a token or a key.
pub fn check_label(label: &str) -> Result<()> {
    check_text(label, LONGEST_LABEL)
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

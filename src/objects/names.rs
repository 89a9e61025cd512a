//! The rules for text that users give to things. It is kept as given, and escaped wherever it is shown.

use crate::error::{Code, Result};

const LONGEST_NAME: usize = 1024;
const LONGEST_LABEL: usize = 255;
const LONGEST_TYPE: usize = 255;
pub const UNKNOWN_TYPE: &str = "application/octet-stream";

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

pub fn check_type(content_type: &str) -> Result<String> {
    let content_type = content_type.trim();
    let is_printable = content_type.bytes().all(|byte| matches!(byte, b' '..=b'~'));
    let is_type =
        content_type.parse::<mime_guess::Mime>().is_ok_and(|mime| !mime.subtype().as_str().is_empty());
    if content_type.len() > LONGEST_TYPE || !is_printable || !is_type {
        let why = format!("The content type must look like image/png, in at most {LONGEST_TYPE} characters.");
        return Err(Code::InvalidValue.because(why));
    }
    Ok(content_type.into())
}

/// `None` also for the types that clients send when they know nothing about the file.
pub fn declared_type(content_type: Option<&str>) -> Result<Option<String>> {
    let says_nothing =
        |text: &&str| matches!(text.trim(), "" | UNKNOWN_TYPE | "application/x-www-form-urlencoded");
    content_type.filter(|text| !says_nothing(text)).map(check_type).transpose()
}

pub fn guess_type(name: &str) -> String {
    mime_guess::from_path(name).first_raw().unwrap_or(UNKNOWN_TYPE).into()
}

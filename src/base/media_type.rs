//! Media types: reading, checking and guessing them.

use super::error::{Code, Result};

const LONGEST: usize = 255;
pub const UNKNOWN: &str = "application/octet-stream";

pub fn check(content_type: &str) -> Result<String> {
    let content_type = content_type.trim();
    let is_printable = content_type.bytes().all(|byte| matches!(byte, b' '..=b'~'));
    let is_type =
        content_type.parse::<mime_guess::Mime>().is_ok_and(|mime| !mime.subtype().as_str().is_empty());
    if content_type.len() > LONGEST || !is_printable || !is_type {
        let why = format!("The content type must look like image/png, in at most {LONGEST} characters.");
        return Err(Code::InvalidValue.because(why));
    }
    Ok(content_type.into())
}

/// `None` also for the types that clients send when they know nothing about the file.
pub fn declared(content_type: Option<&str>) -> Result<Option<String>> {
    let says_nothing =
        |text: &&str| matches!(text.trim(), "" | UNKNOWN | "application/x-www-form-urlencoded");
    content_type.filter(|text| !says_nothing(text)).map(check).transpose()
}

pub fn guess(name: &str) -> String {
    mime_guess::from_path(name).first_raw().unwrap_or(UNKNOWN).into()
}

/// The type in lower case, without its parameters.
pub fn essence(content_type: &str) -> String {
    content_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
}

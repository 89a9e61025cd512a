//! Media types: reading, checking and guessing them.

use mime_guess::Mime;

use super::error::{Code, Result};

const LONGEST: usize = 255;
pub const UNKNOWN: &str = "application/octet-stream";
/// What clients send when they know nothing about the file.
const SAYING_NOTHING: [&str; 5] =
    ["", UNKNOWN, "application/unknown", "application/x-www-form-urlencoded", "binary/octet-stream"];
/// Spellings that are in use, each with the one that browsers show or play.
const ALIASES: [(&str, &str); 9] = [
    ("application/x-pdf", "application/pdf"),
    ("audio/m4a", "audio/mp4"),
    ("audio/m4b", "audio/mp4"),
    ("audio/opus", "audio/ogg"),
    ("audio/x-flac", "audio/flac"),
    ("image/jpg", "image/jpeg"),
    ("image/pjpeg", "image/jpeg"),
    ("image/x-ms-bmp", "image/bmp"),
    ("image/x-png", "image/png"),
];

pub fn check(content_type: &str) -> Result<String> {
    let content_type = content_type.trim();
    let is_printable = content_type.bytes().all(|byte| matches!(byte, b' '..=b'~'));
    let parses = |text: &str| text.parse::<Mime>().is_ok_and(|mime| !mime.subtype().as_str().is_empty());
    // A browser's recording lists its codecs with bare commas. After a comma, a slash would begin a second type.
    let is_one = content_type.split_once(',').is_none_or(|(_, rest)| !rest.contains('/'));
    let is_type = parses(content_type) || is_one && parses(&essence(content_type));
    if content_type.len() > LONGEST || !is_printable || !is_type {
        let why = format!("The content type must look like image/png, in at most {LONGEST} characters.");
        return Err(Code::InvalidValue.because(why));
    }
    Ok(content_type.into())
}

pub fn says_nothing(content_type: &str) -> bool {
    let essence = essence(content_type);
    SAYING_NOTHING.contains(&essence.as_str()) || essence.ends_with("/*")
}

/// `None` also for a type that [`says_nothing`].
pub fn declared(content_type: Option<&str>) -> Result<Option<String>> {
    content_type.filter(|text| !says_nothing(text)).map(check).transpose()
}

pub fn guess(name: &str) -> String {
    usual_spelling(mime_guess::from_path(name).first_raw().unwrap_or(UNKNOWN)).into()
}

/// The type in lower case, without its parameters.
pub fn essence(content_type: &str) -> String {
    content_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
}

/// The type as a reply must give it for a browser to use it.
pub fn for_browsers(content_type: &str) -> String {
    let essence = essence(content_type);
    let usual = usual_spelling(&essence);
    // A browser reads a comma as the start of another type.
    let kept = if usual != essence || content_type.contains(',') { usual } else { content_type };
    // Plain text has no way of its own to name its encoding, and browsers would assume a Windows code page.
    match usual == "text/plain" && !kept.to_ascii_lowercase().contains("charset=") {
        true => format!("{}; charset=utf-8", kept.trim_end_matches([';', ' '])),
        false => kept.into(),
    }
}

fn usual_spelling(essence: &str) -> &str {
    ALIASES.iter().find(|(alias, _)| *alias == essence).map_or(essence, |(_, usual)| usual)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, ..crate::seeded() })]

        #[test]
        fn what_is_accepted_is_served_as_one_type(text in "(text/plain|video/webm|a/)(;|,| |\"|=|a|text/html){0,8}") {
            if let Ok(accepted) = check(&text) {
                let served = for_browsers(&accepted);
                prop_assert!(!served.contains(',') && essence(&served) == essence(&text), "{}", served);
            }
        }
    }
}

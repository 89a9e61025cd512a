//! How a browser is told to treat a file. Whatever was uploaded, it never runs on our origin.

use axum::http::HeaderValue;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::{
    base::{media_type, names},
    store::Presentation,
};

/// Types that a browser shows without running anything, beside all audio and video.
const SHOWN_INLINE: [&str; 13] = [
    "application/json",
    "application/ogg",
    "application/pdf",
    "image/apng",
    "image/avif",
    "image/bmp",
    "image/gif",
    "image/jpeg",
    "image/png",
    "image/vnd.microsoft.icon",
    "image/webp",
    "image/x-icon",
    "text/plain",
];
pub const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_').remove(b'~');

pub fn present(name: &str, content_type: &str, as_attachment: bool) -> Presentation {
    let content_type = media_type::for_browsers(content_type);
    let essence = media_type::essence(&content_type);
    let is_media = (essence.starts_with("audio/") || essence.starts_with("video/")) && !essence.contains('+');
    let is_safe = is_media || SHOWN_INLINE.contains(&essence.as_str());
    let kind = if is_safe && !as_attachment { "inline" } else { "attachment" };
    // A script tag ignores the disposition.
    let content_type = if essence.contains("script") { media_type::UNKNOWN.into() } else { content_type };
    Presentation { content_type, disposition: disposition(kind, name) }
}

/// Browsers show a PDF with a viewer of their own, which a sandbox would forbid.
pub fn content_security_policy(content_type: &str) -> HeaderValue {
    const SANDBOXED: &str = "default-src 'none'; img-src 'self'; media-src 'self'; style-src 'unsafe-inline'; sandbox allow-same-origin";
    match media_type::essence(content_type).as_str() {
        "application/pdf" => const { HeaderValue::from_static("script-src 'none'") },
        _ => const { HeaderValue::from_static(SANDBOXED) },
    }
}

/// An ASCII `filename` for old clients, and the exact name in `filename*`.
fn disposition(kind: &str, name: &str) -> String {
    let name = &names::shortened(name, names::LONGEST_NAME);
    let is_plain = |character: char| matches!(character, ' '..='~') && !"\"\\/%".contains(character);
    let plain: String =
        name.chars().map(|character| if is_plain(character) { character } else { '_' }).collect();
    format!("{kind}; filename=\"{plain}\"; filename*=UTF-8''{}", utf8_percent_encode(name, ESCAPED))
}

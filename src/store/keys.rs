//! Every store key is made here. No text from a user ever becomes one.

use crate::base::{digest::Digest, random};

/// A new private key. The first three digits are a directory, which keeps each one small on disk.
pub fn fresh(private_prefix: &str) -> String {
    let digits = random::hex(16);
    format!("{private_prefix}/{}/{}", &digits[..3], &digits[3..])
}

/// A key beside an upload's own, for bytes that fill no part. It is new each time, so a writer that has lost
/// its lease cannot overwrite what its successor stored.
pub fn piece(upload_key: &str) -> String {
    format!("{upload_key}.{}", random::hex(6))
}

/// The key of the upload that a piece came from. Any other key is its own.
pub fn upload_of(key: &str) -> &str {
    key.split_once('.').map_or(key, |(upload_key, _)| upload_key)
}

/// Whether `fresh` or `piece` could have made this key.
pub fn is_private(private_prefix: &str, key: &str) -> bool {
    let is_hex =
        |text: &str, length| text.len() == length && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    let digits =
        upload_of(key).strip_prefix(private_prefix).and_then(|rest| rest.strip_prefix('/')?.split_once('/'));
    digits.is_some_and(|(directory, name)| is_hex(directory, 3) && is_hex(name, 29))
        && key.split_once('.').is_none_or(|(_, piece)| is_hex(piece, 12))
}

/// The prefix under which `fresh` or `piece` made this key.
pub fn private_prefix_of(key: &str) -> Option<&str> {
    key.rsplitn(3, '/').nth(2).filter(|prefix| is_private(prefix, key))
}

/// The start of the keys by which each index marks the prefix as its own.
pub fn marks(private_prefix: &str) -> String {
    format!("{private_prefix}/index-")
}

/// The key of a file whose address its client chose. It lies outside the private prefix, so that a bucket or a CDN can
/// serve it.
pub fn chosen(address: Digest) -> String {
    format!("{address}/file")
}

/// A small object that goes with such a file.
pub fn sidecar(address: Digest) -> String {
    format!("{address}/metadata")
}

/// The chosen address that a key belongs to.
pub fn chosen_address_of(key: &str) -> Option<Digest> {
    key.strip_suffix("/file").or_else(|| key.strip_suffix("/metadata"))?.parse().ok()
}

/// Whether a bucket policy, a CDN or a web server may serve this key without the gateway.
pub fn is_served_by_others(key: &str) -> bool {
    key.ends_with("/file") || key.ends_with("/metadata")
}

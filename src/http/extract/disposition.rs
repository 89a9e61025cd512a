//! The file name in a form field's `Content-Disposition`, as each kind of client writes it.

use base64::{Engine, prelude::BASE64_STANDARD};
use percent_encoding::percent_decode_str;

/// The value of `filename*` (RFC 8187), which is exact where `filename` may not be.
pub fn extended_name(disposition: &str) -> Option<String> {
    let value = parameters(disposition).find_map(|parameter| {
        let (name, value) = parameter.split_once('=')?;
        name.trim().eq_ignore_ascii_case("filename*").then(|| value.trim().trim_matches('"'))
    })?;
    let [charset, _language, escaped] = value.splitn(3, '\'').collect::<Vec<_>>()[..] else { return None };
    in_charset(charset, percent_decode_str(escaped).collect())
}

/// The value of `filename`. Browsers and curl write a quote in it as `%22`, and .NET a word of RFC 2047.
pub fn plain_name(written: &str) -> String {
    let encoded_word = || {
        let inner = written.strip_prefix("=?")?.strip_suffix("?=")?;
        let [charset, "B" | "b", text] = inner.split('?').collect::<Vec<_>>()[..] else { return None };
        in_charset(charset, BASE64_STANDARD.decode(text).ok()?)
    };
    encoded_word().unwrap_or_else(|| written.replace("%22", "\""))
}

fn parameters(header: &str) -> impl Iterator<Item = &str> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    header.split(move |character| {
        is_quoted ^= character == '"' && !is_escaped;
        is_escaped = character == '\\' && !is_escaped;
        character == ';' && !is_quoted
    })
}

fn in_charset(charset: &str, bytes: Vec<u8>) -> Option<String> {
    match charset.to_ascii_lowercase().as_str() {
        "utf-8" => String::from_utf8(bytes).ok(),
        "iso-8859-1" => Some(bytes.into_iter().map(char::from).collect()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_name_comes_back(name in "\\PC{0,20}") {
            let escaped = utf8_percent_encode(&name, NON_ALPHANUMERIC);
            let header = format!("form-data; filename=\"a; filename*=utf-8''no\"; FILENAME*=UTF-8'de'{escaped}");
            prop_assert_eq!(extended_name(&header), Some(name.clone()));
            prop_assert_eq!(plain_name(&format!("=?utf-8?B?{}?=", BASE64_STANDARD.encode(&name))), name);
        }
    }
}

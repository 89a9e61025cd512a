//! Reads the files that people type, however their editor saved them.

use std::path::Path;

use anyhow::{Context, bail};

const LARGEST_FILE: u64 = 1024 * 1024;

/// The text of a UTF-8 or UTF-16 file, without its byte-order mark and with Unix line ends.
pub fn read_text(path: &Path) -> anyhow::Result<String> {
    let read = || {
        let mut bytes = Vec::new();
        std::io::copy(&mut std::io::Read::take(std::fs::File::open(path)?, LARGEST_FILE + 1), &mut bytes)?;
        anyhow::ensure!(bytes.len() as u64 <= LARGEST_FILE, "it is larger than 1 MiB");
        decode_text(&bytes)
    };
    read().with_context(|| format!("cannot read {}", path.display()))
}

pub fn decode_text(bytes: &[u8]) -> anyhow::Result<String> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] => bail!("it is UTF-32 or not text; save it as UTF-8"),
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.to_vec())
            .ok()
            .context("it is neither UTF-8 nor UTF-16; save it as UTF-8")?,
    };
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// Without the white space and the quotes that an env file may leave around a value.
pub fn unwrapped(text: &str) -> &str {
    let text = text.trim();
    ['"', '\''].into_iter().find_map(|quote| text.strip_prefix(quote)?.strip_suffix(quote)).unwrap_or(text)
}

/// A key file's text without what follows a `#` on each line.
pub fn without_comments(text: &str) -> String {
    text.lines().map(|line| line.split('#').next().unwrap_or_default()).collect::<Vec<_>>().join("\n")
}

/// Refuses `${NAME}`, which somebody expected to be replaced, and which would otherwise pass for a secret.
pub fn require_expanded(text: &str) -> anyhow::Result<()> {
    let is_name = |name: &str| name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_');
    let has_placeholder =
        text.split("${").skip(1).any(|rest| rest.split_once('}').is_some_and(|(name, _)| is_name(name)));
    anyhow::ensure!(
        !has_placeholder,
        "the value holds a ${{…}} that nothing has replaced; Keystow expands no variables"
    );
    Ok(())
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> anyhow::Result<String> {
    let (pairs, rest) = bytes.as_chunks();
    let text = String::from_utf16(&pairs.iter().copied().map(unit).collect::<Vec<_>>());
    text.ok().filter(|_| rest.is_empty()).context("it is damaged UTF-16; save it as UTF-8")
}

#[cfg(test)]
mod tests {
    use super::decode_text;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        for saved in ["a = \"ö\"\r\n", "\u{feff}a = \"ö\"\r\n", "a = \"ö\"\r"] {
            let little = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [saved.as_bytes().to_vec(), little, big] {
                assert_eq!(decode_text(&bytes).unwrap(), "a = \"ö\"\n");
            }
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_with_the_remedy() {
        assert!(decode_text(b"a = \"\xf6\"").unwrap_err().to_string().contains("save it as UTF-8"));
    }
}

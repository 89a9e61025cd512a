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

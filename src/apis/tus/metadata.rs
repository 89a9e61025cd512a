//! The `Upload-Metadata` header: pairs of a key and a base64 value, separated by commas.

use std::collections::HashMap;

use base64::{Engine, prelude::BASE64_STANDARD_NO_PAD};

use crate::base::error::{Code, Error, Result};

const LONGEST_HEADER: usize = 16 * 1024;

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Metadata(HashMap<String, Vec<u8>>);

impl Metadata {
    pub fn parse(header: &str) -> Result<Self> {
        if header.len() > LONGEST_HEADER {
            return Err(
                Code::TooLarge.because(format!("Upload-Metadata can be {LONGEST_HEADER} bytes long."))
            );
        }
        let mut pairs = HashMap::new();
        if header.trim().is_empty() {
            return Ok(Self(pairs));
        }
        for pair in header.split(',').map(str::trim) {
            let (key, value) = pair.split_once(' ').unwrap_or((pair, ""));
            let fault = match decode_base64(value) {
                _ if key.is_empty() => "has an empty key".into(),
                None => format!("has a value for {key:.64} that is not base64"),
                Some(_) if pairs.contains_key(key) => format!("has the key {key:.64} twice"),
                Some(value) => {
                    pairs.insert(key.to_owned(), value);
                    continue;
                }
            };
            return Err(Error::invalid(format!("Upload-Metadata {fault}.")));
        }
        Ok(Self(pairs))
    }

    pub fn bytes(&self, key: &str) -> Option<&[u8]> {
        self.0.get(key).map(Vec::as_slice).filter(|value| !value.is_empty())
    }

    /// The value of the first of `keys` that has one.
    pub fn text(&self, keys: &[&str]) -> Result<Option<&str>> {
        let Some((key, value)) = keys.iter().find_map(|key| Some((key, self.bytes(key)?))) else {
            return Ok(None);
        };
        str::from_utf8(value)
            .map(Some)
            .map_err(|_| Error::invalid(format!("{key} in Upload-Metadata is not UTF-8 text.")))
    }
}

/// With or without padding.
pub fn decode_base64(text: &str) -> Option<Vec<u8>> {
    BASE64_STANDARD_NO_PAD.decode(text.trim_end_matches('=')).ok()
}

#[cfg(test)]
mod tests {
    use base64::prelude::*;
    use proptest::{
        collection::{hash_map, vec},
        prelude::*,
    };

    use super::Metadata;

    #[test]
    fn a_malformed_header_names_its_fault() {
        for (header, fault) in [
            ("a YQ==,a YQ==", "twice"),
            ("a YQ==,,b", "empty key"),
            ("a !", "base64"),
            ("a YQ== YQ==", "base64"),
        ] {
            assert!(Metadata::parse(header).unwrap_err().message.contains(fault), "{header}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn what_a_client_encodes_reads_back(pairs in hash_map("[!-+\\--~]{1,12}", vec(any::<u8>(), 0..40), 0..6), comma in ", ?") {
            let encoded: Vec<String> = pairs.iter().map(|(key, value)| format!("{key} {}", BASE64_STANDARD.encode(value))).collect();
            prop_assert_eq!(Metadata::parse(&encoded.join(&comma)).unwrap(), Metadata(pairs));
        }

        #[test]
        fn any_text_is_refused_or_has_one_key_for_each_pair(header in "[a-cYQ=, ]{0,20}|\\PC*") {
            if let Ok(Metadata(pairs)) = Metadata::parse(&header) {
                prop_assert_eq!(pairs.len(), header.split(',').filter(|pair| !pair.trim().is_empty()).count());
            }
        }
    }
}

//! An object's attributes: ordered pairs of text.
//!
//! Keys compare without regard to ASCII case, because most arrive in header names, which lose it.

use serde::{Deserialize, Serialize};

use crate::base::{
    error::{Error, Result},
    media_type,
};

pub const FILE_NAME: &str = "FileName";
pub const FILE_PATH: &str = "FilePath";
pub const TIMESTAMP: &str = "Timestamp";
pub const CONTENT_TYPE: &str = "Content-Type";
pub const EXPIRATION_EPOCH: &str = "__NEOFS__EXPIRATION_EPOCH";

/// Starts the filter keys that name a field of the object's header and not an attribute.
pub const HEADER_FIELD_PREFIX: &str = "$Object:";

const SYSTEM_PREFIX: &str = "__NEOFS__";
const SYSTEM_PREFIX_IN_HEADERS: &str = "neofs-";
const WELL_KNOWN: [&str; 7] = [FILE_NAME, FILE_PATH, TIMESTAMP, CONTENT_TYPE, "Name", "Email", "Receiver"];

const MAX_COUNT: usize = 64;
const MAX_KEY_BYTES: usize = 256;
const MAX_TOTAL_BYTES: usize = 16 * 1024;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Attributes(Vec<(String, String)>);

impl Attributes {
    /// Adds an attribute. An empty key or value adds nothing.
    pub fn add(&mut self, key: &str, value: &str) -> Result<()> {
        if key.is_empty() || value.is_empty() {
            return Ok(());
        }
        let bytes: usize =
            self.iter().chain([(key, value)]).map(|(key, value)| key.len() + value.len()).sum();
        let problem = if self.get(key).is_some() {
            "is given twice".into()
        } else if key.contains('\0') || value.contains('\0') {
            "holds a NUL byte".into()
        } else if strip_prefix_ignoring_case(key, HEADER_FIELD_PREFIX).is_some() {
            format!("starts with {HEADER_FIELD_PREFIX}, which is reserved")
        } else if key.len() > MAX_KEY_BYTES {
            format!("has a key of more than {MAX_KEY_BYTES} bytes")
        } else if self.0.len() == MAX_COUNT {
            format!("is one too many: an object has at most {MAX_COUNT}")
        } else if bytes > MAX_TOTAL_BYTES {
            format!("takes the attributes past {MAX_TOTAL_BYTES} bytes")
        } else if key.eq_ignore_ascii_case(CONTENT_TYPE) && media_type::check(value).is_err() {
            format!("must be one media type, like image/png, not {value:.70}")
        } else {
            self.0.push((key.into(), value.into()));
            return Ok(());
        };
        Err(Error::invalid(format!("The attribute {:.70} {problem}.", key.escape_debug().to_string())))
    }

    /// Adds an attribute unless the uploader has set it.
    pub fn add_default(&mut self, key: &str, value: &str) -> Result<()> {
        if self.get(key).is_some() { Ok(()) } else { self.add(key, value) }
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.position(key).map(|index| self.0[index].1.as_str())
    }

    pub fn remove(&mut self, key: &str) -> Option<String> {
        self.position(key).map(|index| self.0.remove(index).1)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(key, value)| (key.as_str(), value.as_str()))
    }

    /// The last element of `FileName`, or else of `FilePath`.
    pub fn base_name(&self) -> Option<&str> {
        let paths = [FILE_NAME, FILE_PATH].into_iter().filter_map(|key| self.get(key));
        paths.flat_map(|path| path.rsplit(['/', '\\'])).find(|name| !matches!(name.trim(), "" | "." | ".."))
    }

    /// Attributes that were checked when they were stored.
    pub(super) fn stored(pairs: impl Iterator<Item = (String, String)>) -> Self {
        Self(pairs.collect())
    }

    fn position(&self, key: &str) -> Option<usize> {
        self.0.iter().position(|(held, _)| held.eq_ignore_ascii_case(key))
    }

    #[cfg(test)]
    pub fn of(pairs: &[(&str, &str)]) -> Self {
        Self::stored(pairs.iter().map(|&(key, value)| (key.into(), value.into())))
    }
}

/// The key that the end of an `X-Attribute-` header name stands for.
pub fn key_from_header(name: &str) -> String {
    match strip_prefix_ignoring_case(name, SYSTEM_PREFIX_IN_HEADERS) {
        Some(rest) => format!("{SYSTEM_PREFIX}{}", rest.replace('-', "_").to_ascii_uppercase()),
        None => WELL_KNOWN.into_iter().find(|known| known.eq_ignore_ascii_case(name)).unwrap_or(name).into(),
    }
}

/// The reverse of [`key_from_header`].
pub fn key_for_header(key: &str) -> String {
    match strip_prefix_ignoring_case(key, SYSTEM_PREFIX) {
        Some(rest) => format!("{SYSTEM_PREFIX_IN_HEADERS}{}", rest.replace('_', "-")),
        None => key.into(),
    }
}

pub(super) fn strip_prefix_ignoring_case<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (head, rest) = text.split_at_checked(prefix.len())?;
    head.eq_ignore_ascii_case(prefix).then_some(rest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn header_names_become_keys_and_back() {
        for (header, key) in [
            ("filename", "FileName"),
            ("content-type", "Content-Type"),
            ("colour", "colour"),
            ("neofs-expiration-epoch", "__NEOFS__EXPIRATION_EPOCH"),
        ] {
            assert_eq!(key_from_header(header), key);
            assert_eq!(key_for_header(key).to_ascii_lowercase(), header);
        }
    }

    #[test]
    fn what_cannot_be_stored_is_named() {
        let (long_key, long_value) = ("k".repeat(257), "v".repeat(MAX_TOTAL_BYTES));
        for (key, value, cause) in [
            ("COLOUR", "blue", "twice"),
            ("a", "b\0", "NUL"),
            ("$object:payloadLength", "1", "reserved"),
            (&long_key, "v", "256 bytes"),
            ("a", &long_value, "16384 bytes"),
            ("content-type", "image/png, text/html", "one media type"),
            ("content-type", "image/png; a=b, text/html", "one media type"),
        ] {
            let error = Attributes::of(&[("Colour", "red")]).add(key, value).unwrap_err();
            assert!(error.to_string().contains(cause), "{error}");
        }
        let mut many = Attributes::default();
        let added = (0..100).take_while(|number| many.add(&number.to_string(), "v").is_ok()).count();
        assert_eq!(added, MAX_COUNT);
    }

    #[test]
    fn a_name_is_the_last_real_element_of_a_path() {
        for (path, name) in
            [("a/b.txt", Some("b.txt")), ("C:\\a\\b", Some("b")), ("a/..", Some("a")), ("/", None)]
        {
            assert_eq!(Attributes::of(&[(FILE_NAME, path)]).base_name(), name);
        }
    }
}

//! Attributes in HTTP headers, both ways.
//!
//! A header's name loses its case and its value must be ASCII, so `X-Attribute-*` is joined by two JSON
//! headers that carry any attribute exactly.

use axum::http::{HeaderMap, HeaderName, HeaderValue};
use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::{Map, Value};

use crate::{
    apis::containers::{
        Attributes, Header,
        access::from_base64,
        attributes::{key_for_header, key_from_header},
    },
    base::error::{Error, Result},
};

const PREFIX: &str = "x-attribute-";
/// How the NeoFS REST gateway spells the expiry headers.
const EXPIRY_PREFIX: &str = "x-neofs-expiration-";
const AS_JSON: &str = "x-attributes";
const AS_BASE64: &str = "x-attributes-base64";

/// Long attributes go in fewer of their forms, so that a reply's head gets through a proxy.
const MOST_HEADER_BYTES: usize = 40 * 1024;

pub fn read(headers: &HeaderMap) -> Result<Attributes> {
    let mut attributes = Attributes::default();
    for (name, value) in headers {
        let (name, bytes) = (name.as_str(), value.as_bytes());
        let expiry = name.starts_with(EXPIRY_PREFIX).then(|| &name["x-".len()..]);
        if let Some(key) = name.strip_prefix(PREFIX).or(expiry) {
            let value = str::from_utf8(bytes)
                .map_err(|_| Error::invalid(format!("The header {name:.70} is not UTF-8.")))?;
            attributes.add(&key_from_header(key), value)?;
        } else if name == AS_JSON {
            add_json(&mut attributes, "X-Attributes", bytes)?;
        } else if name == AS_BASE64 {
            let json = value.to_str().ok().and_then(from_base64);
            let json = json.ok_or_else(|| Error::invalid("X-Attributes-Base64 is not base64."))?;
            add_json(&mut attributes, "X-Attributes-Base64", &json)?;
        }
    }
    Ok(attributes)
}

pub fn add_json(attributes: &mut Attributes, header: &str, json: &[u8]) -> Result<()> {
    let refuse = || {
        Error::invalid(format!(r#"{header} must hold a JSON object of strings, like {{"Colour": "red"}}."#))
    };
    let members: Map<String, Value> = serde_json::from_slice(json).map_err(|_| refuse())?;
    members.iter().try_for_each(|(key, value)| attributes.add(key, value.as_str().ok_or_else(refuse)?))
}

pub fn to_json(attributes: &Attributes) -> Map<String, Value> {
    attributes.iter().map(|(key, value)| (key.into(), value.into())).collect()
}

/// The ids and attributes of an object, as a reply carries them.
pub fn describe(header: &Header) -> HeaderMap {
    let is_plain = |text: &str| text.bytes().all(|byte| matches!(byte, b' '..=b'~'));
    let json = Value::Object(to_json(header.attributes())).to_string();
    let fixed = [
        ("x-object-id", header.id.to_string()),
        ("x-container-id", header.outline.container.to_string()),
        ("x-owner-id", header.outline.owner.to_string()),
        (AS_BASE64, BASE64_STANDARD.encode(&json)),
    ];
    let single = header.attributes().iter().filter(|(_, value)| !value.contains('"'));
    let single = single.map(|(key, value)| (format!("{PREFIX}{}", key_for_header(key)), value.to_owned()));
    let all = fixed.into_iter().map(|(name, value)| (name.to_owned(), value)).chain(single);
    let mut room = MOST_HEADER_BYTES;
    all.chain([(AS_JSON.into(), json)])
        .filter(|(_, value)| is_plain(value))
        .filter(|(name, value)| room.checked_sub(name.len() + value.len()).map(|left| room = left).is_some())
        .filter_map(|(name, value)| {
            Some((HeaderName::try_from(name).ok()?, HeaderValue::try_from(value).ok()?))
        })
        .collect()
}

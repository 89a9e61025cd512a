//! Values that clients spell in several ways, for `#[serde(deserialize_with)]`.

use std::{fmt::Display, str::FromStr};

use serde::{Deserialize, Deserializer, de::Error};
use serde_json::Value;

/// A value from its text or from a JSON number. Null and empty text are `None`.
pub fn parsed<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    parse(Value::deserialize(deserializer)?)
}

pub fn list<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    deserializer: D,
) -> Result<Option<Vec<T>>, D::Error> {
    let values = Option::<Vec<Value>>::deserialize(deserializer)?;
    values.map(|values| values.into_iter().filter_map(|value| parse(value).transpose()).collect()).transpose()
}

/// Text as it is, or the spelling of a JSON number. Null is empty.
pub fn text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    match Value::deserialize(deserializer)? {
        Value::Null => Ok(String::new()),
        Value::String(text) => Ok(text),
        Value::Number(number) => Ok(number.to_string()),
        _ => Err(D::Error::custom("expected a string")),
    }
}

pub fn flag<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<bool>, D::Error> {
    let read = |text: String| truth(&text).ok_or_else(|| D::Error::custom("expected true or false"));
    parsed(deserializer)?.map(read).transpose()
}

/// A flag that changes nothing that is stored, so that a spelling which is not understood need not be refused.
pub fn wish<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<bool>, D::Error> {
    Ok(parsed(deserializer)?.and_then(|text: String| {
        truth(&text).or(["t", "y"].contains(&&*text.to_lowercase()).then_some(true))
    }))
}

fn truth(text: &str) -> Option<bool> {
    match text.to_lowercase().as_str() {
        "true" | "1" | "yes" | "on" | "public" => Some(true),
        "false" | "0" | "no" | "off" | "private" => Some(false),
        _ => None,
    }
}

/// With `#[serde(default)]`, tells a null, which is `Some(None)`, from a member that is absent.
pub fn nullable<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    deserializer: D,
) -> Result<Option<Option<T>>, D::Error> {
    parsed(deserializer).map(Some)
}

fn parse<T: FromStr<Err: Display>, E: Error>(value: Value) -> Result<Option<T>, E> {
    let text = match value {
        Value::Null => return Ok(None),
        Value::String(text) => text,
        other => other.to_string(),
    };
    let text = text.trim();
    (!text.is_empty())
        .then(|| text.parse().map_err(|why| E::custom(format!("{text:.70} ({why})"))))
        .transpose()
}

//! Reading JSON objects as Opacity's server does: the case of a name is ignored, and null means absent.

use serde::{
    Deserializer,
    de::{DeserializeOwned, Visitor},
    forward_to_deserialize_any,
};
use serde_json::{Map, Value};

use crate::base::error::{Code, Error, Result};

/// A parsed value takes some forty times the memory of its shortest spelling, so bytes alone are no bound.
const MOST_VALUES: usize = 200_000;

pub type Fields = Map<String, Value>;

/// `what` names the text in an error.
pub fn parse(what: &str, json: &[u8]) -> Result<Fields> {
    if json.len() > MOST_VALUES && count_values(json) > MOST_VALUES {
        return Err(Code::TooLarge.because(format!("{what} has more than {MOST_VALUES} JSON values.")));
    }
    serde_json::from_slice(json)
        .map_err(|error| Error::invalid(format!("{what} is not a JSON object: {error}.")))
}

/// Near enough: every value but the first follows a comma or an opening bracket.
fn count_values(json: &[u8]) -> usize {
    let (mut count, mut in_string, mut bytes) = (0, false, json.iter());
    while let Some(byte) = bytes.next() {
        match (byte, in_string) {
            (b'\\', true) => _ = bytes.next(),
            (b'"', _) => in_string = !in_string,
            (b',' | b'[' | b'{', false) => count += 1,
            _ => {}
        }
    }
    count
}

pub fn take(fields: &mut Fields, name: &str) -> Option<Value> {
    let key = fields.keys().rfind(|key| key.eq_ignore_ascii_case(name))?.clone();
    fields.swap_remove(&key).filter(|value| !value.is_null())
}

pub fn take_as<T: DeserializeOwned>(fields: &mut Fields, name: &str) -> Result<Option<T>> {
    let read = take(fields, name).map(serde_path_to_error::deserialize).transpose();
    read.map_err(|error| match error.path().iter().len() {
        0 => unusable(name, error.inner()),
        _ => unusable(&format!("{name}.{}", error.path()), error.inner()),
    })
}

/// Reads a struct, and names the member that is wrong.
pub fn read<T: DeserializeOwned>(fields: Fields) -> Result<T> {
    serde_path_to_error::deserialize(AnyCase(fields)).map_err(explain)
}

pub fn explain(error: serde_path_to_error::Error<impl std::fmt::Display>) -> Error {
    match error.path().iter().len() {
        0 => unusable("The request", error.inner()),
        _ => unusable(&error.path().to_string(), error.inner()),
    }
}

fn unusable(name: &str, why: &impl std::fmt::Display) -> Error {
    // serde quotes the offending value, which may be megabytes long.
    Error::invalid(format!("{name} is not valid: {:.200}.", why.to_string()))
}

struct AnyCase(Fields);

impl<'de> Deserializer<'de> for AnyCase {
    type Error = serde_json::Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Self::Error> {
        self.0.deserialize_any(visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        mut self,
        _name: &'static str,
        names: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        let known = names.iter().filter_map(|&name| Some((name.to_owned(), take(&mut self.0, name)?)));
        known.collect::<Fields>().deserialize_any(visitor)
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
        newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}

//! A place in a JSON table that knows its own path, so that every refusal can name it.

use std::fmt::Display;

use serde_json::Value;

use crate::base::error::{Error, Result};

pub struct Node<'a> {
    pub value: &'a Value,
    path: String,
}

/// A name without its case and underscores: protobuf JSON allows `matchType` and `match_type` alike.
pub fn simplified(name: &str) -> String {
    name.trim().replace('_', "").to_ascii_lowercase()
}

impl<'a> Node<'a> {
    pub fn root(value: &'a Value) -> Self {
        Self { value, path: String::new() }
    }

    pub fn named(self, path: &str) -> Self {
        Self { path: path.into(), ..self }
    }

    /// The members of an object that may have these and no others. An absent one is null.
    pub fn fields<const N: usize>(&self, names: [&str; N]) -> Result<[Self; N]> {
        let expected = || names.join(", ");
        let Value::Object(members) = self.value else {
            return Err(self.refuse(format!("must be an object with {}", expected())));
        };
        let mut found = [None; N];
        for (key, value) in members {
            let refuse = |problem: String| {
                Error::invalid(format!("The table's {:.100} {problem}.", self.path_to(key)))
            };
            match names.iter().position(|name| simplified(name) == simplified(key)) {
                None => return Err(refuse(format!("is not a known field; expected {}", expected()))),
                Some(index) if found[index].is_some() => return Err(refuse("is given twice".into())),
                Some(index) => found[index] = Some(value),
            }
        }
        Ok(std::array::from_fn(|index| Self {
            value: found[index].unwrap_or(&Value::Null),
            path: self.path_to(names[index]),
        }))
    }

    /// Reads every item of a list. Null is an empty one.
    pub fn each<T>(&self, read: impl Fn(Self) -> Result<T>) -> Result<Vec<T>> {
        let item = |(index, value)| read(Self { value, path: format!("{}[{index}]", self.path) });
        match self.value {
            Value::Null => Ok(Vec::new()),
            Value::Array(items) => items.iter().enumerate().map(item).collect(),
            _ => Err(self.refuse("must be a list")),
        }
    }

    /// A string, or a whole number or truth value that lacks its quotes. Null is empty.
    pub fn text(&self) -> Result<String> {
        match self.value {
            Value::Null => Ok(String::new()),
            Value::String(text) => Ok(text.clone()),
            Value::Bool(_) => Ok(self.value.to_string()),
            Value::Number(number) if !number.is_f64() => Ok(number.to_string()),
            _ => Err(self.refuse("must be a string")),
        }
    }

    pub fn refuse(&self, problem: impl Display) -> Error {
        let place =
            if self.path.is_empty() { "The table".into() } else { format!("The table's {}", self.path) };
        Error::invalid(match self.value {
            Value::Null => format!("{place} {problem} (it is missing)."),
            value => format!("{place} {problem} (it is {:.70}).", value.to_string()),
        })
    }

    fn path_to(&self, member: &str) -> String {
        if self.path.is_empty() { member.into() } else { format!("{}.{member}", self.path) }
    }
}

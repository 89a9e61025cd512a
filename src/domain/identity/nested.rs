//! The nested form, whose signature covers an object as Go's `json.Marshal` writes it.

use std::fmt::Write;

use super::{fields, fields::Fields};
use crate::base::error::Result;

/// The name of the nested object, and its members in the order that they are signed in.
pub struct NestedForm {
    pub name: &'static str,
    pub members: &'static [Member],
}

pub enum Member {
    Text(&'static str),
    Integer(&'static str),
}

impl NestedForm {
    /// The signed text. Unknown members are dropped, and absent ones get Go's zero values.
    pub fn canonical(&self, mut object: Fields) -> Result<String> {
        let mut write = |member: &Member| {
            Ok(match *member {
                Member::Text(name) => {
                    let text: String = fields::take_as(&mut object, name)?.unwrap_or_default();
                    format!("\"{name}\":\"{}\"", escape(&text))
                }
                Member::Integer(name) => {
                    format!("\"{name}\":{}", fields::take_as::<i64>(&mut object, name)?.unwrap_or_default())
                }
            })
        };
        Ok(format!("{{{}}}", self.members.iter().map(&mut write).collect::<Result<Vec<_>>>()?.join(",")))
    }
}

fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '"' => escaped.push_str("\\\""),
            '\\' => escaped.push_str("\\\\"),
            '\n' => escaped.push_str("\\n"),
            '\r' => escaped.push_str("\\r"),
            '\t' => escaped.push_str("\\t"),
            '\0'..='\x1f' | '<' | '>' | '&' | '\u{2028}' | '\u{2029}' => {
                write!(escaped, "\\u{:04x}", u32::from(character)).expect("a String accepts every write");
            }
            other => escaped.push(other),
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::escape;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn escaped_text_reads_back_and_is_safe_in_html(text in any::<Vec<char>>().prop_map(String::from_iter)) {
            let escaped = escape(&text);
            prop_assert_eq!(serde_json::from_str::<String>(&format!("\"{escaped}\"")).unwrap(), text);
            prop_assert!(!escaped.contains(['<', '>', '&']));
        }
    }
}

//! A search, in the JSON of the NeoFS REST gateway.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::{
    apis::containers::{
        Number,
        search::{Condition, Match, Relation},
    },
    base::error::{Error, Result},
    http::extract::lenient,
};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"filters": [{"key": "FileName", "match": "MatchCommonPrefix", "value": "cat"}]}))]
pub struct Search {
    #[serde(default)]
    filters: Vec<SearchFilter>,
    /// Accepted and ignored: every attribute is returned.
    #[serde(default, rename = "attributes")]
    _attributes: Vec<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct SearchFilter {
    /// An attribute's key, in any case.
    key: String,
    /// `MatchStringEqual`, `MatchStringNotEqual`, `MatchNotPresent`, `MatchCommonPrefix`, `MatchNumGT`,
    /// `MatchNumGE`, `MatchNumLT` or `MatchNumLE`.
    #[serde(rename = "match")]
    test: String,
    #[serde(default, deserialize_with = "lenient::text")]
    value: String,
}

impl Search {
    pub fn conditions(self) -> Result<Vec<Condition>> {
        let read = |(index, filter): (_, SearchFilter)| {
            filter.condition().map_err(|fault| Error::invalid(format!("filters[{index}].{fault}.")))
        };
        self.filters.into_iter().enumerate().map(read).collect()
    }
}

impl SearchFilter {
    /// An eACL's spelling, such as `NUM_GT`, is taken too.
    fn condition(self) -> Result<Condition, &'static str> {
        let Self { key, test, value } = self;
        let compared = |relation| {
            let number = Number::parse(&value).ok_or("value must be a whole number in base 10")?;
            Ok::<_, &str>(Match::Compared(relation, number))
        };
        let test = match test.replace('_', "").to_lowercase().trim_start_matches("match") {
            "stringequal" => Match::Equal(value),
            "stringnotequal" => Match::NotEqual(value),
            "commonprefix" => Match::Prefix(value),
            "notpresent" => Match::Absent,
            "numgt" => compared(Relation::Above)?,
            "numge" => compared(Relation::AtLeast)?,
            "numlt" => compared(Relation::Below)?,
            "numle" => compared(Relation::AtMost)?,
            _ => {
                return Err("match must be MatchStringEqual, MatchStringNotEqual, MatchNotPresent, \
                            MatchCommonPrefix, MatchNumGT, MatchNumGE, MatchNumLT or MatchNumLE");
            }
        };
        Ok(Condition { key, test })
    }
}

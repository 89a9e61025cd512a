//! Listings are paged by a cursor, so that a page costs the same wherever it is.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::error::{Error, Result};

const USUAL_PAGE: u32 = 100;
const LONGEST_PAGE: u32 = 1000;

/// Which page a client asked for.
#[derive(Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// 100 if absent, and 1000 at most.
    pub limit: Option<u32>,
    /// From the page before.
    pub cursor: Option<String>,
}

pub struct Page<T> {
    pub items: Vec<T>,
    /// `None` on the last page.
    pub cursor: Option<String>,
}

impl Paging {
    /// Where the page before ended.
    pub fn after<P: DeserializeOwned>(&self) -> Result<Option<P>> {
        let decode = |cursor| serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(cursor).ok()?).ok();
        let cursor = self.cursor.as_ref().filter(|cursor| !cursor.is_empty());
        cursor
            .map(|cursor| decode(cursor).ok_or_else(|| Error::invalid("cursor is not from this listing.")))
            .transpose()
    }

    /// One more than the page holds, to learn whether another follows.
    pub fn rows_to_fetch(&self) -> u32 {
        self.limit.unwrap_or(USUAL_PAGE).clamp(1, LONGEST_PAGE) + 1
    }

    pub fn page<T, P: Serialize>(&self, mut items: Vec<T>, position: impl Fn(&T) -> P) -> Result<Page<T>> {
        if items.len() < self.rows_to_fetch() as usize {
            return Ok(Page { items, cursor: None });
        }
        items.pop();
        let last = items.last().map(position);
        Page::ending_at(items, last)
    }
}

impl<T> Page<T> {
    /// A page that another follows.
    pub fn ending_at(items: Vec<T>, position: impl Serialize) -> Result<Self> {
        Ok(Self { items, cursor: Some(BASE64_URL_SAFE_NO_PAD.encode(serde_json::to_vec(&position)?)) })
    }
}

//! What an index leaves in its store.

use bytes::Bytes;
use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};

use crate::{base::error::Result, store::Store};

/// A mark always has this size, so it can be read while another replica writes it.
const BYTES: u64 = 512;

#[derive(Serialize, Deserialize)]
pub struct Mark {
    pub instance: String,
    pub store_instance: Option<String>,
    pub generation: i64,
}

pub enum Found {
    Nothing,
    /// The mark of 0.1.0, which only says where the index was when it first started.
    Address(String),
    Mark(Mark),
}

impl Found {
    pub async fn at(store: &dyn Store, key: &str) -> Result<Self> {
        let Some(size @ 1..=BYTES) = store.size(key).await? else { return Ok(Self::Nothing) };
        let bytes = store.read(key, 0..size).await?.try_collect::<Vec<Bytes>>().await?.concat();
        Ok(match size {
            BYTES => serde_json::from_slice(&bytes).map_or(Self::Nothing, Self::Mark),
            _ => Self::Address(String::from_utf8_lossy(&bytes).trim().into()),
        })
    }

    pub fn mark(self) -> Option<Mark> {
        if let Self::Mark(mark) = self { Some(mark) } else { None }
    }
}

impl Mark {
    pub async fn write(&self, store: &dyn Store, key: &str) -> Result<()> {
        let mut json = serde_json::to_vec(self)?;
        json.resize(BYTES as usize, b' ');
        Ok(store.put(key, Bytes::from(json).into()).await?)
    }
}

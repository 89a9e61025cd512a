//! The address under which clients know the server.

use std::{fmt, ops::Deref, sync::Arc};

/// The base of every URL in a reply, with no trailing slash.
#[derive(Clone, Default)]
pub struct PublicUrl(Arc<str>);

impl PublicUrl {
    pub fn new(url: &str) -> Self {
        Self(url.into())
    }

    /// The absolute URL of `path`, which begins with a slash.
    pub fn join(&self, path: impl fmt::Display) -> String {
        format!("{}{path}", self.0)
    }

    /// Whether an `Origin` header names this server.
    pub fn has_origin(&self, origin: &[u8]) -> bool {
        url::Url::parse(self).is_ok_and(|url| url.origin().ascii_serialization().as_bytes() == origin)
    }
}

impl Deref for PublicUrl {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

//! A container read as a static site: by `FilePath`, and with a stranger's rights.

use std::sync::Arc;

use async_trait::async_trait;

use super::{
    ContainerId, Containers, Credential, Entry, Visit,
    access::Operation,
    attributes::{CONTENT_TYPE, FILE_PATH},
};
use crate::{
    base::{
        error::{Code, Result},
        media_type,
    },
    http::sites::{Layout, Page, Site, Sites},
};

#[async_trait]
impl Sites for Arc<Containers> {
    /// `label` is a container's id as DNS spells it, or its registered name.
    async fn open(&self, label: &str) -> Result<Option<Box<dyn Site>>> {
        let name = ContainerId::from_label(label).map_or_else(|| label.into(), |id| id.to_string());
        match Visit::begin(self, &name, Credential::None).await {
            Err(error) if matches!(error.code, Code::InvalidRequest | Code::NotFound) => Ok(None),
            visit => Ok(Some(Box::new(visit?))),
        }
    }
}

#[async_trait]
impl Site for Visit {
    async fn page(&self, path: &str) -> Result<Option<Page>> {
        if path.is_empty() || path.ends_with('/') {
            return Ok(None);
        }
        // NeoFS tools write a `FilePath` both with a leading slash and without.
        match self.find_by_attribute(Operation::Get, FILE_PATH, &[path, &format!("/{path}")]).await {
            Err(error) if error.code == Code::NotFound => Ok(None),
            entry => Ok(Some(typed(entry?, path))),
        }
    }

    fn layout(&self) -> Layout<'_> {
        Layout { try_files: vec!["index.html"], redirects_folders: true, not_found_page: Some("404.html") }
    }
}

/// curl declares no useful type for styles and scripts, and no sniffing tells them from plain text.
fn typed(Entry { file, header }: Entry, path: &str) -> Page {
    let declared = media_type::declared(header.attributes().get(CONTENT_TYPE)).ok().flatten();
    let by_extension = || Some(media_type::guess(path)).filter(|guess| guess != media_type::UNKNOWN);
    let content_type = declared.or_else(by_extension).unwrap_or_else(|| file.details.content_type.clone());
    Page { file, path: path.into(), content_type }
}

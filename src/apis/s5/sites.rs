//! A web app, read as a site.

use std::sync::Arc;

use async_trait::async_trait;

use super::{
    format::{cid::Cid, manifest::Manifest},
    pins::Pins,
};
use crate::{
    base::{error::Result, media_type, memory::Share},
    http::sites::{Layout, Page, Site, Sites},
};

pub struct WebApp {
    pins: Arc<Pins>,
    manifest: Manifest,
    _memory: Share,
}

impl WebApp {
    /// `cid` names the manifest, or is a resolver CID that points at it.
    pub async fn open(pins: &Arc<Pins>, cid: Cid) -> Result<Self> {
        let (manifest, _memory) = pins.manifest(cid).await?;
        Ok(Self { pins: pins.clone(), manifest, _memory })
    }
}

#[async_trait]
impl Sites for Arc<Pins> {
    /// Only base32 survives DNS.
    async fn open(&self, label: &str) -> Result<Option<Box<dyn Site>>> {
        match label.parse().ok().filter(|_| label.starts_with('b')) {
            Some(cid @ (Cid::Manifest(_) | Cid::Resolver(_))) => {
                Ok(Some(Box::new(WebApp::open(self, cid).await?)))
            }
            _ => Ok(None),
        }
    }
}

#[async_trait]
impl Site for WebApp {
    async fn page(&self, path: &str) -> Result<Option<Page>> {
        let Some(listed) = self.manifest.files.get(path) else { return Ok(None) };
        let declared = media_type::declared(listed.media_type.as_deref()).ok().flatten();
        Ok(Some(Page {
            file: self.pins.find(Cid::from_bytes(&listed.cid)?).await?.file,
            path: path.into(),
            content_type: declared.unwrap_or_else(|| media_type::guess(path)),
        }))
    }

    fn layout(&self) -> Layout<'_> {
        Layout {
            try_files: self.manifest.try_files.iter().map(String::as_str).collect(),
            redirects_folders: false,
            not_found_page: self.manifest.error_pages.get(&404).map(String::as_str),
        }
    }
}

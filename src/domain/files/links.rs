//! Download links, and the way that each one's bytes travel.

use std::{sync::Arc, time::Duration};

use url::Url;

use super::{File, no_such_file};
use crate::{
    base::{clock::Timestamp, error::Result},
    config::{Delivery, DownloadSettings},
    domain::identity::links::{Grant, LinkSigner},
    index::Index,
    store::{Presentation, Store},
};

const USUAL_LIFE: Duration = Duration::from_secs(3600);
/// A presigned URL cannot be revoked, so it lasts only as long as following a redirect could take.
const REDIRECT_LIFE: Duration = Duration::from_secs(300);

pub struct Link {
    /// What proves it, without the question mark.
    pub query: String,
    pub life: Duration,
    pub way: Delivery,
    pub reason: &'static str,
}

pub struct Links {
    pub(in crate::domain) index: Index,
    pub(in crate::domain) store: Arc<dyn Store>,
    pub(in crate::domain) signer: LinkSigner,
    pub(in crate::domain) settings: DownloadSettings,
}

impl Links {
    pub async fn make(&self, file: &File, asked: Option<Duration>) -> Result<Link> {
        let (settings, now) = (&self.settings, Timestamp::now());
        let file_lasts = file.details.expires_at.map_or(Duration::MAX, |expiry| expiry.since(now));
        let life = asked
            .unwrap_or(USUAL_LIFE)
            .min(settings.max_link_lifetime)
            .min(file_lasts)
            .max(Duration::from_secs(1));

        let (way, reason) = match (settings.delivery, file.details.is_public) {
            (Delivery::Gateway, _) => (Delivery::Gateway, "app_controlled_delivery"),
            (Delivery::Cdn, true) => (Delivery::Cdn, "public_object_storage_cdn"),
            (Delivery::Cdn, false) => (Delivery::Gateway, "private_file_not_on_cdn"),
            (Delivery::Redirect, _) if !self.store.can_presign() => {
                (Delivery::Gateway, "store_cannot_presign")
            }
            (Delivery::Redirect, _) if self.store_key(file).await?.is_none() => {
                (Delivery::Gateway, "file_in_index")
            }
            (Delivery::Redirect, true) => (Delivery::Redirect, "public_signed_origin"),
            (Delivery::Redirect, false) => (Delivery::Redirect, "private_signed_origin"),
        };
        let query = self.signer.query(&Grant::Download { short_id: &file.short_id }, now + life);
        Ok(Link { query, life, way, reason })
    }

    /// The file that a link grants.
    pub async fn follow(&self, id: i64, token: &str, expires: i64) -> Result<File> {
        let file = self.index.db().served_file(id).await?.ok_or_else(no_such_file)?;
        self.signer.verify(&Grant::Download { short_id: &file.short_id }, token, expires)?;
        Ok(file)
    }

    /// Where to send the holder of a link, unless the gateway is to serve the bytes. A CDN finds them at `public_path`.
    pub async fn redirect(
        &self,
        file: &File,
        public_path: &str,
        shown: Presentation,
    ) -> Result<Option<String>> {
        let settings = &self.settings;
        match (settings.delivery, &settings.cdn_url) {
            (Delivery::Cdn, Some(cdn)) if file.details.is_public => {
                // The version keeps a cache from answering for content that has been replaced.
                Ok(Some(format!("{cdn}{public_path}?v={}", file.version)))
            }
            (Delivery::Redirect, _) => match self.store_key(file).await? {
                Some(key) => Ok(self.store.presign_download(&key, shown, REDIRECT_LIFE).await?),
                None => Ok(None),
            },
            _ => Ok(None),
        }
    }

    /// Every origin that a link or a part URL can lead to.
    pub async fn origins(&self, public_url: &str) -> Vec<String> {
        // Only the SDK knows how it spells the bucket's host. Signing calls nobody.
        let shown = Presentation { content_type: String::new(), disposition: String::new() };
        let at_the_store = self.store.presign_download("any", shown, REDIRECT_LIFE).await.unwrap_or_default();
        let downloads = &self.settings;
        let urls = [&at_the_store, &downloads.cdn_url, &downloads.download_url].into_iter().flatten();
        let urls = urls.map(String::as_str).chain([public_url]).filter_map(|url| Url::parse(url).ok());
        urls.map(|url| url.origin().ascii_serialization()).collect()
    }

    async fn store_key(&self, file: &File) -> Result<Option<String>> {
        // The bucket would hand out damaged bytes as a success.
        let blob = self.index.db().blob_of(file).await?.filter(|blob| !blob.is_damaged);
        Ok(blob.and_then(|blob| blob.place.key().map(String::from)))
    }
}

//! Download links, and the way that each one's bytes travel.

use std::time::Duration;

use url::Url;

use super::{Object, no_such_file};
use crate::{
    clock::Timestamp, config::Delivery, error::Result, gateway::Gateway, identity::links::Grant,
    store::Presentation,
};

const USUAL_LIFE: Duration = Duration::from_secs(3600);
/// A presigned URL cannot be revoked, so it lasts only as long as following a redirect could take.
const REDIRECT_LIFE: Duration = Duration::from_secs(300);

pub struct Link {
    pub url: String,
    pub life: Duration,
    pub way: Delivery,
    pub reason: &'static str,
}

pub async fn link(gateway: &Gateway, object: &Object, asked: Option<Duration>) -> Result<Link> {
    let (settings, now) = (&gateway.settings.downloads, Timestamp::now());
    let object_lasts = object.details.expires_at.map_or(Duration::MAX, |expiry| expiry.since(now));
    let life = asked
        .unwrap_or(USUAL_LIFE)
        .min(settings.max_link_lifetime)
        .min(object_lasts)
        .max(Duration::from_secs(1));

    let (way, reason) = match (settings.delivery, object.details.is_public) {
        (Delivery::Gateway, _) => (Delivery::Gateway, "app_controlled_delivery"),
        (Delivery::Cdn, true) => (Delivery::Cdn, "public_object_storage_cdn"),
        (Delivery::Cdn, false) => (Delivery::Gateway, "private_file_not_on_cdn"),
        (Delivery::Redirect, _) if !gateway.store.can_presign() => {
            (Delivery::Gateway, "store_cannot_presign")
        }
        (Delivery::Redirect, _) if store_key(gateway, object).await?.is_none() => {
            (Delivery::Gateway, "file_in_index")
        }
        (Delivery::Redirect, true) => (Delivery::Redirect, "public_signed_origin"),
        (Delivery::Redirect, false) => (Delivery::Redirect, "private_signed_origin"),
    };
    let query = gateway.links.query(&Grant::Download { short_id: &object.short_id }, now + life);
    Ok(Link { url: gateway.url(format!("/download/{}?{query}", object.id)), life, way, reason })
}

/// The object that a link grants.
pub async fn follow(gateway: &Gateway, id: i64, token: &str, expires: i64) -> Result<Object> {
    let object = gateway.db().served_object(id).await?.ok_or_else(no_such_file)?;
    gateway.links.verify(&Grant::Download { short_id: &object.short_id }, token, expires)?;
    Ok(object)
}

/// Where to send the holder of a link, unless the gateway is to serve the bytes.
pub async fn redirect(gateway: &Gateway, object: &Object, shown: Presentation) -> Result<Option<String>> {
    let settings = &gateway.settings.downloads;
    match (settings.delivery, &settings.cdn_url) {
        (Delivery::Cdn, Some(cdn)) if object.details.is_public => {
            // The version keeps a cache from answering for content that has been replaced.
            Ok(Some(format!("{cdn}{}?v={}", public_path(object), object.version)))
        }
        (Delivery::Redirect, _) => match store_key(gateway, object).await? {
            Some(key) => Ok(gateway.store.presign_download(&key, shown, REDIRECT_LIFE).await?),
            None => Ok(None),
        },
        _ => Ok(None),
    }
}

/// Every origin that a link or a part URL can lead to.
pub async fn origins(gateway: &Gateway) -> Vec<String> {
    // Only the SDK knows how it spells the bucket's host. Signing calls nobody.
    let shown = Presentation { content_type: String::new(), disposition: String::new() };
    let at_the_store = gateway.store.presign_download("any", shown, REDIRECT_LIFE).await.unwrap_or_default();
    let downloads = &gateway.settings.downloads;
    let urls = [&at_the_store, &downloads.cdn_url, &downloads.download_url].into_iter().flatten();
    let urls = urls.chain([&gateway.public_url]).filter_map(|url| Url::parse(url).ok());
    urls.map(|url| url.origin().ascii_serialization()).collect()
}

/// Where the gateway serves a public object's bytes.
pub fn public_path(object: &Object) -> String {
    format!("/file/{}/content", object.short_id)
}

async fn store_key(gateway: &Gateway, object: &Object) -> Result<Option<String>> {
    // The bucket would hand out damaged bytes as a success.
    let blob = gateway.db().blob_of(object).await?.filter(|blob| !blob.is_damaged);
    Ok(blob.and_then(|blob| blob.place.key().map(String::from)))
}

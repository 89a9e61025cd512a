//! What a web app shows at a path.

use super::{
    format::{
        cid::Cid,
        manifest::{File, Manifest},
    },
    manifests,
    pins::{self, Pinned},
};
use crate::{
    error::{Error, Result},
    gateway::Gateway,
    objects::names,
};

pub struct Page {
    pub content: Pinned,
    /// The file's own path in the manifest.
    pub path: String,
    /// Fit for a header, whoever wrote the manifest.
    pub content_type: String,
    /// Nothing is at the path, and this is the web app's page for saying so.
    pub is_not_found_page: bool,
}

/// The web app that a DNS label names. Only base32 survives DNS, and a container's label is shorter than a CID's.
pub fn named_by(label: &str) -> Option<Cid> {
    let cid = label.parse().ok().filter(|_| label.starts_with('b'))?;
    matches!(cid, Cid::Manifest(_) | Cid::Resolver(_)).then_some(cid)
}

/// `path` is percent-decoded. `cid` names the manifest, or is a resolver CID that points at it.
pub async fn resolve(gateway: &Gateway, cid: Cid, path: &str) -> Result<Page> {
    let (manifest, _memory) = manifests::read(gateway, cid).await?;
    let found = file_at(&manifest, path);
    let not_found_page = || exactly(&manifest, manifest.error_pages.get(&404)?);
    let (path, file) =
        found.or_else(not_found_page).ok_or_else(|| Error::not_found("file in this web app"))?;
    let declared = names::declared_type(file.media_type.as_deref()).ok().flatten();
    Ok(Page {
        content: pins::find(gateway, Cid::from_bytes(&file.cid)?).await?,
        path: path.clone(),
        content_type: declared.unwrap_or_else(|| names::guess_type(path)),
        is_not_found_page: found.is_none(),
    })
}

/// The exact path, and then each try-file under it. One that begins with a slash is taken from the top, which
/// is how a single-page app answers every path.
fn file_at<'a>(manifest: &'a Manifest, path: &str) -> Option<(&'a String, &'a File)> {
    let tried = |name: &String| match name.starts_with('/') {
        true => exactly(manifest, name),
        false => exactly(manifest, &format!("{}/{name}", path.trim_end_matches('/'))),
    };
    exactly(manifest, path).or_else(|| manifest.try_files.iter().find_map(tried))
}

fn exactly<'a>(manifest: &'a Manifest, path: &str) -> Option<(&'a String, &'a File)> {
    manifest.files.get_key_value(path.trim_start_matches('/'))
}

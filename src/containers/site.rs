//! A container read as a static site: by `FilePath`, and with a stranger's rights.

use super::{
    ContainerId, Credential, Entry, Visit,
    access::Operation,
    attributes::{CONTENT_TYPE, FILE_PATH},
};
use crate::{
    error::{Code, Error, Result},
    gateway::Gateway,
    objects::{Object, names},
};

const INDEX_PAGE: &str = "index.html";
const ERROR_PAGE: &str = "404.html";

pub enum Resolved {
    File {
        object: Object,
        content_type: String,
    },
    /// The path is a folder, whose relative links work only from behind a slash.
    Folder,
    /// The site's own page for a path that it does not have.
    Missing {
        object: Object,
        content_type: String,
    },
}

/// `label` is a container's id as DNS spells it, or its registered name. `path` has no leading slash.
pub async fn resolve(gateway: &Gateway, label: &str, path: &str) -> Result<Resolved> {
    let name = ContainerId::from_label(label).map_or_else(|| label.into(), |id| id.to_string());
    let visit = Visit::begin(gateway, &name, Credential::None).await.map_err(|error| match error.code {
        Code::InvalidRequest | Code::NotFound => Error::not_found("site"),
        _ => error,
    })?;
    let is_folder = path.is_empty() || path.ends_with('/');
    let wanted = if is_folder { format!("{path}{INDEX_PAGE}") } else { path.into() };
    if let Some((object, content_type)) = file(&visit, &wanted).await? {
        return Ok(Resolved::File { object, content_type });
    }
    if !is_folder && file(&visit, &format!("{path}/{INDEX_PAGE}")).await?.is_some() {
        return Ok(Resolved::Folder);
    }
    let (object, content_type) = file(&visit, ERROR_PAGE).await?.ok_or_else(|| Error::not_found("page"))?;
    Ok(Resolved::Missing { object, content_type })
}

/// NeoFS tools write a `FilePath` both with a leading slash and without.
async fn file(visit: &Visit, path: &str) -> Result<Option<(Object, String)>> {
    for spelling in [path, &format!("/{path}")] {
        match visit.find_by_attribute(Operation::Get, FILE_PATH, spelling).await {
            Ok(entry) => return Ok(Some(typed(entry, path))),
            Err(error) if error.code == Code::NotFound => {}
            Err(error) => return Err(error),
        }
    }
    Ok(None)
}

/// curl declares no useful type for styles and scripts, and no sniffing tells them from plain text.
fn typed(Entry { object, header }: Entry, path: &str) -> (Object, String) {
    let declared = names::declared_type(header.attributes().get(CONTENT_TYPE)).ok().flatten();
    let by_extension = || Some(names::guess_type(path)).filter(|guess| guess != names::UNKNOWN_TYPE);
    let content_type = declared.or_else(by_extension).unwrap_or_else(|| object.details.content_type.clone());
    (object, content_type)
}

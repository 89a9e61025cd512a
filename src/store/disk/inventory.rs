//! What the directory holds, for comparing with the index.

use std::{fs, io, path::Path, time::UNIX_EPOCH};

use super::files::{entry_names, ignore_missing};
use crate::{clock::Timestamp, store::Entry};

/// The objects of the first directory under `prefix` that sorts after `from`, and that directory's name.
pub fn objects(root: &Path, prefix: &str, from: Option<String>) -> io::Result<(Vec<Entry>, Option<String>)> {
    let is_next = |name: &String| Some(name) > from.as_ref() && name.len() == 3;
    let Some(name) = ignore_missing(entry_names(&root.join(prefix)))?.into_iter().filter(is_next).min()
    else {
        return Ok((Vec::new(), None));
    };
    let directory = format!("{prefix}/{name}");
    Ok((entries(&root.join(&directory), None, |file| format!("{directory}/{file}"))?, Some(name)))
}

pub fn multiparts(directory: &Path, id: &str) -> io::Result<Vec<Entry>> {
    entries(directory, Some(id), |name| name.replace('-', "/"))
}

/// What vanishes meanwhile is passed over.
fn entries(
    directory: &Path,
    multipart_id: Option<&str>,
    key: impl Fn(&str) -> String,
) -> io::Result<Vec<Entry>> {
    let entry = |name: String| {
        let age =
            fs::metadata(directory.join(&name)).ok()?.modified().ok()?.duration_since(UNIX_EPOCH).ok()?;
        let modified = Timestamp::from_millis(0) + age;
        Some(Entry { key: key(&name), multipart_id: multipart_id.map(String::from), modified })
    };
    Ok(ignore_missing(entry_names(directory))?.into_iter().filter_map(entry).collect())
}

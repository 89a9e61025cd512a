//! What the directory holds, for comparing with the index.

use std::{fs, io, path::Path, time::UNIX_EPOCH};

use super::files::{entry_names, ignore_missing};
use crate::{base::clock::Timestamp, store::Entry};

/// Keys are spread over directories named by three hex digits.
const DIRECTORIES: u32 = 0x1000;
const FULL_PAGE: usize = 500;

/// The objects of some directories under `prefix`, beginning at `from`, and the directory that comes next.
pub fn objects(root: &Path, prefix: &str, from: Option<String>) -> io::Result<(Vec<Entry>, Option<String>)> {
    let mut page = Vec::new();
    for number in from.and_then(|from| from.parse().ok()).unwrap_or(0)..DIRECTORIES {
        if page.len() >= FULL_PAGE {
            return Ok((page, Some(number.to_string())));
        }
        let directory = format!("{prefix}/{number:03x}");
        page.extend(entries(&root.join(&directory), None, |file| format!("{directory}/{file}"))?);
    }
    Ok((page, None))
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

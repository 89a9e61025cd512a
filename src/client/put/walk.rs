//! Turns the paths on the command line into files and folders, before anything is sent.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, ensure};

use crate::client::output::note;

const STDIN_NAME: &str = "stdin";

pub struct Entry {
    pub path: PathBuf,
    pub name: String,
    pub kind: Kind,
}

pub enum Kind {
    /// The size is an estimate for the progress bar, and 0 for a pipe.
    File {
        size: u64,
    },
    Directory(Vec<Entry>),
    /// Something in a directory that cannot be stored, and why.
    LeftOut(anyhow::Error),
}

impl Entry {
    /// What the user named: a file, a directory, a pipe, or `-` for standard input.
    pub fn named(path: &Path, name: Option<&str>) -> anyhow::Result<Self> {
        if path.as_os_str() == "-" {
            let name = name.unwrap_or(STDIN_NAME).to_owned();
            return Ok(Self { path: path.to_owned(), name, kind: Kind::File { size: 0 } });
        }
        let metadata = fs::metadata(path).with_context(|| format!("cannot read {}", path.display()))?;
        let name = name.map_or_else(|| name_of(path), |name| Ok(name.to_owned()))?;
        let kind = if metadata.is_dir() {
            Kind::Directory(children(path)?)
        } else {
            Kind::File { size: metadata.len() }
        };
        Ok(Self { path: path.to_owned(), name, kind })
    }
}

fn children(directory: &Path) -> anyhow::Result<Vec<Entry>> {
    let listing =
        fs::read_dir(directory).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = listing.with_context(|| format!("cannot read {}", directory.display()))?;
    paths.sort();
    // A link could lead in a circle, or to something outside that was never meant to be uploaded.
    let (wanted, skipped): (Vec<_>, Vec<_>) = paths.iter().partition(|path| {
        !fs::symlink_metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
    });
    for path in skipped {
        note(format_args!("Skipping {}: it is a symbolic link or a special file.", path.display()));
    }
    let left_out =
        |path: &Path, why| Entry { path: path.into(), name: String::new(), kind: Kind::LeftOut(why) };
    Ok(wanted
        .into_iter()
        .map(|path| Entry::named(path, None).unwrap_or_else(|why| left_out(path, why)))
        .collect())
}

fn name_of(path: &Path) -> anyhow::Result<String> {
    // `.` and `..` have a name only once they are resolved.
    let resolved = if path.file_name().is_some() { path.to_owned() } else { fs::canonicalize(path)? };
    let name = resolved.file_name().unwrap_or_default();
    ensure!(!name.is_empty(), "{} has no name; give one with --name", path.display());
    let name = name.to_str().with_context(|| format!("the name of {} is not UTF-8", path.display()))?;
    Ok(name.to_owned())
}

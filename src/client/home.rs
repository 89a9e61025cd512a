//! What the client keeps between runs, in `keystow` under the user's config directory.

use std::{
    fs, io,
    io::Write,
    path::{Path, PathBuf},
};

use anyhow::Context;
use tempfile::NamedTempFile;

pub fn directory() -> anyhow::Result<PathBuf> {
    // `dirs` reads XDG_CONFIG_HOME only on Linux, but whoever sets it elsewhere means it too.
    let chosen = std::env::var_os("XDG_CONFIG_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let config =
        chosen.or_else(dirs::config_dir).context("no config directory: set HOME or XDG_CONFIG_HOME")?;
    Ok(config.join("keystow"))
}

/// The file in `drawer` that belongs to `subject`, whatever characters that holds.
pub fn file_for(drawer: &str, subject: &str) -> anyhow::Result<PathBuf> {
    Ok(directory()?.join(drawer).join(&blake3::hash(subject.as_bytes()).to_hex()[..32]))
}

/// Writes `text` beside `path`, readable by the user alone, ready to be moved into place.
pub fn stage_secret(path: &Path, text: &str) -> io::Result<NamedTempFile> {
    let mut file = NamedTempFile::new_in(make_parent(path)?)?;
    writeln!(file, "{text}")?;
    file.as_file().sync_all()?;
    Ok(file)
}

pub fn make_parent(path: &Path) -> io::Result<&Path> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(parent(path))?;
    Ok(parent(path))
}

pub fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

//! File operations that survive power loss.

use std::{fs, fs::File, io, io::ErrorKind, path::Path, time::UNIX_EPOCH};

use tempfile::NamedTempFile;

/// Syncs a spool file and gives it its lasting name.
pub fn keep(mut file: NamedTempFile, path: &Path, create_parent: bool) -> io::Result<()> {
    file.as_file().sync_data()?;
    move_durably(file.path(), path, create_parent)?;
    file.disable_cleanup(true);
    Ok(())
}

pub fn move_durably(from: &Path, to: &Path, create_parent: bool) -> io::Result<()> {
    if create_parent {
        create_directories(parent(to))?;
    }
    fs::rename(from, to)?;
    sync_directory(parent(to))
}

pub fn create_directories(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    create_directories(parent(path))?;
    fs::create_dir_all(path)?;
    sync_directory(parent(path))
}

/// Removes a file or a directory, if it is there.
pub fn remove(path: &Path) -> io::Result<()> {
    let removed = if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) };
    ignore_missing(removed.and_then(|()| sync_directory(parent(path))))
}

/// Advises the system to drop a synced file from the page cache.
#[cfg(target_os = "linux")]
pub fn evict(path: &Path) -> io::Result<()> {
    rustix::fs::fadvise(File::open(path)?, 0, None, rustix::fs::Advice::DontNeed).ok();
    Ok(())
}

#[cfg(not(target_os = "linux"))]
pub fn evict(_: &Path) -> io::Result<()> {
    Ok(())
}

/// Text that stays with a file or a directory when it is renamed, and that no copy of it has.
pub fn identity(path: &Path) -> String {
    let Ok(metadata) = fs::metadata(path) else { return String::new() };
    let born =
        metadata.created().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok()).unwrap_or_default();
    #[cfg(unix)]
    let inode = std::os::unix::fs::MetadataExt::ino(&metadata);
    #[cfg(not(unix))]
    let inode = 0;
    format!("{inode}.{}", born.as_nanos())
}

pub fn entry_names(directory: &Path) -> io::Result<Vec<String>> {
    fs::read_dir(directory)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
}

pub fn ignore_missing<T: Default>(result: io::Result<T>) -> io::Result<T> {
    result.or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(T::default()) } else { Err(error) })
}

fn parent(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

fn sync_directory(path: &Path) -> io::Result<()> {
    // Windows cannot open a directory, and journals its entries by itself.
    if cfg!(unix) { File::open(path)?.sync_all() } else { Ok(()) }
}

//! The store on local disk. A key is a path, and every write is a sync, a rename and a sync of the directory.
//!
//! An object is a plain file, or a directory of parts with a manifest: joining parts would copy them, and
//! writing them in place would let a repeated part damage one that was acknowledged.

mod files;
mod inventory;
mod segments;

use std::{
    fs, io,
    ops::Range,
    path::{Path, PathBuf},
};

use anyhow::Context;
use async_trait::async_trait;

pub use self::files::identity as file_identity;
use self::files::{create_directories, entry_names, ignore_missing, move_durably, remove};
use super::{
    Chunks, Entry, Multipart, Part, SpoolArea, Spooled, Store, StoreError, StoreResult, blocking, keys,
    spool::Held,
};
use crate::{
    base::random,
    config::{GIB, MIB},
    store::local::reading,
};

/// A key has one multipart upload at most, so this needs to tell none from another.
const MULTIPART_ID: &str = "disk";
/// How much of an upload stays in the page cache. A larger one would push out everything else, itself included.
const CACHED_BYTES: u64 = GIB;

pub struct Disk {
    root: PathBuf,
    spools: SpoolArea,
    /// Whether a web server reads the files at chosen addresses, which must then be plain.
    is_served_by_others: bool,
}

impl Disk {
    pub fn open(root: &Path, spools: SpoolArea, is_served_by_others: bool) -> anyhow::Result<Self> {
        let root = std::path::absolute(root)?;
        create_directories(&root.join("multipart"))
            .with_context(|| format!("cannot use {}", root.display()))?;
        Ok(Self { root, spools, is_served_by_others })
    }

    fn parts_directory(&self, key: &str) -> PathBuf {
        self.root.join(key_of_parts(key))
    }

    /// `create_parent` is off for parts, where a missing directory means that the upload has ended.
    async fn keep(&self, body: Spooled, path: PathBuf, create_parent: bool) -> StoreResult<()> {
        let spools = self.spools.clone();
        blocking(move || {
            let file = match body.held {
                Held::File(file) => file,
                Held::Memory(bytes) => {
                    let mut file = spools.create_file()?;
                    io::Write::write_all(&mut file, &bytes)?;
                    file
                }
            };
            files::keep(file, &path, create_parent)
        })
        .await
    }
}

fn key_of_parts(key: &str) -> String {
    format!("multipart/{}", key.replace('/', "-"))
}

/// Unlike S3, the disk lets a part of an open upload be read, as an object under this key.
pub fn key_of_part(key: &str, part: &Part) -> String {
    format!("{}/{}", key_of_parts(key), segments::file_name(part))
}

#[async_trait]
impl Store for Disk {
    fn describe(&self) -> String {
        format!("local disk at {}", self.root.display())
    }

    fn private_prefix(&self) -> &str {
        "blobs"
    }

    fn stream_part_size(&self) -> u64 {
        64 * MIB
    }

    fn instance(&self) -> Option<String> {
        Some(file_identity(&self.root))
    }

    async fn ping(&self) -> StoreResult<()> {
        let directory = self.root.join("multipart");
        blocking(|| fs::metadata(directory).map(drop)).await
    }

    async fn put(&self, key: &str, body: Spooled) -> StoreResult<()> {
        self.keep(body, self.root.join(key), true).await
    }

    async fn read(&self, key: &str, range: Range<u64>) -> StoreResult<Chunks> {
        segments::read(self.root.join(key), range).await
    }

    async fn size(&self, key: &str) -> StoreResult<Option<u64>> {
        let path = self.root.join(key);
        reading(move || ignore_missing(segments::size(&path).map(Some))).await
    }

    async fn list(&self, prefix: &str) -> StoreResult<Vec<String>> {
        let (directory, start) = prefix.rsplit_once('/').unwrap_or(("", prefix));
        let path = self.root.join(directory);
        let names = blocking(move || ignore_missing(entry_names(&path))).await?;
        Ok(names
            .iter()
            .filter(|name| name.starts_with(start))
            .map(|name| format!("{directory}/{name}"))
            .collect())
    }

    async fn private_objects(&self, from: Option<String>) -> StoreResult<(Vec<Entry>, Option<String>)> {
        let (root, prefix) = (self.root.clone(), self.private_prefix().to_owned());
        blocking(move || inventory::objects(&root, &prefix, from)).await
    }

    async fn multiparts(&self) -> StoreResult<Vec<Entry>> {
        let directory = self.root.join("multipart");
        blocking(move || inventory::multiparts(&directory, MULTIPART_ID)).await
    }

    async fn delete(&self, key: &str) -> StoreResult<()> {
        let (path, has_own_directory) = (self.root.join(key), keys::is_served_by_others(key));
        blocking(move || {
            remove(&path)?;
            if let Some(directory) = path.parent().filter(|_| has_own_directory) {
                // Fails until the other file at that address is gone too.
                fs::remove_dir(directory).ok();
            }
            Ok(())
        })
        .await
    }

    async fn open_multipart(&self, key: &str) -> StoreResult<String> {
        let directory = self.parts_directory(key);
        blocking(move || create_directories(&directory)).await?;
        Ok(MULTIPART_ID.into())
    }

    async fn put_part(&self, upload: &Multipart, number: u32, body: Spooled) -> StoreResult<Part> {
        let part =
            Part { number, size: body.len(), etag: body.label.clone().unwrap_or_else(|| random::hex(16)) };
        let path = self.parts_directory(&upload.key).join(segments::file_name(&part));
        self.keep(body, path.clone(), false).await?;
        if u64::from(number) * part.size > CACHED_BYTES {
            blocking(move || ignore_missing(files::evict(&path))).await?;
        }
        Ok(part)
    }

    async fn drop_other_attempts(&self, upload: &Multipart, kept: &Part) -> StoreResult<()> {
        let (directory, kept) = (self.parts_directory(&upload.key), kept.clone());
        let is_superseded = move |part: &Part| part.number == kept.number && *part != kept;
        blocking(move || ignore_missing(segments::remove_parts(&directory, is_superseded))).await
    }

    async fn drop_attempt(&self, upload: &Multipart, unused: &Part) -> StoreResult<()> {
        let path = self.parts_directory(&upload.key).join(segments::file_name(unused));
        blocking(move || ignore_missing(fs::remove_file(path))).await
    }

    async fn list_parts(&self, upload: &Multipart) -> StoreResult<Vec<Part>> {
        let directory = self.parts_directory(&upload.key);
        blocking(move || segments::parts_in(&directory)).await
    }

    async fn complete(&self, upload: &Multipart, parts: &[Part]) -> StoreResult<()> {
        let (directory, object) = (self.parts_directory(&upload.key), self.root.join(&upload.key));
        let (parts, spools) = (parts.to_vec(), self.spools.clone());
        let must_be_plain = self.is_served_by_others && keys::is_served_by_others(&upload.key);
        let joined = blocking(move || {
            let paths: Vec<PathBuf> =
                parts.iter().map(|part| directory.join(segments::file_name(part))).collect();
            if !paths.iter().all(|path| path.exists()) {
                return fs::metadata(&directory).map(|_| false);
            }
            match &paths[..] {
                [only] => move_durably(only, &object, true)?,
                _ if must_be_plain => files::keep(segments::concatenate(&paths, &spools)?, &object, true)?,
                _ => segments::seal(&directory, &parts, &object, &spools)?,
            }
            remove(&directory).map(|()| true)
        });
        if joined.await? { Ok(()) } else { Err(StoreError::PartsRefused) }
    }

    async fn abort_multiparts(&self, key: &str) -> StoreResult<()> {
        let directory = self.parts_directory(key);
        blocking(move || remove(&directory)).await
    }
}

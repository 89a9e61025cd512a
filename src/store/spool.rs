//! Bytes on their way to the store.
//!
//! A part is gathered here before the store sees it. So its length and digest are known first, a slow client
//! holds neither memory nor an S3 connection, and a failed S3 call can be repeated. The disk store takes
//! the file by renaming it.

use std::{
    fs,
    fs::File,
    io,
    io::{IoSlice, Write},
    mem,
    path::{Path, PathBuf},
    sync::Arc,
};

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use tempfile::{NamedTempFile, TempDir};
use tokio::task::JoinHandle;

use super::{Chunks, StoreResult, blocking, local};
use crate::base::{
    memory,
    memory::{Budget, Share},
};

/// A spool holds two batches, and one `keystow put` fills four spools at once.
const WRITE_BYTES: usize = 512 * 1024;
const WRITE_CHUNKS: usize = 1024;
/// A chunk keeps the whole of the buffer that it was read into alive, so a small one is copied out.
const COPY_BELOW: usize = 8 * 1024;

/// This process's own directory of spool files.
#[derive(Clone)]
pub struct SpoolArea {
    directory: Arc<(TempDir, File)>,
    memory: Budget,
}

impl SpoolArea {
    /// Also clears what crashed processes left. A live one is known by the lock that it holds.
    pub fn open(root: &Path, memory: Budget) -> io::Result<Self> {
        fs::create_dir_all(root)?;
        let root = root.canonicalize()?;
        let one_at_a_time = File::create(root.with_extension("lock"))?;
        one_at_a_time.lock()?;
        for entry in fs::read_dir(&root)? {
            let other = entry?.path();
            if File::open(other.join("lock")).is_ok_and(|lock| lock.try_lock().is_ok()) {
                fs::remove_dir_all(other)?;
            }
        }
        let directory = tempfile::Builder::new().prefix("").tempdir_in(&root)?;
        let lock = File::create(directory.path().join("lock"))?;
        lock.lock()?;
        Ok(Self { directory: Arc::new((directory, lock)), memory })
    }

    /// Whether another process has an area beside this one. Those of dead ones were cleared on opening.
    pub fn has_neighbours(&self) -> io::Result<bool> {
        let own = self.directory.0.path();
        let is_other = |entry: fs::DirEntry| entry.path() != own && entry.path().join("lock").exists();
        Ok(fs::read_dir(own.parent().unwrap_or(own))?.flatten().any(is_other))
    }

    pub fn spool(&self) -> Spool {
        Spool { area: self.clone(), batch: Batch::default(), writing: None, len: 0 }
    }

    pub(super) fn create_file(&self) -> io::Result<NamedTempFile> {
        let mut builder = tempfile::Builder::new();
        // The file may become an object, which should have the permissions that the umask gives any file.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        builder.prefix("").rand_bytes(12).tempfile_in(self.directory.0.path())
    }
}

/// Gathers chunks into large writes, and receives the next batch while the last one is being written.
pub struct Spool {
    area: SpoolArea,
    batch: Batch,
    writing: Option<JoinHandle<io::Result<NamedTempFile>>>,
    len: u64,
}

#[derive(Default)]
struct Batch {
    chunks: Vec<Bytes>,
    len: usize,
    share: Share,
}

impl Spool {
    pub(crate) fn len(&self) -> u64 {
        self.len
    }

    pub async fn write(&mut self, chunk: Bytes) -> StoreResult<()> {
        self.len += chunk.len() as u64;
        let batch = &mut self.batch;
        batch.len += chunk.len();
        batch.chunks.push(if chunk.len() < COPY_BELOW { Bytes::copy_from_slice(&chunk) } else { chunk });
        let is_full = batch.len >= WRITE_BYTES || batch.chunks.len() >= WRITE_CHUNKS;
        if !self.area.memory.try_cover(&mut batch.share, batch.len) || is_full {
            self.start_write().await?;
        }
        Ok(())
    }

    pub async fn write_all(&mut self, mut chunks: Chunks) -> StoreResult<()> {
        while let Some(chunk) = chunks.next().await {
            self.write(chunk?).await?;
        }
        Ok(())
    }

    pub async fn finish(mut self) -> StoreResult<Spooled> {
        if self.writing.is_none() && self.batch.len <= memory::FREE_BYTES {
            return Ok(Bytes::from(self.batch.chunks.concat()).into());
        }
        self.start_write().await?;
        let file = self.written().await?.expect("a write was just started");
        Ok(Spooled { held: Held::File(file), len: self.len, label: None })
    }

    async fn start_write(&mut self) -> StoreResult<()> {
        let file = self.written().await?;
        let (area, batch) = (self.area.clone(), mem::take(&mut self.batch));
        self.writing = Some(tokio::task::spawn_blocking(move || {
            let file = file.map_or_else(|| area.create_file(), Ok)?;
            batch.write_to(file.as_file())?;
            Ok(file)
        }));
        Ok(())
    }

    async fn written(&mut self) -> io::Result<Option<NamedTempFile>> {
        match self.writing.take() {
            Some(writing) => writing.await.map_err(io::Error::other)?.map(Some),
            None => Ok(None),
        }
    }
}

impl Batch {
    fn write_to(self, mut file: &File) -> io::Result<()> {
        let mut slices: Vec<IoSlice> = self.chunks.iter().map(|chunk| IoSlice::new(chunk)).collect();
        let mut rest = &mut slices[..];
        while !rest.is_empty() {
            let written = file.write_vectored(rest)?;
            IoSlice::advance_slices(&mut rest, written);
        }
        Ok(())
    }
}

/// A finished spool. Its file is deleted on drop, unless the disk store has taken it.
pub struct Spooled {
    pub(super) held: Held,
    len: u64,
    /// Hex that is equal for equal bytes. The disk store makes it a part's ETag.
    pub(super) label: Option<String>,
}

pub(super) enum Held {
    Memory(Bytes),
    File(NamedTempFile),
}

impl Spooled {
    pub(crate) fn len(&self) -> u64 {
        self.len
    }

    /// `digest` is any strong hash of the bytes.
    pub fn labelled(self, digest: &[u8; 32]) -> Self {
        Self { label: Some(hex::encode(&digest[..16])), ..self }
    }

    pub fn in_memory(&self) -> Option<&Bytes> {
        match &self.held {
            Held::Memory(bytes) => Some(bytes),
            Held::File(_) => None,
        }
    }

    /// The bytes, which stay readable after `self` is dropped.
    pub async fn chunks(&self) -> StoreResult<Chunks> {
        Ok(match &self.held {
            Held::Memory(bytes) => stream::iter([Ok(bytes.clone())]).boxed(),
            Held::File(file) => {
                let path: PathBuf = file.path().into();
                local::read_file(blocking(|| File::open(path)).await?, self.len)
            }
        })
    }
}

impl From<Bytes> for Spooled {
    fn from(bytes: Bytes) -> Self {
        Self { len: bytes.len() as u64, held: Held::Memory(bytes), label: None }
    }
}

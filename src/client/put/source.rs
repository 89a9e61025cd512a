//! The bytes to upload, readable at any offset and as often as retries need.

use std::{
    fs::{File, Metadata},
    io,
    io::{BufRead, BufReader, Read, Seek, SeekFrom},
    ops::Range,
    path::Path,
    sync::{Arc, Mutex, PoisonError},
};

use bytes::Bytes;
use futures_util::{Stream, stream};
use sha2::{Digest, Sha256};
use tokio::task::spawn_blocking;

/// What one part in flight holds in memory at a time.
const CHUNK_BYTES: usize = 512 * 1024;

pub struct Source {
    file: Arc<Mutex<File>>,
    pub size: u64,
    last_change: String,
    pub sha256: Option<String>,
}

impl Source {
    /// An input of up to `checksum_up_to` bytes is read once for its checksum. The path `-` is standard input.
    pub async fn open(path: &Path, checksum_up_to: u64) -> io::Result<Self> {
        let path = path.to_owned();
        spawn_blocking(move || {
            let file = open_seekable(&path)?;
            let metadata = file.metadata()?;
            let (size, sha256) =
                if metadata.len() <= checksum_up_to { measure(&file)? } else { (metadata.len(), None) };
            Ok(Self { file: Arc::new(Mutex::new(file)), size, last_change: last_change(&metadata), sha256 })
        })
        .await?
    }

    /// Equal in two runs only if the content is, as far as can be told.
    pub fn fingerprint(&self) -> String {
        self.sha256.clone().unwrap_or_else(|| self.last_change.clone())
    }

    pub fn read(&self, range: Range<u64>) -> impl Stream<Item = io::Result<Bytes>> + use<> {
        stream::try_unfold((self.file.clone(), range), async |(file, range)| {
            if range.is_empty() {
                return Ok(None);
            }
            spawn_blocking(move || {
                let chunk = read_chunk(&mut file.lock().unwrap_or_else(PoisonError::into_inner), &range)?;
                let rest = range.start + chunk.len() as u64..range.end;
                Ok(Some((chunk, (file, rest))))
            })
            .await?
        })
    }

    /// Where there is a checksum, the server's check of it decides.
    pub fn has_changed(&self) -> bool {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let has_shrunk = self.size > 0 && read_chunk(&mut file, &(self.size - 1..self.size)).is_err();
        let is_touched = || !file.metadata().is_ok_and(|metadata| last_change(&metadata) == self.last_change);
        has_shrunk || (self.sha256.is_none() && is_touched())
    }
}

fn last_change(metadata: &Metadata) -> String {
    // Any program can set the time of modification back, but not this one.
    #[cfg(unix)]
    let time = {
        use std::os::unix::fs::MetadataExt;
        (metadata.ino(), metadata.ctime(), metadata.ctime_nsec())
    };
    #[cfg(not(unix))]
    let time = metadata.modified().ok();
    format!("{} {time:?}", metadata.len())
}

/// Counts the bytes as well, since a file under /proc does not know its size.
fn measure(file: &File) -> io::Result<(u64, Option<String>)> {
    let (mut hasher, mut size) = (Sha256::new(), 0);
    let mut reader = BufReader::with_capacity(CHUNK_BYTES, file);
    while let chunk @ [_, ..] = reader.fill_buf()? {
        hasher.update(chunk);
        let length = chunk.len();
        reader.consume(length);
        size += length as u64;
    }
    Ok((size, Some(hex::encode(hasher.finalize()))))
}

fn read_chunk(file: &mut File, range: &Range<u64>) -> io::Result<Bytes> {
    let mut chunk = vec![0; (range.end - range.start).min(CHUNK_BYTES as u64) as usize];
    file.seek(SeekFrom::Start(range.start))?;
    file.read_exact(&mut chunk)?;
    Ok(chunk.into())
}

/// A session needs the size first, so what can be read only once is copied to a temporary file.
fn open_seekable(path: &Path) -> io::Result<File> {
    if path.as_os_str() == "-" {
        return spool(io::stdin().lock());
    }
    let file = File::open(path)?;
    if file.metadata()?.is_file() { Ok(file) } else { spool(file) }
}

fn spool(mut input: impl Read) -> io::Result<File> {
    let mut copy = || {
        let mut file = tempfile::tempfile()?;
        io::copy(&mut input, &mut file)?;
        file.rewind()?;
        Ok(file)
    };
    copy().map_err(|error: io::Error| {
        let directory = std::env::temp_dir();
        io::Error::new(error.kind(), format!("cannot copy it to {} (TMPDIR): {error}", directory.display()))
    })
}

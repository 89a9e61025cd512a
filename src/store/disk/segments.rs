//! Objects that are a directory of parts, and reading either kind of object.
//!
//! A part's file is named `<number>.<size>.<etag>`. The file `manifest` lists those names in order, one to a line.

use std::{
    collections::HashSet,
    fs::{self, File},
    io::{self, ErrorKind, Read, Seek, SeekFrom, Write},
    ops::Range,
    path::{Path, PathBuf},
};

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use tempfile::NamedTempFile;

use super::files::{self, entry_names, ignore_missing, move_durably};
use crate::store::{Chunks, Part, SpoolArea, StoreError, StoreResult, blocking};

const MANIFEST: &str = "manifest";
const READ_BYTES: u64 = 256 * 1024;

pub fn file_name(part: &Part) -> String {
    format!("{:05}.{}.{}", part.number, part.size, part.etag)
}

fn parse_file_name(name: &str) -> Option<Part> {
    let mut fields = name.splitn(3, '.');
    Some(Part {
        number: fields.next()?.parse().ok()?,
        size: fields.next()?.parse().ok()?,
        etag: fields.next()?.into(),
    })
}

pub fn parts_in(directory: &Path) -> io::Result<Vec<Part>> {
    Ok(entry_names(directory)?.iter().filter_map(|name| parse_file_name(name)).collect())
}

pub fn remove_parts(directory: &Path, is_unwanted: impl Fn(&Part) -> bool) -> io::Result<()> {
    let mut unwanted = parts_in(directory)?.into_iter().filter(is_unwanted);
    unwanted.try_for_each(|part| ignore_missing(fs::remove_file(directory.join(file_name(&part)))))
}

/// Turns a directory of parts into the object at `object`, in one rename.
pub fn seal(directory: &Path, parts: &[Part], object: &Path, spools: &SpoolArea) -> io::Result<()> {
    let mut manifest = spools.create_file()?;
    manifest.write_all(parts.iter().map(|part| file_name(part) + "\n").collect::<String>().as_bytes())?;
    files::keep(manifest, &directory.join(MANIFEST), false)?;
    move_durably(directory, object, true)?;
    let listed: HashSet<&Part> = parts.iter().collect();
    remove_parts(object, |part| !listed.contains(part))
}

pub fn concatenate(paths: &[PathBuf], spools: &SpoolArea) -> io::Result<NamedTempFile> {
    let mut whole = spools.create_file()?;
    for path in paths {
        io::copy(&mut File::open(path)?, whole.as_file_mut())?;
    }
    Ok(whole)
}

/// The files that make up an object, with their sizes.
fn segments(object: &Path) -> io::Result<Vec<(PathBuf, u64)>> {
    let metadata = fs::metadata(object)?;
    if metadata.is_file() {
        return Ok(vec![(object.into(), metadata.len())]);
    }
    let segment = |name| Some((object.join(name), parse_file_name(name)?.size));
    let manifest = fs::read_to_string(object.join(MANIFEST))?;
    manifest
        .lines()
        .map(segment)
        .collect::<Option<_>>()
        .ok_or_else(|| io::Error::new(ErrorKind::InvalidData, "its manifest is damaged"))
}

/// Like `blocking`, for work on one object: what is wrong with the object itself is told from an outage.
pub async fn reading<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> StoreResult<T> {
    const BAD_SECTOR: i32 = 5;
    blocking(|| Ok(work())).await?.map_err(|error| match error.kind() {
        ErrorKind::UnexpectedEof => StoreError::Damaged("it is cut short".into()),
        ErrorKind::InvalidData => StoreError::Damaged(error.to_string()),
        _ if cfg!(unix) && error.raw_os_error() == Some(BAD_SECTOR) => StoreError::Damaged(error.to_string()),
        _ => error.into(),
    })
}

/// What the files hold, whatever the manifest says.
pub fn size(object: &Path) -> io::Result<u64> {
    segments(object)?.iter().map(|(path, _)| Ok(fs::metadata(path)?.len())).sum()
}

pub async fn read(object: PathBuf, range: Range<u64>) -> StoreResult<Chunks> {
    let (first, rest) = reading(move || {
        let mut spans = spans(segments(&object)?, range)?.into_iter();
        // Opened now, so that a file deleted from here on is still sent whole.
        Ok((spans.next().map(open_span).transpose()?, spans))
    })
    .await?;
    let rest = stream::iter(rest).then(|span| reading(|| open_span(span)));
    Ok(stream::iter(first.map(Ok)).chain(rest).try_flatten().boxed())
}

/// The stretch of each segment that `range` covers.
fn spans(segments: Vec<(PathBuf, u64)>, range: Range<u64>) -> io::Result<Vec<(PathBuf, Range<u64>)>> {
    let (mut spans, mut start) = (Vec::new(), 0);
    for (path, size) in segments {
        let within = range.start.saturating_sub(start)..range.end.saturating_sub(start).min(size);
        if !within.is_empty() {
            spans.push((path, within));
        }
        start += size;
    }
    if start < range.end { Err(ErrorKind::UnexpectedEof.into()) } else { Ok(spans) }
}

fn open_span((path, span): (PathBuf, Range<u64>)) -> io::Result<Chunks> {
    let mut file = File::open(path)?;
    file.seek(SeekFrom::Start(span.start))?;
    Ok(read_file(file, span.end - span.start))
}

/// The next `len` bytes of `file`.
pub fn read_file(file: File, len: u64) -> Chunks {
    let next = async |(mut file, left): (File, u64)| {
        if left == 0 {
            return Ok::<_, StoreError>(None);
        }
        // Allocated here and not on the blocking thread, where each thread's allocator would keep its own.
        let mut buffer = vec![0; left.min(READ_BYTES) as usize];
        match read_if_cached(&file, &mut buffer) {
            0 => {
                (file, buffer) =
                    reading(move || file.read_exact(&mut buffer).map(|()| (file, buffer))).await?
            }
            read => buffer.truncate(read),
        }
        let left = left - buffer.len() as u64;
        Ok(Some((Bytes::from(buffer), (file, left))))
    };
    stream::try_unfold((file, len), next).boxed()
}

/// Reads what needs no wait for the disk, which saves a trip to another thread. Any trouble is left to the full read.
#[cfg(target_os = "linux")]
fn read_if_cached(file: &File, buffer: &mut [u8]) -> usize {
    use rustix::io::{ReadWriteFlags, preadv2};
    const AT_THE_CURSOR: u64 = u64::MAX;
    preadv2(file, &mut [io::IoSliceMut::new(buffer)], AT_THE_CURSOR, ReadWriteFlags::NOWAIT).unwrap_or(0)
}

#[cfg(not(target_os = "linux"))]
fn read_if_cached(_: &File, _: &mut [u8]) -> usize {
    0
}

//! Objects that are a directory of parts, and reading either kind of object.
//!
//! A part's file is named `<number>.<size>.<etag>`. The file `manifest` lists those names in order, one to a line.

use std::{
    collections::HashSet,
    fs,
    fs::File,
    io,
    io::{ErrorKind, Seek, SeekFrom, Write},
    ops::Range,
    path::{Path, PathBuf},
};

use futures_util::{StreamExt, TryStreamExt, stream};
use tempfile::NamedTempFile;

use super::{
    files,
    files::{entry_names, ignore_missing, move_durably},
};
use crate::store::{
    Chunks, Part, SpoolArea, StoreResult,
    local::{read_file, reading},
};

const MANIFEST: &str = "manifest";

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

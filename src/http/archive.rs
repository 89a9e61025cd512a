//! A zip archive, written as it is sent. A failure breaks the connection, so no archive ends well with a file missing.

use std::{
    collections::HashMap,
    io,
    io::Write,
    mem,
    sync::{Arc, Mutex, PoisonError},
};

use axum::body::Body;
use bytes::Bytes;
use futures_util::{TryStreamExt, stream, stream::BoxStream};
use rawzip::{ZipArchiveWriter, time::UtcDateTime};
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;

use crate::{
    base::error::{Error, Result},
    domain::files::{Blobs, File},
};

/// An archive ends in a directory of its entries, which is held in memory until then.
pub const MOST_ENTRIES: u32 = 50_000;
const LONGEST_NAME: usize = 1024;

/// `entries` are the files, each with the path that it is to have.
pub fn zip(blobs: Blobs, entries: BoxStream<'static, Result<(String, File)>>) -> Body {
    let (sender, receiver) = mpsc::channel(1);
    let writing = AbortOnDropHandle::new(tokio::spawn(async move {
        if let Err(error) = write(&blobs, entries, &sender).await {
            tracing::error!(%error, "an archive broke off");
            sender.send(Err(error)).await.ok();
        }
    }));
    Body::from_stream(stream::unfold((receiver, writing), |(mut receiver, writing)| async move {
        Some((receiver.recv().await?, (receiver, writing)))
    }))
}

async fn write(
    blobs: &Blobs,
    mut entries: BoxStream<'_, Result<(String, File)>>,
    out: &mpsc::Sender<Result<Bytes>>,
) -> Result<()> {
    let (written, mut names) = (Written::default(), Names::default());
    let mut archive = ZipArchiveWriter::new(written.clone());
    while let Some((path, file)) = entries.try_next().await? {
        let name = names.distinct(safe_name(&path));
        let begun =
            archive.new_file(name.as_str()).last_modified(UtcDateTime::from_unix(file.created_at.seconds()));
        let (mut entry, checksummed) = begun.unix_permissions(0o644).start().map_err(Error::internal)?;
        let mut data = checksummed.wrap(&mut entry);
        let mut chunks = blobs.read(&file, 0..file.size).await?;
        while let Some(chunk) = chunks.try_next().await? {
            data.write_all(&chunk).map_err(Error::internal)?;
            out.send(Ok(written.take())).await.ok();
        }
        let (_, descriptor) = data.finish().map_err(Error::internal)?;
        entry.finish(descriptor).map_err(Error::internal)?;
    }
    archive.finish().map_err(Error::internal)?;
    out.send(Ok(written.take())).await.ok();
    Ok(())
}

/// What the archive's writer, which cannot wait, has produced and the client has yet to be sent.
#[derive(Clone, Default)]
struct Written(Arc<Mutex<Vec<u8>>>);

impl Written {
    fn take(&self) -> Bytes {
        mem::take(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner)).into()
    }
}

impl Write for Written {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A relative path that stays inside the folder that it is unpacked in, on any system.
fn safe_name(path: &str) -> String {
    let path =
        path[..path.floor_char_boundary(LONGEST_NAME)].replace(|c: char| c.is_control() || c == ':', "_");
    // Windows ignores trailing dots and spaces, so ".. " climbs too.
    let elements: Vec<_> =
        path.split(['/', '\\']).filter(|element| !element.trim_matches(['.', ' ']).is_empty()).collect();
    if elements.is_empty() { "object".into() } else { elements.join("/") }
}

/// How often each name has been asked for, in lower case, since many file systems ignore case.
#[derive(Default)]
struct Names(HashMap<String, u32>);

impl Names {
    fn distinct(&mut self, mut name: String) -> String {
        loop {
            let uses = self.0.entry(name.to_lowercase()).or_default();
            *uses += 1;
            if *uses == 1 {
                return name;
            }
            let extension = name.rfind('.').filter(|&dot| !name[dot..].contains('/')).unwrap_or(name.len());
            name.insert_str(extension, &format!(" ({uses})"));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use proptest::{collection::vec, prelude::*};

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn names_are_relative_and_distinct(paths in vec(r"([aA./\\: \n]| \(2\)){0,6}", 0..30)) {
            let (mut names, mut seen) = (Names::default(), HashSet::new());
            for path in paths {
                let name = names.distinct(safe_name(&path));
                prop_assert!(name.split('/').all(|element| !["", ".", ".."].contains(&element.trim())), "{}", name);
                prop_assert!(!name.contains(['\\', ':', '\n']) && seen.insert(name.to_lowercase()), "{}", name);
            }
        }
    }
}

//! A zip archive, written as it is sent. A failure breaks the connection, so no archive ends well with a file missing.

mod names;

use std::{
    io,
    io::Write,
    mem,
    ops::RangeInclusive,
    sync::{Arc, Mutex, PoisonError},
};

use axum::body::Body;
use bytes::Bytes;
use futures_util::{TryStreamExt, stream, stream::BoxStream};
use rawzip::{CompressionMethod, ZipArchiveWriter, time::UtcDateTime};
use tokio::{sync::mpsc, task::spawn_blocking};
use tokio_util::task::AbortOnDropHandle;

use crate::{
    base::{
        clock::Timestamp,
        error::{Code, Error, Result},
        memory::{Budget, Share},
    },
    config::MIB,
    domain::files::Files,
};

/// An archive ends in a directory of its entries, which is held in memory until then.
pub const MOST_ENTRIES: u32 = 50_000;
const MOST_PATH_BYTES: usize = 16 * MIB as usize;
/// What a member takes beside its path, here and in the archive's directory.
const BYTES_OF_A_MEMBER: usize = 200;
/// The times that every unzipper can hold: from 1980 to 2038.
const SECONDS: RangeInclusive<i64> = 315_619_200..=i32::MAX as i64;

pub struct Member {
    pub path: String,
    pub file_id: i64,
    /// Of several with one path, the greatest gets it.
    pub turn: (i64, i64),
    pub time: Timestamp,
}

/// Lists every member before the first byte is sent, since a name depends on the others.
pub async fn zip(files: &Files, memory: &Budget, mut listing: BoxStream<'_, Result<Member>>) -> Result<Body> {
    let (mut members, mut share, mut path_bytes) = (Vec::new(), Share::default(), 0);
    while let Some(member) = listing.try_next().await? {
        let path = names::safe(&member.path);
        path_bytes += path.len();
        if path_bytes > MOST_PATH_BYTES {
            return Err(
                Code::LimitReached.because("The paths in an archive can take 16 MiB. Give a longer prefix.")
            );
        }
        memory.cover(&mut share, 2 * path_bytes + members.len() * BYTES_OF_A_MEMBER).await?;
        members.push(Member { path, ..member });
    }
    let members = spawn_blocking(move || {
        names::make_distinct(&mut members);
        members
    });
    let (members, files, (sender, receiver)) = (members.await?, files.clone(), mpsc::channel(1));
    let writing = AbortOnDropHandle::new(tokio::spawn(async move {
        let _memory = share;
        if let Err(error) = write(&files, members, &sender).await {
            tracing::error!(%error, "an archive broke off");
            sender.send(Err(error)).await.ok();
        }
    }));
    Ok(Body::from_stream(stream::unfold((receiver, writing), |(mut receiver, writing)| async move {
        Some((receiver.recv().await?, (receiver, writing)))
    })))
}

async fn write(files: &Files, members: Vec<Member>, out: &mpsc::Sender<Result<Bytes>>) -> Result<()> {
    let written = Written::default();
    let mut archive = ZipArchiveWriter::new(written.clone());
    for Member { path, file_id, time, .. } in members {
        // One that has been deleted since it was listed is no longer due.
        let Some(file) = files.find(file_id).await? else { continue };
        let time = if SECONDS.contains(&time.seconds()) { time } else { file.created_at };
        let begun = archive.new_file(path.as_str()).last_modified(UtcDateTime::from_unix(time.seconds()));
        let begun = begun.compression_method(CompressionMethod::DEFLATE).unix_permissions(0o644);
        let (mut entry, checksummed) = begun.start().map_err(Error::internal)?;
        let mut data = checksummed.wrap(StoredBlocks(&mut entry));
        let mut chunks = files.blobs.read(&file, 0..file.size).await?;
        while let Some(chunk) = chunks.try_next().await? {
            data.write_all(&chunk).map_err(Error::internal)?;
            out.send(Ok(written.take())).await.ok();
        }
        let (mut blocks, descriptor) = data.finish().map_err(Error::internal)?;
        blocks.block(true, &[]).map_err(Error::internal)?;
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

/// Frames bytes as DEFLATE without compressing them. Java's stream reader takes no other kind of entry whose size
/// comes after it.
struct StoredBlocks<W>(W);

impl<W: Write> StoredBlocks<W> {
    fn block(&mut self, is_last: bool, bytes: &[u8]) -> io::Result<()> {
        let size = bytes.len() as u16;
        self.0.write_all(&[&[is_last.into()][..], &size.to_le_bytes(), &(!size).to_le_bytes()].concat())?;
        self.0.write_all(bytes)
    }
}

impl<W: Write> Write for StoredBlocks<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let bytes = &bytes[..bytes.len().min(u16::MAX.into())];
        self.block(false, bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

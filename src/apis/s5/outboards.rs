//! Outboards are made when somebody first asks, and then kept in the index for as long as their blob.
//!
//! So however many strangers ask, a replica reads a blob once. It does so in the background and section by
//! section: large blobs take turns with small ones, and after a restart the next request goes on from there.

use std::{
    collections::HashMap,
    ops::Range,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use bytes::Bytes;
use futures_util::{
    FutureExt, StreamExt, TryStreamExt,
    future::{BoxFuture, Shared},
    stream,
};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::format::outboard::{Layout, Piece, SectionHasher};
use crate::{
    base::{
        error::{Code, Detail, Error, Result},
        memory::{Budget, Share},
    },
    domain::files::{Blobs, Bytestream, File, no_such_file},
    index::Index,
};

const SECTIONS_AT_ONCE: usize = 2;
const MOST_BUILDS: usize = 1000;
const LONGEST_WAIT: Duration = Duration::from_secs(20);
/// What a section costs in memory while its outboard is being sent.
const BYTES_PER_SECTION: usize = 256;

type Build = Shared<BoxFuture<'static, Result<()>>>;

pub struct Outboards {
    index: Index,
    blobs: Blobs,
    memory: Budget,
    stopping: CancellationToken,
    by_blob: Mutex<HashMap<i64, Build>>,
    turns: Semaphore,
}

impl Outboards {
    pub fn new(index: Index, blobs: Blobs, memory: Budget, stopping: CancellationToken) -> Self {
        Self {
            index,
            blobs,
            memory,
            stopping,
            by_blob: Mutex::default(),
            turns: Semaphore::new(SECTIONS_AT_ONCE),
        }
    }

    fn running(&self) -> MutexGuard<'_, HashMap<i64, Build>> {
        self.by_blob.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct Outboard {
    index: Index,
    blob_id: i64,
    layout: Layout,
    pieces: Vec<Piece>,
    memory: Share,
}

impl Outboard {
    /// Waits a while for one that has yet to be made, and then asks the client to come back.
    pub async fn of(outboards: &Arc<Outboards>, file: &File) -> Result<Self> {
        let (blob_id, layout) = (file.blob_id, Layout::new(file.size));
        if outboards.index.db().stored_sections(blob_id).await? < layout.sections() {
            tokio::time::timeout(LONGEST_WAIT, join_build(outboards, file)?)
                .await
                .map_err(|_| come_back())??;
        }
        let mut memory = Share::default();
        outboards.memory.cover(&mut memory, layout.sections() as usize * BYTES_PER_SECTION).await?;
        let values: Vec<_> = outboards
            .index
            .db()
            .section_chaining_values(blob_id)
            .await?
            .iter()
            .map(|value| value.0)
            .collect();
        if values.len() != layout.sections() as usize {
            return Err(no_such_file());
        }
        Ok(Self { index: outboards.index.clone(), blob_id, layout, pieces: layout.pieces(&values), memory })
    }

    pub fn size(&self) -> u64 {
        self.pieces.iter().map(|piece| self.layout.size_of(piece)).sum()
    }

    pub fn read(self, range: Range<u64>) -> Bytestream<'static> {
        let Self { index, blob_id, layout, pieces, memory } = self;
        let mut position = 0;
        let wanted = pieces.into_iter().filter_map(move |piece| {
            let _held_to_the_end = &memory;
            let start = position;
            position += layout.size_of(&piece);
            let within = |offset: u64| (offset.clamp(start, position) - start) as usize;
            let span = within(range.start)..within(range.end);
            (!span.is_empty()).then_some((piece, span))
        });
        let fetch = move |(piece, span)| {
            let mut db = index.db();
            async move {
                let bytes = match piece {
                    Piece::Bytes(bytes) => bytes,
                    Piece::Section(number) => {
                        db.section_parents(blob_id, number).await?.ok_or_else(no_such_file)?
                    }
                };
                Ok(Bytes::from(bytes).slice(span))
            }
        };
        stream::iter(wanted).then(fetch).boxed()
    }
}

fn come_back() -> Error {
    Code::Overloaded
        .because("The outboard is still being computed. Ask again shortly.")
        .with(Detail::RetryAfter(LONGEST_WAIT))
}

/// The build of this blob's outboard, which is started if need be and does not end with the request.
fn join_build(outboards: &Arc<Outboards>, file: &File) -> Result<Build> {
    let mut running = outboards.running();
    if let Some(build) = running.get(&file.blob_id) {
        return Ok(build.clone());
    }
    if running.len() >= MOST_BUILDS {
        return Err(come_back());
    }
    let (blob_id, outboards, file) = (file.blob_id, outboards.clone(), file.clone());
    let task = tokio::spawn(async move {
        let outcome = outboards.stopping.run_until_cancelled(build(&outboards, &file)).await;
        outboards.running().remove(&blob_id);
        outcome.unwrap_or_else(|| Err(come_back()))
    });
    Ok(running.entry(blob_id).or_insert(async { task.await? }.boxed().shared()).clone())
}

async fn build(outboards: &Outboards, file: &File) -> Result<()> {
    let layout = Layout::new(file.size);
    loop {
        let _turn = outboards.turns.acquire().await.map_err(Error::internal)?;
        let number = outboards.index.db().stored_sections(file.blob_id).await?;
        if number == layout.sections() {
            return Ok(());
        }
        let content = layout.content_of(number);
        let mut hasher = SectionHasher::new(content.start);
        let mut chunks = outboards.blobs.read(file, content).await?;
        while let Some(chunk) = chunks.try_next().await? {
            hasher.update(&chunk);
        }
        outboards.index.db().insert_section(file.blob_id, number, &hasher.finish()).await?;
    }
}

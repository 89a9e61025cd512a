//! Files made by joining partial uploads. The partial ones hold the reservation until the file takes it over,
//! so the bytes are charged once.

use std::{collections::HashMap, sync::Arc};

use futures_util::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::{
    Feed, Outcome, Piece, State, Target, Upload, Uploads,
    change::{Intent, transition},
    finish,
    lease::Lease,
    opening, writer,
};
use crate::{
    base::error::{Code, Error, Result},
    domain::{
        accounts::{Account, quota::Charge},
        files::{Bytestream, removal::TidyUpload},
        jobs::{Job, Lane},
    },
    index::Db,
};

const MOST_SOURCES: usize = 1000;

/// Looks at a concatenation whose partial upload has been finished.
#[derive(Serialize, Deserialize)]
pub struct Concatenate {
    pub upload_id: String,
}

impl Job for Concatenate {
    const KIND: &'static str = "concatenate";
    const LANE: Lane = Lane::Slow;
}

impl Uploads {
    /// Joins `target.sources` now if they are all finished, and otherwise when the last one is.
    ///
    /// A partial upload goes into one file. The same list again gives the same upload, for a reply that was lost.
    pub async fn concatenate(&self, account: &Account, target: Target) -> Result<Upload> {
        if !(1..=MOST_SOURCES).contains(&target.sources.len()) {
            return Err(Error::invalid(format!(
                "A concatenation takes 1 to {MOST_SOURCES} partial uploads."
            )));
        }
        let mut sources = Vec::new();
        for id in &target.sources {
            let source = self.find(account, id, &[Feed::Offset]).await?;
            source.require_alive()?;
            if source.target.outcome != Outcome::Partial {
                return Err(Error::invalid(format!("Upload {id} is not a partial upload.")));
            }
            sources.push(source);
        }
        if let Some(id) = &sources[0].joined_into {
            let earlier = self.load(id).await?;
            if earlier.target.sources == target.sources {
                earlier.require_alive()?;
                return self.advance_concatenation(earlier.on_behalf_of(account)).await;
            }
        }

        let size = sources.iter().map(|source| source.size).sum();
        let mut upload = Upload { reserved: 0, ..Upload::new(self, account, Feed::Joined, size, target)? };
        let mut tx = self.index.begin().await?;
        self.record_in(&mut tx, &mut upload).await?;
        for id in distinct(&sources).keys() {
            if !tx.join_upload(id, &upload.id).await? {
                return Err(
                    Code::Conflict.because(format!("Upload {id} is already part of another concatenation."))
                );
            }
        }
        tx.commit().await?;
        self.advance_concatenation(upload).await
    }

    /// Does the joining if it is due. A caller waits for another that is at it already.
    pub(super) async fn advance_concatenation(&self, upload: Upload) -> Result<Upload> {
        if !upload.state.is_unfinished() {
            return Ok(upload);
        }
        let advance = async |lease: &mut Lease| match lease.upload().state {
            State::Open => join(lease).await,
            State::Completing => finish::resume(lease).await,
            _ => Ok(()),
        };
        self.change(&upload, Intent::Finish, advance).await
    }

    /// A lasting failure has been recorded on the upload, where its client will find it.
    pub(super) async fn resume_concatenation(&self, upload_id: &str) -> Result<()> {
        let Some(upload) = self.index.db().upload(upload_id).await? else { return Ok(()) };
        self.advance_concatenation(upload)
            .await
            .map(drop)
            .or_else(|error| if error.code.is_transient() { Err(error) } else { Ok(()) })
    }
}

async fn join(lease: &mut Lease) -> Result<()> {
    let sources = reserve_for_sources(lease).await;
    let sources = lease.decisive(sources)?;
    if sources.iter().any(|source| source.state != State::Staged) {
        return Ok(());
    }
    // A piece is found to be wrong only at its end, so nothing counts until all of them have been read.
    let body = read(lease.uploads.clone(), sources, lease.upload().received);
    match writer::write(lease, body, true).await {
        Err(error) if error.code == Code::UploadEnded => lease.decisive(Err(error)),
        written => written,
    }
}

/// Brings the size up to date, and takes the room that joining needs once every source is there.
async fn reserve_for_sources(lease: &mut Lease) -> Result<Vec<Upload>> {
    let (mut upload, mut sources) = (lease.upload().clone(), Vec::new());
    for id in &upload.target.sources {
        let source = lease.uploads.load(id).await?;
        source.require_alive()?;
        sources.push(source);
    }
    upload.size = sources.iter().map(|source| source.size).sum();
    if sources.iter().all(|source| source.state == State::Staged) {
        opening::check_size(upload.full_size(), upload.capacity(&lease.uploads))?;
        // Only a source that is listed more than once needs room of its own.
        upload.reserved = upload.full_size() - distinct(&sources).values().sum::<u64>();
    }
    lease.save(upload).await.map(|()| sources)
}

fn distinct(sources: &[Upload]) -> HashMap<&str, u64> {
    sources.iter().map(|source| (source.id.as_str(), source.full_size())).collect()
}

/// The sources end to end, without their first `skip` bytes. One whose bytes are lost ends.
fn read(uploads: Uploads, sources: Vec<Upload>, mut skip: u64) -> Bytestream<'static> {
    let mut spans = Vec::new();
    for source in sources.into_iter().map(Arc::new) {
        for piece in source.pieces() {
            let start = skip.min(piece.size);
            skip -= start;
            spans.extend((start < piece.size).then(|| (source.clone(), piece, start)));
        }
    }
    let open = move |(source, piece, start): (Arc<Upload>, Piece, u64)| {
        let uploads = uploads.clone();
        async move {
            match piece.read(&uploads, start).await {
                Err(error) if error.code == Code::UploadEnded => Err(uploads.give_up(&source).await),
                opened => opened,
            }
        }
    };
    stream::iter(spans).then(open).try_flatten().boxed()
}

/// Finishes a partial upload, and has the concatenation that may be waiting for it looked at.
pub(super) async fn stage(lease: &mut Lease, changed: Upload) -> Result<()> {
    let mut tx = lease.begin().await?;
    if let Some(upload_id) = tx.upload(&changed.id).await?.and_then(|upload| upload.joined_into) {
        tx.queue(&Concatenate { upload_id }).await?;
    }
    lease.commit(tx, Upload { state: State::Staged, ..changed }, Charge::default()).await?;
    lease.uploads.jobs.wake();
    Ok(())
}

/// Ends the sources of an upload that is being published, and returns their refunds. `tx` holds the account.
pub(super) async fn consume_sources(tx: &mut Db, upload: &Upload) -> Result<Charge> {
    let mut refunds = Charge::default();
    for id in &upload.target.sources {
        let Some(source) = tx.upload(id).await?.filter(|source| source.state == State::Staged) else {
            continue;
        };
        let consumed = Upload { state: State::Completed, reserved: 0, tail: Vec::new(), ..source.clone() };
        refunds += transition(tx, &source, &consumed).await?;
        tx.queue(&TidyUpload { key: source.store_key, keep: None }).await?;
    }
    Ok(refunds)
}

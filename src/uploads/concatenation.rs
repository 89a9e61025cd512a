//! Files made by joining partial uploads. The partial ones hold the reservation until the file takes it over,
//! so the bytes are charged once.

use std::{collections::HashMap, sync::Arc};

use futures_util::{StreamExt, TryStreamExt, stream};

use super::{
    Feed, Outcome, Piece, State, Target, Upload,
    change::{Intent, change, transition},
    ending, finish,
    lease::Lease,
    opening, writer,
};
use crate::{
    accounts::{Account, quota::Charge},
    error::{Code, Error, Result},
    gateway::Gateway,
    index::Db,
    jobs::Job,
    objects::Bytestream,
};

const MOST_SOURCES: usize = 1000;

/// Joins `target.sources` now if they are all finished, and otherwise when the last one is.
///
/// A partial upload goes into one file. The same list again gives the same upload, for a reply that was lost.
pub async fn create(gateway: &Gateway, account: &Account, target: Target) -> Result<Upload> {
    if !(1..=MOST_SOURCES).contains(&target.sources.len()) {
        return Err(Error::invalid(format!("A concatenation takes 1 to {MOST_SOURCES} partial uploads.")));
    }
    let mut sources = Vec::new();
    for id in &target.sources {
        let source = super::find(gateway, account, id, &[Feed::Offset]).await?;
        source.require_alive()?;
        if source.target.outcome != Outcome::Partial {
            return Err(Error::invalid(format!("Upload {id} is not a partial upload.")));
        }
        sources.push(source);
    }
    if let Some(id) = &sources[0].joined_into {
        let earlier = super::load(gateway, id).await?;
        if earlier.target.sources == target.sources {
            earlier.require_alive()?;
            return advance(gateway, earlier.on_behalf_of(account)).await;
        }
    }

    let size = sources.iter().map(|source| source.size).sum();
    let mut upload = Upload { reserved: 0, ..Upload::new(gateway, account, Feed::Joined, size, target)? };
    let mut tx = gateway.index.begin().await?;
    opening::record_in(gateway, &mut tx, &mut upload).await?;
    for id in distinct(&sources).keys() {
        if !tx.join_upload(id, &upload.id).await? {
            return Err(
                Code::Conflict.because(format!("Upload {id} is already part of another concatenation."))
            );
        }
    }
    tx.commit().await?;
    advance(gateway, upload).await
}

/// Does the joining if it is due. A caller waits for another that is at it already.
pub(super) async fn advance(gateway: &Gateway, upload: Upload) -> Result<Upload> {
    if !upload.state.is_unfinished() {
        return Ok(upload);
    }
    let advance = async |lease: &mut Lease| match lease.upload().state {
        State::Open => join(lease).await,
        State::Completing => finish::resume(lease).await,
        _ => Ok(()),
    };
    change(gateway, &upload, Intent::Finish, advance).await
}

/// The job. A lasting failure has been recorded on the upload, where its client will find it.
pub async fn resume(gateway: &Gateway, upload_id: &str) -> Result<()> {
    let Some(upload) = gateway.db().upload(upload_id).await? else { return Ok(()) };
    advance(gateway, upload)
        .await
        .map(drop)
        .or_else(|error| if error.code.is_transient() { Err(error) } else { Ok(()) })
}

async fn join(lease: &mut Lease) -> Result<()> {
    let sources = reserve_for_sources(lease).await;
    let sources = lease.decisive(sources)?;
    if sources.iter().any(|source| source.state != State::Staged) {
        return Ok(());
    }
    // A piece is found to be wrong only at its end, so nothing counts until all of them have been read.
    let body = read(lease.gateway.clone(), sources, lease.upload().received);
    match writer::write(lease, body, true).await {
        Err(error) if error.code == Code::UploadEnded => lease.decisive(Err(error)),
        written => written,
    }
}

/// Brings the size up to date, and takes the room that joining needs once every source is there.
async fn reserve_for_sources(lease: &mut Lease) -> Result<Vec<Upload>> {
    let (mut upload, mut sources) = (lease.upload().clone(), Vec::new());
    for id in &upload.target.sources {
        let source = super::load(&lease.gateway, id).await?;
        source.require_alive()?;
        sources.push(source);
    }
    upload.size = sources.iter().map(|source| source.size).sum();
    if sources.iter().all(|source| source.state == State::Staged) {
        opening::check_size(upload.full_size(), upload.capacity(&lease.gateway))?;
        // Only a source that is listed more than once needs room of its own.
        upload.reserved = upload.full_size() - distinct(&sources).values().sum::<u64>();
    }
    lease.save(upload).await.map(|()| sources)
}

fn distinct(sources: &[Upload]) -> HashMap<&str, u64> {
    sources.iter().map(|source| (source.id.as_str(), source.full_size())).collect()
}

/// The sources end to end, without their first `skip` bytes. One whose bytes are lost ends.
fn read(gateway: Gateway, sources: Vec<Upload>, mut skip: u64) -> Bytestream<'static> {
    let mut spans = Vec::new();
    for source in sources.into_iter().map(Arc::new) {
        for piece in source.pieces() {
            let start = skip.min(piece.size);
            skip -= start;
            spans.extend((start < piece.size).then(|| (source.clone(), piece, start)));
        }
    }
    let open = move |(source, piece, start): (Arc<Upload>, Piece, u64)| {
        let gateway = gateway.clone();
        async move {
            match piece.read(&gateway, start).await {
                Err(error) if error.code == Code::UploadEnded => {
                    Err(ending::give_up(&gateway, &source).await)
                }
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
        tx.queue(&Job::Concatenate { upload_id }).await?;
    }
    lease.commit(tx, Upload { state: State::Staged, ..changed }, Charge::default()).await?;
    lease.gateway.job_queued.notify_waiters();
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
        tx.queue(&Job::TidyUpload { key: source.store_key, keep: None }).await?;
    }
    Ok(refunds)
}

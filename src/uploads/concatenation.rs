//! Files made by joining partial uploads. The partial ones hold the reservation until the file takes it over,
//! so the bytes are charged once.

use std::collections::HashMap;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::{Feed, Outcome, Piece, State, Target, Upload, finish, lease::Lease, opening, writer};
use crate::{
    accounts::{Account, quota::Charge},
    clock::Timestamp,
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
            return advance(gateway, earlier).await;
        }
    }

    let size = sources.iter().map(|source| source.size).sum();
    let upload = Upload { reserved: 0, ..Upload::new(gateway, account, Feed::Joined, size, target)? };
    let mut tx = gateway.index.begin().await?;
    opening::record_in(gateway, &mut tx, &upload).await?;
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
    let mut lease = Lease::when_free(gateway, &upload.id).await?;
    let outcome = match lease.upload.state {
        State::Open => join(&mut lease).await,
        State::Completing => finish::resume(&mut lease).await,
        _ => lease.upload.require_alive(),
    };
    let outcome = lease.fail_if_lasting(outcome).await;
    Ok(lease.release(outcome).await?.0)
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
    let (gateway, upload) = (lease.gateway.clone(), lease.upload.clone());
    let mut sources = Vec::new();
    for id in &upload.target.sources {
        let source = super::load(&gateway, id).await?;
        source.require_alive()?;
        sources.push(source);
    }
    if sources.iter().any(|source| source.state != State::Staged) {
        return lease.save(Upload { size: sources.iter().map(|source| source.size).sum(), ..upload }).await;
    }
    let size = sources.iter().map(Upload::full_size).sum();
    opening::check_size(size, upload.capacity(&gateway))?;
    // Only a source that is listed more than once needs room of its own.
    let reserved = size - distinct(&sources).values().sum::<u64>();
    let done = upload.received;
    lease.reserve(Upload { size: Some(size), reserved, ..upload }).await?;
    writer::write(lease, read(gateway, sources.iter().flat_map(Upload::pieces).collect(), done), false).await
}

fn distinct(sources: &[Upload]) -> HashMap<&str, u64> {
    sources.iter().map(|source| (source.id.as_str(), source.full_size())).collect()
}

/// The pieces end to end, without their first `skip` bytes.
fn read(gateway: Gateway, pieces: Vec<Piece>, mut skip: u64) -> Bytestream<'static> {
    let spans = pieces.into_iter().filter_map(move |piece| {
        let start = skip.min(piece.size);
        skip -= start;
        (start < piece.size).then_some((piece.key, start..piece.size))
    });
    let open = move |(key, range): (String, _)| {
        let gateway = gateway.clone();
        async move { gateway.store.read(&key, range).await }
    };
    stream::iter(spans).then(open).try_flatten().map_err(Error::from).boxed()
}

/// Finishes a partial upload, and has the concatenation that may be waiting for it looked at.
pub(super) async fn stage(lease: &mut Lease, changed: Upload) -> Result<()> {
    let gateway = lease.gateway.clone();
    let mut tx = gateway.index.begin_for(changed.account_id).await?;
    if let Some(upload_id) = tx.upload(&changed.id).await?.and_then(|upload| upload.joined_into) {
        tx.queue(&Job::Concatenate { upload_id }).await?;
    }
    lease.commit(tx, Upload { state: State::Staged, ..changed }).await?;
    gateway.job_queued.notify_waiters();
    Ok(())
}

/// Ends the sources of an upload that is being published, and adds their refunds to `charge`.
pub(super) async fn consume_sources(tx: &mut Db, upload: &Upload, charge: &mut Charge) -> Result<()> {
    for id in &upload.target.sources {
        // A lease that is over at once, but keeps any earlier holder from refunding a second time.
        let taken = tx.take_lease(id, Timestamp::from_millis(0), None).await?;
        let source = match (taken, tx.upload(id).await?) {
            (Some(source), _) if source.state == State::Staged => source,
            (None, Some(_)) => {
                return Err(Code::UploadBusy.because("A partial upload is in use. Ask again shortly."));
            }
            _ => continue,
        };
        charge.reserved += source.refund().reserved;
        charge.open_uploads += source.refund().open_uploads;
        tx.queue(&Job::TidyUpload { key: source.store_key.clone(), keep: None }).await?;
        tx.save_upload(&Upload { state: State::Completed, reserved: 0, tail: Vec::new(), ..source }).await?;
    }
    Ok(())
}

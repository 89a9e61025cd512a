//! Uploads that end without an object.

use super::{
    Feed, State, Upload,
    change::{Intent, change},
    finish,
    lease::Lease,
};
use crate::{
    accounts::quota::Charge,
    error::{Error, Result},
    gateway::Gateway,
    jobs::Job,
    objects::{self, Address, handles},
};

const EXPIRED_PER_PASS: u32 = 1000;

/// Succeeds also if the upload has ended without an object before.
pub async fn abort(gateway: &Gateway, upload: &Upload) -> Result<()> {
    let abort = async |lease: &mut Lease| match lease.upload().state {
        State::Completed => lease.upload().require_open(),
        _ => lease.end(State::Aborted, None).await,
    };
    change(gateway, upload, Intent::End, abort).await.map(drop)
}

/// Aborts an upload, or forgets one that is complete.
pub async fn terminate(gateway: &Gateway, upload: &Upload, with_its_object: bool) -> Result<()> {
    upload.require_alive()?;
    let terminate = async |lease: &mut Lease| match lease.upload().state {
        State::Completed => forget(lease, with_its_object).await,
        _ => lease.end(State::Aborted, None).await,
    };
    change(gateway, upload, Intent::End, terminate).await.map(drop)
}

/// Fails an upload whose bytes the store has lost, unless it has left the state in which that was found.
/// Returns the error for its client.
pub(super) async fn give_up(gateway: &Gateway, upload: &Upload) -> Error {
    let give_up = async |lease: &mut Lease| match lease.upload().state == upload.state {
        true => lease.decisive(Err(finish::lost())),
        false => lease.upload().require_open(),
    };
    change(gateway, upload, Intent::Finish, give_up).await.err().unwrap_or_else(finish::lost)
}

/// In one transaction, since a client that finds its upload gone does not ask again.
async fn forget(lease: &mut Lease, with_its_object: bool) -> Result<()> {
    let (upload, mut tx) = (lease.upload().clone(), lease.begin().await?);
    if with_its_object && let Some(object) = upload.object(&mut tx).await? {
        objects::remove(&lease.gateway, &mut tx, object.id).await?;
    }
    lease.commit(tx, Upload { state: State::Aborted, ..upload }, Charge::default()).await?;
    lease.gateway.job_queued.notify_waiters();
    Ok(())
}

pub async fn end_expired(gateway: &Gateway) -> Result<()> {
    for id in gateway.db().expired_uploads(EXPIRED_PER_PASS).await? {
        if let Err(error) = end_if_expired(gateway, &id).await {
            tracing::warn!(%error, "an expired upload could not be settled");
        }
    }
    Ok(())
}

pub async fn end_if_expired(gateway: &Gateway, id: &str) -> Result<()> {
    let Some(upload) = gateway.db().upload(id).await? else { return Ok(()) };
    change(gateway, &upload, Intent::Expire, expire).await.map(drop)
}

async fn expire(lease: &mut Lease) -> Result<()> {
    let upload = lease.upload().clone();
    match upload.state {
        _ if !upload.expires_at.has_passed() => Ok(()),
        // Every byte is there and its owner asked for the file, so a crash in between is no reason to lose it.
        // The sender of a single request, though, has seen it fail.
        State::Completing if upload.feed != Feed::Stream => {
            // A failure is tried again after another full term, not on every pass.
            lease.save(upload).await?;
            finish::resume(lease).await
        }
        _ => lease.end(State::Expired, None).await,
    }
}

impl Lease {
    /// Releases the reservation, and queues the removal of whatever the store holds.
    pub(super) async fn end(&mut self, state: State, failure: Option<String>) -> Result<()> {
        let (gateway, upload) = (self.gateway.clone(), self.upload().clone());
        if !upload.state.is_unfinished() {
            return Ok(());
        }
        let mut tx = self.begin().await?;
        match upload.target.draft.address {
            Some(Address::Handle(handle)) => handles::release(&gateway, &mut tx, handle).await?,
            _ => {
                // Nothing is at the key of an open upload, unless a later state of the index has made a file there.
                let keep = (upload.state == State::Open).then(|| upload.store_key.clone());
                tx.queue(&Job::TidyUpload { key: upload.store_key.clone(), keep }).await?
            }
        }
        for source in &upload.target.sources {
            tx.unjoin_upload(source, &upload.id).await?;
        }
        let ended = Upload { state, failure, reserved: 0, tail: Vec::new(), ..upload };
        self.commit(tx, ended, Charge::default()).await?;
        gateway.job_queued.notify_waiters();
        Ok(())
    }
}

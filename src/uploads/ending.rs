//! Uploads that end without an object.

use super::{Feed, State, Upload, finish, lease::Lease};
use crate::{
    accounts::quota::{self, Charge, growth},
    error::Result,
    gateway::Gateway,
    jobs::Job,
    objects::{self, Address, handles},
};

const EXPIRED_PER_PASS: u32 = 1000;

/// Succeeds also if the upload has ended without an object before.
pub async fn abort(gateway: &Gateway, upload: &Upload) -> Result<()> {
    let mut lease = Lease::take_over(gateway, &upload.id).await?;
    let outcome = match lease.upload.state {
        State::Completed => lease.upload.require_open(),
        _ => lease.end(State::Aborted, None).await,
    };
    lease.release(outcome).await.map(drop)
}

/// Aborts an upload, or forgets one that is complete.
pub async fn terminate(gateway: &Gateway, upload: &Upload, with_its_object: bool) -> Result<()> {
    upload.require_alive()?;
    let mut lease = Lease::take_over(gateway, &upload.id).await?;
    let outcome = match lease.upload.state {
        State::Completed => forget(&mut lease, with_its_object).await,
        _ => lease.end(State::Aborted, None).await,
    };
    lease.release(outcome).await.map(drop)
}

/// In one transaction, since a client that finds its upload gone does not ask again.
async fn forget(lease: &mut Lease, with_its_object: bool) -> Result<()> {
    let (gateway, upload) = (lease.gateway.clone(), lease.upload.clone());
    let mut tx = gateway.index.begin_for(upload.account_id).await?;
    if let Some(object_id) = upload.object_id.filter(|_| with_its_object) {
        objects::remove(&gateway, &mut tx, object_id).await?;
    }
    lease.commit(tx, Upload { state: State::Aborted, ..upload }).await?;
    gateway.job_queued.notify_waiters();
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
    let Some(mut lease) = Lease::if_free(gateway, id).await? else { return Ok(()) };
    let outcome = expire(&mut lease).await;
    lease.release(outcome).await.map(drop)
}

async fn expire(lease: &mut Lease) -> Result<()> {
    match lease.upload.state {
        _ if !lease.upload.expires_at.has_passed() => Ok(()),
        // Every byte is there and its owner asked for the file, so a crash in between is no reason to lose it.
        // The sender of a single request, though, has seen it fail.
        State::Completing if lease.upload.feed != Feed::Stream => {
            // A failure is tried again after another full term, not on every pass.
            lease.save(lease.upload.clone()).await?;
            finish::resume(lease).await
        }
        _ => lease.end(State::Expired, None).await,
    }
}

impl Lease {
    /// Releases the reservation, and queues the removal of whatever the store holds.
    pub async fn end(&mut self, state: State, failure: Option<String>) -> Result<()> {
        let (gateway, upload) = (self.gateway.clone(), self.upload.clone());
        if !upload.state.is_unfinished() {
            return Ok(());
        }
        let mut tx = gateway.index.begin_for(upload.account_id).await?;
        if !tx.save_upload(&upload).await? {
            return Err(super::lease::displaced());
        }
        quota::charge(&gateway, &mut tx, upload.account_id, upload.refund()).await?;
        match upload.target.draft.address {
            Some(Address::Handle(handle)) => handles::release(&gateway, &mut tx, handle).await?,
            _ => tx.queue(&Job::TidyUpload { key: upload.store_key.clone(), keep: None }).await?,
        }
        for source in &upload.target.sources {
            tx.unjoin_upload(source).await?;
        }
        self.commit(tx, Upload { state, failure, reserved: 0, tail: Vec::new(), ..upload }).await?;
        gateway.job_queued.notify_waiters();
        Ok(())
    }

    /// Ends the upload if `outcome` is an error that trying again would only repeat.
    pub async fn fail_if_lasting<T>(&mut self, outcome: Result<T>) -> Result<T> {
        if let Err(error) = &outcome
            && !error.code.is_transient()
        {
            self.end(State::Failed, Some(error.message.clone())).await?;
        }
        outcome
    }

    /// Ends an upload whose client will not learn its id, if `outcome` is any error.
    pub async fn abort_on_error<T>(&mut self, outcome: Result<T>) -> Result<T> {
        if outcome.is_err() {
            // If this fails too, the upload expires.
            self.end(State::Aborted, None).await.ok();
        }
        outcome
    }
}

impl Upload {
    pub(super) fn refund(&self) -> Charge {
        Charge { reserved: growth(self.reserved, 0), open_uploads: -1, ..Charge::default() }
    }
}

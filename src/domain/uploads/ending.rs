//! Uploads that end without a file.

use super::{Feed, State, Upload, Uploads, change::Intent, finish, lease::Lease};
use crate::{
    base::error::{Error, Result},
    domain::{
        accounts::quota::Charge,
        files::{Address, removal::TidyUpload},
    },
};

const EXPIRED_PER_PASS: u32 = 1000;

impl Uploads {
    /// Succeeds also if the upload has ended without a file before.
    pub async fn abort(&self, upload: &Upload) -> Result<()> {
        let abort = async |lease: &mut Lease| match lease.upload().state {
            State::Completed => lease.upload().require_open(),
            _ => lease.end(State::Aborted, None).await,
        };
        self.change(upload, Intent::End, abort).await.map(drop)
    }

    /// Aborts an upload, or forgets one that is complete.
    pub async fn terminate(&self, upload: &Upload, with_its_file: bool) -> Result<()> {
        upload.require_alive()?;
        let terminate = async |lease: &mut Lease| match lease.upload().state {
            State::Completed => forget(lease, with_its_file).await,
            _ => lease.end(State::Aborted, None).await,
        };
        self.change(upload, Intent::End, terminate).await.map(drop)
    }

    /// Fails an upload whose bytes the store has lost, unless it has left the state in which that was found.
    /// Returns the error for its client.
    pub(super) async fn give_up(&self, upload: &Upload) -> Error {
        let give_up = async |lease: &mut Lease| match lease.upload().state == upload.state {
            true => lease.decisive(Err(finish::lost())),
            false => lease.upload().require_open(),
        };
        self.change(upload, Intent::Finish, give_up).await.err().unwrap_or_else(finish::lost)
    }

    pub(super) async fn end_expired(&self) -> Result<()> {
        for id in self.index.db().expired_uploads(EXPIRED_PER_PASS).await? {
            if let Err(error) = self.end_if_expired(&id).await {
                tracing::warn!(%error, "an expired upload could not be settled");
            }
        }
        Ok(())
    }

    pub async fn end_if_expired(&self, id: &str) -> Result<()> {
        let Some(upload) = self.index.db().upload(id).await? else { return Ok(()) };
        self.change(&upload, Intent::Expire, expire).await.map(drop)
    }
}

/// In one transaction, since a client that finds its upload gone does not ask again.
async fn forget(lease: &mut Lease, with_its_file: bool) -> Result<()> {
    let (upload, mut tx) = (lease.upload().clone(), lease.begin().await?);
    if with_its_file && let Some(file) = upload.file(&mut tx).await? {
        lease.uploads.files.remove(&mut tx, file.id).await?;
    }
    lease.commit(tx, Upload { state: State::Aborted, ..upload }, Charge::default()).await?;
    lease.uploads.jobs.wake();
    Ok(())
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
        let (uploads, upload) = (self.uploads.clone(), self.upload().clone());
        if !upload.state.is_unfinished() {
            return Ok(());
        }
        let mut tx = self.begin().await?;
        let may_be_a_file =
            uploads.files.blobs.custody.may_have_missed_the_end(&mut tx, upload.created_at).await?;
        match upload.target.draft.address {
            Some(address @ Address::Chosen(_)) => {
                if let Some(hook) = uploads.files.hook(address.into()) {
                    hook.abandon(&mut tx, address, may_be_a_file).await?;
                }
            }
            // To the sweep these bytes are orphans, which an operator can save first.
            _ if may_be_a_file => {}
            _ => {
                // Nothing is at the key of an open upload, unless a later state of the index has made a file there.
                let keep = (upload.state == State::Open).then(|| upload.store_key.clone());
                tx.queue(&TidyUpload { key: upload.store_key.clone(), keep }).await?
            }
        }
        for source in &upload.target.sources {
            tx.unjoin_upload(source, &upload.id).await?;
        }
        let ended = Upload { state, failure, reserved: 0, tail: Vec::new(), ..upload };
        self.commit(tx, ended, Charge::default()).await?;
        uploads.jobs.wake();
        Ok(())
    }
}

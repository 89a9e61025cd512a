//! The one way to change an upload: take its lease, check its state, do the work, and see to a failure.

use super::{State, Upload, Uploads, lease::Lease};
use crate::{
    base::{
        clock::Timestamp,
        error::{Code, Error, Result},
    },
    domain::accounts::quota::{Charge, growth},
    index::Db,
};

/// Why an upload is being changed. It decides how long to wait for it, which states will do, and what an error does.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Intent {
    /// The work of the request that opened it. Its client learns no id from an error, so any error aborts it.
    Begin,
    /// Bytes at an offset, or a question about it. A request that is still sending is made to let go.
    Append,
    /// Making the file. It waits for another request that is doing the same.
    Finish,
    /// Ending it, whatever its state.
    End,
    /// A job's visit after its time is up. Nobody will try again, so any lasting error fails it.
    Expire,
}

impl Intent {
    fn admits(self, upload: &Upload) -> Result<()> {
        match self {
            Self::Begin => upload.require_open(),
            Self::Append | Self::Finish => upload.require_alive(),
            Self::End | Self::Expire => Ok(()),
        }
    }

    /// The state that `error` leaves the upload in, unless that is the one it has.
    fn ending(self, error: &Error, is_fatal: bool) -> Option<State> {
        match self {
            _ if is_fatal => Some(State::Failed),
            Self::Begin => Some(State::Aborted),
            Self::Expire if !error.code.is_transient() => Some(State::Failed),
            _ => None,
        }
    }
}

impl Uploads {
    /// Runs `work` under the upload's lease, for whoever `upload` was loaded for, and returns the row as it then is.
    pub(super) async fn change(
        &self,
        upload: &Upload,
        intent: Intent,
        work: impl AsyncFnOnce(&mut Lease) -> Result<()>,
    ) -> Result<Upload> {
        intent.admits(upload)?;
        if intent != Intent::End {
            self.files.blobs.custody.require_own_store().await?;
        }
        let mut lease = match intent {
            Intent::Begin | Intent::Finish => Lease::acquire(self, &upload.id, false).await?,
            Intent::Append | Intent::End => Lease::acquire(self, &upload.id, true).await?,
            Intent::Expire => match Lease::if_free(self, &upload.id).await? {
                Some(lease) => lease,
                None => return Ok(upload.clone()),
            },
        };
        lease.act_for(upload.target.credential.clone());
        let was_complete = lease.upload().state == State::Completed;
        let mut outcome = intent.admits(lease.upload());
        if outcome.is_ok()
            && let Err(error) = Box::pin(work(&mut lease)).await
        {
            outcome = match recover(&mut lease, intent, &error).await {
                // The commit happened, and only its answer was lost.
                Ok(State::Completed) if !was_complete => Ok(()),
                _ => Err(error),
            };
        }
        let upload = lease.release().await;
        outcome.map(|()| upload)
    }
}

/// Asks the index what became of the upload, and ends it if that is due. If this fails too, the upload expires.
async fn recover(lease: &mut Lease, intent: Intent, error: &Error) -> Result<State> {
    lease.read_again().await?;
    if let Some(state) = intent.ending(error, lease.has_failed_for_good()) {
        lease.end(state, (state == State::Failed).then(|| error.message.clone())).await?;
    }
    Ok(lease.upload().state)
}

/// Moves a row from `from` to `to`, and returns what that does to its account's counters.
///
/// The statement proves that the row is still as `from` has it, so the amounts are the row's own. If they change,
/// `tx` holds the account.
pub(super) async fn transition(tx: &mut Db, from: &Upload, to: &Upload) -> Result<Charge> {
    if !tx.move_upload(from, to).await? {
        tx.upload(&from.id).await?.ok_or_else(|| Error::not_found("upload"))?.require_alive()?;
        return Err(displaced());
    }
    Ok(to.holds_beyond(from))
}

pub(super) fn displaced() -> Error {
    Code::UploadBusy
        .because("A newer request has taken over this upload. Ask for its offset and go on from there.")
}

impl Upload {
    /// What this row holds of its account, less what `before` did.
    fn holds_beyond(&self, before: &Self) -> Charge {
        let held = |upload: &Self| if upload.state.is_unfinished() { (upload.reserved, 1) } else { (0, 0) };
        let ((bytes, uploads), (bytes_before, uploads_before)) = (held(self), held(before));
        Charge {
            reserved: growth(bytes_before, bytes),
            open_uploads: uploads - uploads_before,
            ..Charge::default()
        }
    }
}

impl Lease {
    /// A transaction that holds the upload's account.
    pub(super) async fn begin(&self) -> Result<Db> {
        self.uploads.index.begin_for(self.upload().account_id).await
    }

    /// Saves `changed`, and takes or gives back the difference in what it reserves.
    pub(super) async fn save(&mut self, changed: Upload) -> Result<()> {
        let is_free = changed.holds_beyond(self.upload()) == Charge::default();
        let tx = if is_free { self.uploads.index.db() } else { self.begin().await? };
        self.commit(tx, changed, Charge::default()).await
    }

    /// Saves `changed`, charges the account for that and for `besides`, and commits `tx`; or does none of it.
    pub(super) async fn commit(
        &mut self,
        mut tx: Db,
        mut changed: Upload,
        mut besides: Charge,
    ) -> Result<()> {
        changed.updated_at = Timestamp::now();
        changed.expires_at = self.uploads.next_expiry(changed.feed);
        besides += transition(&mut tx, self.upload(), &changed).await?;
        self.uploads.quota.charge(&mut tx, changed.account_id, besides).await?;
        tx.commit().await?;
        self.note_committed(changed);
        Ok(())
    }
}

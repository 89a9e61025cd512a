//! The right to change an upload, held by one request at a time across all replicas.
//!
//! A lease is a number in the upload's row. Taking one raises it, and a write names the number that it was
//! made under, so a displaced holder can commit nothing. Clocks only decide how long others wait.

use std::time::Duration;

use tokio::time::{Instant, sleep};
use tokio_util::{sync::CancellationToken, task::AbortOnDropHandle};

use super::{State, Upload, Uploads, change::displaced};
use crate::{
    base::{
        clock::Timestamp,
        error::{Code, Result},
    },
    domain::accounts::Credential,
    index::Index,
};

/// How long a lease outlasts a holder that has died.
const TERM: Duration = Duration::from_secs(5);
const HOLDER_LOOKS_EVERY: Duration = Duration::from_millis(250);
const WAITER_LOOKS_EVERY: Duration = Duration::from_millis(25);
/// How long a newer request waits for the holder to show that it is alive, and then for it to save its bytes.
const TIME_TO_ANSWER: Duration = Duration::from_millis(900);
const TIME_TO_SAVE: Duration = Duration::from_secs(5);
/// How long a request waits for another that is completing the same upload.
const LONGEST_WAIT: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum LeaseState {
    Free,
    Held,
    /// A newer request has asked for it.
    Wanted,
    /// The holder has noticed, and is saving what it has.
    Yielding,
}

/// Only `change` takes one.
pub struct Lease {
    pub uploads: Uploads,
    /// The row as last committed.
    upload: Upload,
    /// Cancelled when a newer request wants the upload, or has taken it.
    pub wanted: CancellationToken,
    has_failed_for_good: bool,
    keeper: AbortOnDropHandle<()>,
}

impl Lease {
    pub(super) async fn if_free(uploads: &Uploads, id: &str) -> Result<Option<Self>> {
        Self::take(uploads, id, None).await
    }

    /// With `may_displace`, takes over from a request that is receiving bytes. One that is completing is waited for.
    pub(super) async fn acquire(uploads: &Uploads, id: &str, may_displace: bool) -> Result<Self> {
        let (started, mut displace, mut db) = (Instant::now(), None, uploads.index.db());
        while started.elapsed() < LONGEST_WAIT {
            if let Some(lease) = Self::take(uploads, id, displace).await? {
                return Ok(lease);
            }
            let upload = uploads.load(id).await?;
            if may_displace && upload.state == State::Open {
                db.change_lease_state(id, upload.leases, LeaseState::Held, LeaseState::Wanted).await?;
                let is_saving = db.lease_state(id, upload.leases).await? == Some(LeaseState::Yielding);
                let patience = if is_saving { TIME_TO_SAVE } else { TIME_TO_ANSWER };
                displace = (started.elapsed() > patience).then_some(upload.leases);
            }
            sleep(WAITER_LOOKS_EVERY).await;
        }
        Err(Code::UploadBusy.because("Another request is still completing this upload. Ask again shortly."))
    }

    async fn take(uploads: &Uploads, id: &str, displace: Option<i64>) -> Result<Option<Self>> {
        let taken = uploads.index.db().take_lease(id, Timestamp::now() + TERM, displace).await?;
        Ok(taken.map(|upload| {
            let wanted = CancellationToken::new();
            let keeping = keep(uploads.index.clone(), upload.id.clone(), upload.leases, wanted.clone());
            Self {
                uploads: uploads.clone(),
                upload,
                wanted,
                has_failed_for_good: false,
                keeper: AbortOnDropHandle::new(tokio::spawn(keeping)),
            }
        }))
    }

    pub fn upload(&self) -> &Upload {
        &self.upload
    }

    /// Whoever has last asked for the file is the one who must have the right to it.
    pub(super) fn act_for(&mut self, credential: Option<Credential>) {
        self.upload.target.credential = credential;
    }

    pub(super) fn note_committed(&mut self, upload: Upload) {
        self.upload = upload;
    }

    /// After an error, nothing is known of the row.
    pub(super) async fn read_again(&mut self) -> Result<()> {
        let now = self.uploads.index.db().upload(&self.upload.id).await?;
        self.upload = now.filter(|now| now.leases == self.upload.leases).ok_or_else(displaced)?;
        Ok(())
    }

    /// Passes `outcome` on. If it is an error that trying again would only repeat, the upload fails with it.
    pub fn decisive<T>(&mut self, outcome: Result<T>) -> Result<T> {
        self.has_failed_for_good |= outcome.as_ref().is_err_and(|error| !error.code.is_transient());
        outcome
    }

    pub(super) fn has_failed_for_good(&self) -> bool {
        self.has_failed_for_good
    }

    pub(super) async fn release(self) -> Upload {
        drop(self.keeper);
        if let Err(error) = self.uploads.index.db().release_lease(&self.upload.id, self.upload.leases).await {
            tracing::warn!(%error, "a lease could not be released, and will lapse");
        }
        self.upload
    }
}

/// Renews the lease, and watches for a newer request.
async fn keep(index: Index, id: String, lease: i64, wanted: CancellationToken) {
    let (mut db, mut renewed) = (index.db(), Instant::now());
    loop {
        sleep(HOLDER_LOOKS_EVERY).await;
        match db.lease_state(&id, lease).await {
            Ok(None) => return wanted.cancel(),
            Ok(Some(LeaseState::Wanted)) => {
                wanted.cancel();
                db.change_lease_state(&id, lease, LeaseState::Wanted, LeaseState::Yielding).await.ok();
            }
            // If the index stays away the lease lapses, and the holder's next commit says so.
            _ => {}
        }
        if renewed.elapsed() > TERM / 3 && db.renew_lease(&id, lease, Timestamp::now() + TERM).await.is_ok() {
            renewed = Instant::now();
        }
    }
}

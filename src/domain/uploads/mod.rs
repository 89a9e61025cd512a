//! The one upload state machine.
//!
//! ```text
//! open ──► completing ──► completed           the file exists
//!   │          │     └──► staged              a partial upload, waiting to be concatenated
//!   └──────────┴──► failed, aborted, expired  the reservation is released and a job removes the bytes
//! ```
//!
//! Bytes come in by part number (`parts`, `numbered`) or by offset (`append`, `stream`, `concatenation`).
//! Every way ends in `publish`. Every change of a row goes through `change`.

pub mod append;
mod change;
mod concatenation;
mod ending;
mod finish;
mod group;
mod lease;
pub mod numbered;
mod opening;
pub mod parts;
mod pieces;
mod publish;
pub mod sql;
mod stream;
mod upload;
mod writer;

use std::{ops::Deref, sync::Arc, time::Duration};

use self::concatenation::Concatenate;
pub(super) use self::group::GroupCommit;
pub use self::upload::{Feed, Outcome, Piece, RecordedPart, State, Target, Upload};
use crate::{
    base::error::{Error, Result},
    config::{Delivery, Settings},
    domain::{
        accounts::{Account, quota::Quota},
        files::Files,
        identity::links::LinkSigner,
        jobs::{Jobs, Runner},
    },
    index::Index,
    store::{LARGEST_PART, SpoolArea, Store},
};

const EXPIRED_END_EVERY: Duration = Duration::from_secs(1);

/// Cheap to clone, which every lease does.
#[derive(Clone)]
pub struct Uploads(Arc<Means>);

/// What uploads work with.
pub struct Means {
    pub(super) index: Index,
    pub(super) store: Arc<dyn Store>,
    pub(super) spools: SpoolArea,
    pub(super) jobs: Jobs,
    pub(super) quota: Quota,
    pub(super) files: Files,
    pub(super) signer: LinkSigner,
    pub(super) bounds: Bounds,
    pub(super) groups: GroupCommit,
}

pub(super) struct Bounds {
    largest: u64,
    most_parts: u32,
    usual_part_size: u64,
    /// The largest file that is kept in the index.
    inline: u64,
    expiry: Duration,
}

impl Bounds {
    pub(super) fn new(settings: &Settings, store: &dyn Store) -> Self {
        let (limits, most_parts) = (&settings.limits, settings.s3.s3_max_parts);
        let links_lead_to_store = settings.downloads.delivery == Delivery::Redirect && store.can_presign();
        Self {
            largest: limits.max_upload_size.as_u64().min(u64::from(most_parts) * LARGEST_PART),
            most_parts,
            usual_part_size: limits.part_size.as_u64(),
            inline: if links_lead_to_store { 0 } else { settings.inline_limit.as_u64() },
            expiry: limits.upload_expiry,
        }
    }
}

impl Deref for Uploads {
    type Target = Means;

    fn deref(&self) -> &Means {
        &self.0
    }
}

impl Uploads {
    pub(super) fn new(means: Means) -> Self {
        Self(Arc::new(means))
    }

    pub(super) fn schedule(&self, runner: &mut Runner) {
        runner.on(self, |uploads, job: Concatenate| async move {
            uploads.resume_concatenation(&job.upload_id).await
        });
        runner.every(EXPIRED_END_EVERY, self, |uploads| async move { uploads.end_expired().await });
        runner.expire(sql::EXPIRED);
    }

    /// What belongs to another account, or to a feed not in `feeds`, does not exist.
    pub async fn find(&self, account: &Account, id: &str, feeds: &[Feed]) -> Result<Upload> {
        let upload = self.load(id).await?;
        if upload.account_id != account.id || !feeds.contains(&upload.feed) {
            return Err(Error::not_found("upload"));
        }
        Ok(upload.on_behalf_of(account))
    }

    async fn load(&self, id: &str) -> Result<Upload> {
        let mut upload = self.index.db().upload(id).await?.ok_or_else(|| Error::not_found("upload"))?;
        // It is over when its time is up, though the sweep may not have come by yet.
        if upload.state == State::Open && upload.expires_at.has_passed() && upload.lease_until.has_passed() {
            upload.state = State::Expired;
        }
        // A client that is told "complete" sends nothing, and believes that its file is there.
        if upload.state == State::Completed && !upload.has_its_file(&mut self.index.db()).await? {
            let failure =
                Some("The file of this upload has been deleted or replaced, or has expired.".into());
            upload = Upload { state: State::Expired, file_id: None, failure, ..upload };
        }
        Ok(upload)
    }
}

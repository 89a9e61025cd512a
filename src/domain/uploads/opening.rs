//! The start of every upload: cutting it into parts and reserving its room.

use std::time::Duration;

use bytesize::ByteSize;

use super::{Feed, State, Target, Upload, Uploads, lease::Lease};
use crate::{
    base::{
        clock::Timestamp,
        error::{Code, Result},
        random,
    },
    config::MIB,
    domain::{
        accounts::{
            Account,
            quota::{Charge, growth},
        },
        files::folders,
    },
    index::Db,
    store::keys,
};

/// Nobody can resume a single request, so after a crash its reservation is not kept for long.
const STREAM_EXPIRY: Duration = Duration::from_secs(10);

impl Uploads {
    pub(super) fn next_expiry(&self, feed: Feed) -> Timestamp {
        Timestamp::now() + if feed == Feed::Stream { STREAM_EXPIRY } else { self.bounds.expiry }
    }

    pub fn largest(&self) -> u64 {
        self.bounds.largest
    }

    /// How long an unfinished upload is kept after its last use.
    pub fn expiry(&self) -> Duration {
        self.bounds.expiry
    }

    /// `preferred` or the usual size, unless a file of `size` would then have more parts than the store takes.
    pub fn part_size(&self, size: u64, preferred: Option<u64>) -> u64 {
        preferred
            .unwrap_or(self.bounds.usual_part_size)
            .max(size.div_ceil(self.bounds.most_parts.into()).next_multiple_of(MIB))
    }

    /// Reserves and records in one step. The row comes before any byte, so a job can always find what to remove.
    pub(super) async fn record(&self, upload: &mut Upload) -> Result<()> {
        let mut tx = self.index.begin().await?;
        self.record_in(&mut tx, upload).await?;
        let committed = tx.commit().await;
        if committed.is_err() {
            // It may have happened, and no client will learn the id. If this fails too, the upload expires.
            self.abort(upload).await.ok();
        }
        committed
    }

    /// The upload's term begins now, however long its first bytes took.
    pub async fn record_in(&self, tx: &mut Db, upload: &mut Upload) -> Result<()> {
        folders::require(tx, upload.account_id, upload.target.draft.folder_id).await?;
        let reservation =
            Charge { reserved: growth(0, upload.reserved), open_uploads: 1, ..Charge::default() };
        let quota = if upload.feed == Feed::Joined { self.quota.for_joining() } else { self.quota };
        quota.charge(tx, upload.account_id, reservation).await?;
        upload.expires_at = self.next_expiry(upload.feed);
        tx.insert_uploads(&[upload]).await
    }
}

pub fn check_size(size: u64, largest: u64) -> Result<()> {
    if size > largest {
        return Err(Code::FileTooLarge
            .because(format!("The largest file allowed is {largest} bytes ({}).", ByteSize(largest))));
    }
    Ok(())
}

impl Upload {
    /// An upload that the index does not know yet.
    pub(super) fn new(
        uploads: &Uploads,
        account: &Account,
        feed: Feed,
        size: Option<u64>,
        target: Target,
    ) -> Result<Self> {
        account.require_active()?;
        let largest = uploads.largest();
        check_size(size.unwrap_or(0), largest)?;
        let room = size.unwrap_or(largest.min(account.terms.storage_limit));
        let now = Timestamp::now();
        Ok(Self {
            // The time comes first so that new rows lie together in the index.
            id: format!("ups_{:x}{}", Timestamp::now().millis(), random::short_id()),
            account_id: account.id,
            feed,
            state: State::Open,
            size,
            reserved: target.room_for(size.unwrap_or(0)),
            target: Target { credential: account.credential.clone(), ..target },
            received: 0,
            part_size: uploads.part_size(room, Some(uploads.store.stream_part_size())),
            part_count: 0,
            store_key: keys::fresh(uploads.store.private_prefix()),
            multipart_id: None,
            tail: Vec::new(),
            joined_into: None,
            file_id: None,
            failure: None,
            leases: 0,
            lease_until: Timestamp::from_millis(0),
            created_at: now,
            updated_at: now,
            expires_at: uploads.next_expiry(feed),
        })
    }

    /// The most that the upload can hold, given the part size that it started with.
    pub(super) fn capacity(&self, uploads: &Uploads) -> u64 {
        uploads.largest().min(self.part_size * u64::from(uploads.bounds.most_parts))
    }
}

impl Lease {
    pub async fn open_multipart(&mut self) -> Result<()> {
        if self.upload().multipart_id.is_none() {
            let id = self.uploads.store.open_multipart(&self.upload().store_key).await?;
            self.save(Upload { multipart_id: Some(id), ..self.upload().clone() }).await?;
        }
        Ok(())
    }
}

//! The start of every upload: cutting it into parts and reserving its room.

use std::time::Duration;

use bytesize::ByteSize;

use super::{Feed, State, Target, Upload, lease::Lease};
use crate::{
    accounts::{
        Account,
        quota::{self, Charge, growth},
    },
    clock::Timestamp,
    config::MIB,
    error::{Code, Result},
    gateway::Gateway,
    index::Db,
    objects::folders,
    random,
    store::{LARGEST_PART, keys},
};

/// Nobody can resume a single request, so after a crash its reservation is not kept for long.
const STREAM_EXPIRY: Duration = Duration::from_secs(10);

pub fn next_expiry(gateway: &Gateway, feed: Feed) -> Timestamp {
    Timestamp::now()
        + if feed == Feed::Stream { STREAM_EXPIRY } else { gateway.settings.limits.upload_expiry }
}

pub fn largest_upload(gateway: &Gateway) -> u64 {
    let store_takes = u64::from(gateway.settings.s3.s3_max_parts) * LARGEST_PART;
    gateway.settings.limits.max_upload_size.as_u64().min(store_takes)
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
        gateway: &Gateway,
        account: &Account,
        feed: Feed,
        size: Option<u64>,
        target: Target,
    ) -> Result<Self> {
        account.require_active()?;
        let largest = largest_upload(gateway);
        check_size(size.unwrap_or(0), largest)?;
        let room = size.unwrap_or(largest.min(account.terms.storage_limit));
        let now = Timestamp::now();
        Ok(Self {
            // The time comes first so that new rows lie together in the index.
            id: format!("ups_{:x}{}", Timestamp::now().millis(), random::short_id()),
            account_id: account.id,
            feed,
            state: State::Open,
            target: Target { credential: account.credential.clone(), ..target },
            size,
            reserved: size.unwrap_or(0),
            received: 0,
            part_size: part_size(gateway, room, gateway.store.stream_part_size()),
            part_count: 0,
            store_key: keys::fresh(gateway.store.private_prefix()),
            multipart_id: None,
            tail: Vec::new(),
            joined_into: None,
            object_id: None,
            failure: None,
            leases: 0,
            lease_until: Timestamp::from_millis(0),
            created_at: now,
            updated_at: now,
            expires_at: next_expiry(gateway, feed),
        })
    }

    /// The most that the upload can hold, given the part size that it started with.
    pub(super) fn capacity(&self, gateway: &Gateway) -> u64 {
        largest_upload(gateway).min(self.part_size * u64::from(gateway.settings.s3.s3_max_parts))
    }
}

/// `preferred`, unless a file of `size` would then have more parts than the store takes.
pub fn part_size(gateway: &Gateway, size: u64, preferred: u64) -> u64 {
    preferred.max(size.div_ceil(gateway.settings.s3.s3_max_parts.into()).next_multiple_of(MIB))
}

/// Reserves and records in one step. The row comes before any byte, so a job can always find what to remove.
pub async fn record(gateway: &Gateway, upload: &mut Upload) -> Result<()> {
    let mut tx = gateway.index.begin().await?;
    record_in(gateway, &mut tx, upload).await?;
    let committed = tx.commit().await;
    if committed.is_err() {
        // It may have happened, and no client will learn the id. If this fails too, the upload expires.
        super::abort(gateway, upload).await.ok();
    }
    committed
}

/// The upload's term begins now, however long its first bytes took.
pub async fn record_in(gateway: &Gateway, tx: &mut Db, upload: &mut Upload) -> Result<()> {
    folders::require(tx, upload.account_id, upload.target.draft.folder_id).await?;
    let reservation = Charge { reserved: growth(0, upload.reserved), open_uploads: 1, ..Charge::default() };
    quota::charge(gateway, tx, upload.account_id, reservation).await?;
    upload.expires_at = next_expiry(gateway, upload.feed);
    tx.insert_uploads(&[upload]).await
}

impl Lease {
    pub async fn open_multipart(&mut self) -> Result<()> {
        if self.upload().multipart_id.is_none() {
            let id = self.gateway.store.open_multipart(&self.upload().store_key).await?;
            self.save(Upload { multipart_id: Some(id), ..self.upload().clone() }).await?;
        }
        Ok(())
    }
}

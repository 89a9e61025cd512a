//! Blobs: immutable bytes. Equal ones are stored once, and nothing outside this module can tell.

use std::{ops::Range, sync::Arc, time::Duration};

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use serde::{Deserialize, Serialize};

use super::{
    File,
    custody::Custody,
    integrity::{Integrity, VerifyBlob},
    removal::{DeleteBytes, Leftover, TidyUpload},
};
use crate::{
    base::{clock::Timestamp, digest::Digest, error::Result},
    domain::jobs::{Job, Jobs, Lane, Runner},
    index::{Db, Index},
    store::{Chunks, Store, StoreError, StoreResult, keys},
};

/// How long bytes outlive the last file that was moved off them, for a download that has just looked them up.
const GRACE: Duration = Duration::from_secs(5);
const MARK_ADVANCES_EVERY: Duration = Duration::from_secs(1);

#[derive(Clone, Debug, sqlx::FromRow)]
pub struct Blob {
    #[sqlx(rename = "blob_id")]
    pub id: i64,
    #[sqlx(try_from = "i64")]
    pub size: u64,
    /// Absent until a job has read bytes that did not arrive in one stream.
    pub blake3: Option<Digest>,
    /// Whether it stands in for equal blobs.
    pub shared: bool,
    #[sqlx(flatten, try_from = "PlaceColumns")]
    pub place: Place,
    /// Its bytes were missing or wrong when they were last read.
    pub is_damaged: bool,
}

pub struct NewBlob<'a> {
    pub size: u64,
    pub blake3: Option<Digest>,
    pub shared: bool,
    pub place: &'a Place,
}

#[derive(Clone, Debug)]
pub enum Place {
    Store(String),
    /// A few bytes, which are committed with their row and so cost no write to the store.
    Index(Bytes),
}

/// A blob's row has one or the other.
#[derive(sqlx::FromRow)]
pub struct PlaceColumns {
    store_key: Option<String>,
    bytes: Option<Vec<u8>>,
}

impl From<PlaceColumns> for Place {
    fn from(PlaceColumns { store_key, bytes }: PlaceColumns) -> Self {
        store_key.map_or_else(|| Self::Index(bytes.unwrap_or_default().into()), Self::Store)
    }
}

impl Place {
    pub fn key(&self) -> Option<&str> {
        match self {
            Self::Store(key) => Some(key),
            Self::Index(_) => None,
        }
    }

    /// For the operator.
    pub fn name(&self) -> &str {
        self.key().unwrap_or("its row in the index")
    }

    pub async fn size(&self, blobs: &Blobs) -> StoreResult<Option<u64>> {
        match self {
            Self::Store(key) => blobs.store.size(key).await,
            Self::Index(bytes) => Ok(Some(bytes.len() as u64)),
        }
    }

    pub async fn read(&self, blobs: &Blobs, range: Range<u64>) -> StoreResult<Chunks> {
        match self {
            _ if range.is_empty() => Ok(stream::empty().boxed()),
            Self::Store(key) => blobs.store.read(key, range).await,
            Self::Index(bytes) if range.end > bytes.len() as u64 => {
                Err(StoreError::Damaged("it is cut short".into()))
            }
            Self::Index(bytes) => {
                Ok(stream::iter([Ok(bytes.slice(range.start as usize..range.end as usize))]).boxed())
            }
        }
    }
}

/// Lets go of a blob whose file has moved to another.
pub async fn retire(tx: &mut Db, blob_id: i64) -> Result<()> {
    tx.queue_after(GRACE, &CollectBlob { blob_id }).await
}

/// Moves a file onto equal bytes that have just arrived, since those that it has are not known to be good.
pub async fn refresh(tx: &mut Db, file: &mut File, blob_id: i64) -> Result<()> {
    if file.blob_id != blob_id {
        tx.set_file_blob(file.id, blob_id).await?;
        retire(tx, std::mem::replace(&mut file.blob_id, blob_id)).await?;
    }
    Ok(())
}

#[derive(Serialize, Deserialize)]
pub struct CollectBlob {
    pub blob_id: i64,
}

impl Job for CollectBlob {
    const KIND: &'static str = "collect_blob";
}

/// Hashes a new blob if need be, and merges it with an equal one.
#[derive(Serialize, Deserialize)]
pub struct HashBlob {
    pub account_id: i64,
    pub blob_id: i64,
}

impl Job for HashBlob {
    const KIND: &'static str = "hash_blob";
    const LANE: Lane = Lane::Slow;
}

#[derive(Clone)]
pub struct Blobs {
    pub(super) index: Index,
    pub(super) store: Arc<dyn Store>,
    pub(super) jobs: Jobs,
    pub custody: Arc<Custody>,
    pub integrity: Arc<Integrity>,
}

impl Blobs {
    pub fn new(index: Index, store: Arc<dyn Store>, jobs: Jobs, created_at: Timestamp) -> Self {
        let custody = Custody::new(index.clone(), store.clone(), created_at).into();
        Self { index, store, jobs, custody, integrity: Arc::default() }
    }

    pub(super) fn schedule(&self, runner: &mut Runner) {
        runner.on(self, |blobs, job: CollectBlob| async move { blobs.collect(job.blob_id).await });
        runner.on(self, |blobs, job: HashBlob| async move { blobs.merge(job.account_id, job.blob_id).await });
        runner.on(self, |blobs, job: VerifyBlob| async move { blobs.verify_again(job.blob_id).await });
        runner.on(self, |blobs, job: TidyUpload| async move { blobs.tidy(job.key, job.keep).await });
        runner.on(self, |blobs, job: DeleteBytes| async move {
            blobs.remove(job.keys.into_iter().map(Leftover::Released).collect()).await
        });
        runner.every(MARK_ADVANCES_EVERY, &self.custody, |custody| async move { custody.advance().await });
    }

    /// Deletes a blob that no file refers to. There is no count to keep right: the index is asked.
    pub async fn collect(&self, blob_id: i64) -> Result<()> {
        let mut tx = self.index.begin().await?;
        if let Some(key) = tx.delete_unused_blob(blob_id).await? {
            tx.queue(&DeleteBytes { keys: vec![key] }).await?;
        }
        self.jobs.commit(tx).await
    }

    /// Fills in a new blob's digest, and makes one blob of it and an equal one.
    ///
    /// Neither is given up before the other has been read and found good. So an equal upload heals a damaged blob.
    pub async fn merge(&self, account_id: i64, blob_id: i64) -> Result<()> {
        let mut db = self.index.db();
        let is_settled = |blob: &Blob| blob.shared && blob.blake3.is_some();
        let Some(mut new) = db.blob(blob_id).await?.filter(|blob| !is_settled(blob)) else { return Ok(()) };
        if !db.blob_is_used(blob_id).await? {
            return Ok(());
        }
        let blake3 = match new.blake3 {
            Some(blake3) => blake3,
            None => self.first_digest(&new.place, new.size).await?,
        };
        // Others find the bytes at a chosen address by their key, so those are never swapped for equal ones.
        let may_share = new.place.key().and_then(keys::chosen_address_of).is_none();
        let Some(old) = db.shared_blob(blake3).await?.filter(|_| may_share) else {
            return db.set_blob_digest(blob_id, blake3, may_share).await.map(drop);
        };
        if old.id == blob_id {
            return Ok(());
        }
        if new.blake3.replace(blake3).is_none() {
            db.set_blob_digest(blob_id, blake3, false).await?;
        }
        let (kept, given_up) = if self.verify(&old, None).await?.is_none() {
            (old.id, new.id)
        } else if self.verify(&new, None).await?.is_none() {
            tracing::warn!(blob = old.id, "an equal upload healed a damaged blob");
            (new.id, old.id)
        } else {
            return Ok(());
        };

        let mut tx = self.index.begin_for(account_id).await?;
        tx.set_blob_digest(given_up, blake3, false).await?;
        if !tx.set_blob_digest(kept, blake3, true).await? {
            drop(tx);
            return Box::pin(self.merge(account_id, blob_id)).await;
        }
        tx.repoint_files(given_up, kept).await?;
        retire(&mut tx, given_up).await?;
        tx.commit().await
    }
}

//! Blobs: immutable bytes. Equal ones are stored once, and nothing outside this module can tell.

use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};

use crate::{
    digest::{Digest, Digests, Hasher},
    error::{Error, Result},
    gateway::Gateway,
    index::Db,
    jobs::Job,
    store::{Chunks, StoreResult},
};

/// How long bytes outlive the last object that was moved off them, for a download that has just looked them up.
const GRACE: Duration = Duration::from_secs(5);

#[derive(Clone, Debug, sqlx::FromRow)]
pub struct Blob {
    #[sqlx(try_from = "i64")]
    pub size: u64,
    /// Absent until a job has read bytes that did not arrive in one stream.
    pub blake3: Option<Digest>,
    pub shared: bool,
    store_key: Option<String>,
    bytes: Option<Vec<u8>>,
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

impl Blob {
    pub fn into_place(self) -> Place {
        Place::new(self.store_key, self.bytes)
    }
}

impl Place {
    /// From a blob's row, which has one or the other.
    pub fn new(store_key: Option<String>, bytes: Option<Vec<u8>>) -> Self {
        store_key.map_or_else(|| Self::Index(bytes.unwrap_or_default().into()), Self::Store)
    }

    pub async fn read(&self, gateway: &Gateway, range: std::ops::Range<u64>) -> StoreResult<Chunks> {
        match self {
            _ if range.is_empty() => Ok(stream::empty().boxed()),
            Self::Store(key) => gateway.store.read(key, range).await,
            Self::Index(bytes) => {
                Ok(stream::iter([Ok(bytes.slice(range.start as usize..range.end as usize))]).boxed())
            }
        }
    }
}

pub async fn digest_of(mut chunks: Chunks, with_sha256: bool) -> StoreResult<Digests> {
    let mut hasher = Hasher::new(with_sha256);
    while let Some(chunk) = chunks.try_next().await? {
        hasher.update(&chunk);
    }
    Ok(hasher.finish())
}

/// Lets go of a blob whose object has moved to another.
pub async fn retire(tx: &mut Db, blob_id: i64) -> Result<()> {
    tx.queue_after(GRACE, &Job::CollectBlob { blob_id }).await
}

/// Deletes a blob that no object refers to. There is no count to keep right: the index is asked.
pub async fn collect(gateway: &Gateway, blob_id: i64) -> Result<()> {
    let mut tx = gateway.index.begin().await?;
    if let Some(key) = tx.delete_unused_blob(blob_id).await? {
        tx.queue(&Job::DeleteBytes { keys: vec![key] }).await?;
    }
    gateway.commit_with_jobs(tx).await
}

/// The id and the key of an equal blob whose bytes the store has lost, as after a restore. New bytes must take
/// the place of those, and not be given up for them.
pub async fn lost_twin(gateway: &Gateway, blake3: Digest, size: u64) -> Result<Option<(i64, String)>> {
    let Some((id, key)) = gateway.db().stored_twin(blake3).await? else { return Ok(None) };
    let is_there = gateway.store.size(&key).await.is_ok_and(|found| found == Some(size));
    Ok((!is_there).then_some((id, key)))
}

/// Fills in a blob's digest, and gives it up for an equal blob if there is one.
pub async fn hash(gateway: &Gateway, account_id: i64, blob_id: i64) -> Result<()> {
    let Some(blob) = gateway.db().blob(blob_id).await?.filter(|blob| blob.blake3.is_none()) else {
        return Ok(());
    };
    let (size, shared, own_key) = (blob.size, blob.shared, blob.store_key.clone());
    let blake3 = digest_of(blob.into_place().read(gateway, 0..size).await?, false).await?.blake3;
    let lost = if shared { lost_twin(gateway, blake3, size).await? } else { None };

    let mut tx = gateway.index.begin_for(account_id).await?;
    // The two trade places, so that retiring this one removes only what is left of the other.
    if let Some(((twin, lost_key), own_key)) = lost.zip(own_key)
        && !(tx.move_blob(blob_id, &own_key, &lost_key).await?
            && tx.move_blob(twin, &lost_key, &own_key).await?)
    {
        return Err(Error::internal("a blob changed while it was being restored"));
    }
    match tx.hold_blob(blake3).await?.filter(|&twin| shared && twin != blob_id) {
        Some(twin) => {
            tx.repoint_objects(blob_id, twin).await?;
            retire(&mut tx, blob_id).await?;
        }
        None => tx.set_blob_digest(blob_id, blake3).await?,
    }
    tx.commit().await
}

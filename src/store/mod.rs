//! Where bytes live: an S3 bucket or a directory.
//!
//! A store promises that a write is durable and whole when it returns. Sizes, quota, locking and the choice
//! of keys are the core's business, and the index says what exists.

#![allow(clippy::disallowed_methods, reason = "a store may call itself")]

mod disk;
pub mod keys;
mod local;
mod s3;
mod spool;

use std::{io, ops::Range, sync::Arc, time::Duration};

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::stream::BoxStream;

pub use self::{
    disk::{file_identity, key_of_part as key_of_part_on_disk},
    s3::S3,
    spool::{Spool, SpoolArea, Spooled},
};
use crate::{
    base::{
        clock::Timestamp,
        error::{Code, Error},
    },
    config::{GIB, MIB, Settings},
};

/// S3's bounds on a part. The last part of an upload may be smaller.
pub const SMALLEST_PART: u64 = 5 * MIB;
pub const LARGEST_PART: u64 = 5 * GIB;

pub type Chunks = BoxStream<'static, StoreResult<Bytes>>;
pub type StoreResult<T> = Result<T, StoreError>;

#[derive(Clone, Debug, PartialEq, Eq, Hash, sqlx::FromRow)]
pub struct Part {
    #[sqlx(try_from = "i64")]
    pub number: u32,
    #[sqlx(try_from = "i64")]
    pub size: u64,
    /// Without quotes.
    pub etag: String,
}

#[derive(Clone, Debug)]
pub struct Multipart {
    pub key: String,
    pub id: String,
}

/// An object or an open multipart upload, as a listing shows it.
pub struct Entry {
    pub key: String,
    pub multipart_id: Option<String>,
    pub modified: Timestamp,
}

/// The headers that a presigned download answers with.
#[derive(Clone)]
pub struct Presentation {
    pub content_type: String,
    pub disposition: String,
}

#[derive(Debug)]
pub enum StoreError {
    /// No such key or multipart upload, however the store spells that.
    Missing,
    /// The store does not hold the parts that it was told to join.
    PartsRefused,
    /// The store has the object, and it is cut short or cannot be made sense of.
    Damaged(String),
    Full,
    Unavailable(String),
}

#[async_trait]
pub trait Store: Send + Sync {
    fn describe(&self) -> String;

    /// The same by whichever address the store is reached.
    fn name(&self) -> String {
        self.describe()
    }

    /// The prefix of every key that only the gateway may read.
    fn private_prefix(&self) -> &str;

    /// The size that a stream is best cut into.
    fn stream_part_size(&self) -> u64;

    /// Each address of the store, and whether it passes its health checks.
    fn endpoint_health(&self) -> Vec<(String, bool)> {
        Vec::new()
    }

    /// Text that no copy of this store has, if there is such a thing.
    fn instance(&self) -> Option<String> {
        None
    }

    async fn ping(&self) -> StoreResult<()>;

    /// Whether the store lets us write. It is cheap to ask often, and leaves nothing behind.
    async fn probe_writing(&self) -> StoreResult<()> {
        Ok(())
    }

    async fn put(&self, key: &str, body: Spooled) -> StoreResult<()>;

    /// `range` is not empty and lies within the object.
    async fn read(&self, key: &str, range: Range<u64>) -> StoreResult<Chunks>;

    async fn size(&self, key: &str) -> StoreResult<Option<u64>>;

    /// The keys that begin with `prefix` and have no slash after it.
    async fn list(&self, prefix: &str) -> StoreResult<Vec<String>>;

    /// A page of the objects under the private prefix, and where the next page begins.
    async fn private_objects(&self, from: Option<String>) -> StoreResult<(Vec<Entry>, Option<String>)>;

    /// Every open multipart upload, ours or not.
    async fn multiparts(&self) -> StoreResult<Vec<Entry>>;

    /// Succeeds also if the key is absent.
    async fn delete(&self, key: &str) -> StoreResult<()>;

    /// Returns the id of the new multipart upload.
    async fn open_multipart(&self, key: &str) -> StoreResult<String>;

    async fn put_part(&self, upload: &Multipart, number: u32, body: Spooled) -> StoreResult<Part>;

    /// Lets go of the other attempts at the part `kept`. S3 does so by itself.
    async fn drop_other_attempts(&self, _upload: &Multipart, _kept: &Part) -> StoreResult<()> {
        Ok(())
    }

    /// Lets go of an attempt that will never be used. On S3 the next attempt replaces it.
    async fn drop_attempt(&self, _upload: &Multipart, _unused: &Part) -> StoreResult<()> {
        Ok(())
    }

    /// In no order, and on some stores with superseded attempts among them.
    async fn list_parts(&self, upload: &Multipart) -> StoreResult<Vec<Part>>;

    /// Makes the object out of `parts`, which are in order.
    async fn complete(&self, upload: &Multipart, parts: &[Part]) -> StoreResult<()>;

    /// Succeeds also if the upload has ended.
    async fn abort(&self, upload: &Multipart) -> StoreResult<()> {
        self.abort_multiparts(&upload.key).await
    }

    /// Aborts every multipart upload of `key`, also one whose id a crash kept out of the index.
    async fn abort_multiparts(&self, key: &str) -> StoreResult<()>;

    fn can_presign(&self) -> bool {
        false
    }

    /// A URL that takes a PUT of exactly `size` bytes, if clients can reach this store themselves.
    async fn presign_part(
        &self,
        _: &Multipart,
        _number: u32,
        _size: u64,
        _: Duration,
    ) -> StoreResult<Option<String>> {
        Ok(None)
    }

    async fn presign_download(
        &self,
        _key: &str,
        _: Presentation,
        _: Duration,
    ) -> StoreResult<Option<String>> {
        Ok(None)
    }
}

pub async fn open(settings: &Settings, spools: &SpoolArea) -> anyhow::Result<Arc<dyn Store>> {
    Ok(match &settings.s3.s3_bucket {
        Some(bucket) => Arc::new(S3::open(bucket, &settings.s3).await?),
        None => {
            let is_served_by_others = settings.downloads.download_url.is_some();
            Arc::new(disk::Disk::open(&settings.data_dir.join("store"), spools.clone(), is_served_by_others)?)
        }
    })
}

impl From<io::Error> for StoreError {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => Self::Missing,
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::Full,
            _ => Self::Unavailable(error.to_string()),
        }
    }
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        let unavailable = Code::StoreUnavailable.because("The storage is unavailable. Try again shortly.");
        match error {
            StoreError::Missing => unavailable.caused_by("the store lacks bytes that the index lists"),
            StoreError::PartsRefused => unavailable.caused_by("the store refused the parts"),
            StoreError::Damaged(cause) => Error::damaged(cause),
            StoreError::Full => Code::StoreFull.because("The server's storage is full."),
            StoreError::Unavailable(cause) => unavailable.caused_by(cause),
        }
    }
}

/// Runs file work off the async threads.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> StoreResult<T> {
    Ok(tokio::task::spawn_blocking(work).await.map_err(io::Error::other)??)
}

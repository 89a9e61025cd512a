//! Whether a blob's bytes are still those that it was stored with.

use std::{
    collections::HashMap,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use futures_util::{StreamExt, TryStreamExt, future};
use prometheus_client::metrics::counter::Counter;
use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use super::{Blob, Blobs, Bytestream, File, Place, no_such_file};
use crate::{
    base::{
        digest::{Digest, Digests, Hasher},
        error::{Error, Result},
    },
    config::MIB,
    domain::jobs::{Job, Lane},
    store::{StoreError, StoreResult},
};

/// Bytes that this process has verified are not hashed again on their way out for this long.
const TRUSTED_FOR: Duration = Duration::from_secs(3600);
const MOST_REMEMBERED: usize = 100_000;
/// A download that was cut must not be resumed to a wrong whole, so the mark stays a while even if the fault was
/// on the wire.
const LOOK_AGAIN_AFTER: Duration = Duration::from_secs(60);
const LOOK_AGAIN_EVERY: Duration = Duration::from_secs(600);
/// Up to this size, a caller who asks whether a file is intact always has it read.
const ALWAYS_READ: u64 = 64 * MIB;
/// A blob that takes longer than this to read is not known to be good.
const LONGEST_ANSWER: Duration = Duration::from_secs(20);

/// What one process knows.
#[derive(Default)]
pub struct Integrity {
    verified: Mutex<HashMap<i64, Instant>>,
    pub damaged_reads: Counter,
    pub scrubbed_bytes: Counter,
}

#[derive(Debug)]
pub enum Flaw {
    Missing,
    /// The end of a sentence about the bytes.
    Damaged(String),
}

/// Reads a blob again that a download found damaged.
#[derive(Serialize, Deserialize)]
pub struct VerifyBlob {
    pub blob_id: i64,
}

impl Job for VerifyBlob {
    const KIND: &'static str = "verify_blob";
    const LANE: Lane = Lane::Slow;
}

/// Holds reading to a number of bytes a second.
pub struct Pace {
    per_second: u64,
    due: Instant,
}

impl Pace {
    pub fn new(per_second: u64) -> Self {
        Self { per_second, due: Instant::now() }
    }

    pub async fn spend(&mut self, bytes: u64) {
        let saved_up = Instant::now() - Duration::from_millis(50);
        self.due = self.due.max(saved_up) + Duration::from_secs_f64(bytes as f64 / self.per_second as f64);
        tokio::time::sleep_until(self.due).await;
    }
}

impl Integrity {
    pub(super) fn trusts(&self, blob: &Blob) -> bool {
        !blob.is_damaged && self.verified().get(&blob.id).is_some_and(|when| when.elapsed() < TRUSTED_FOR)
    }

    fn remember(&self, blob_id: i64) {
        let mut verified = self.verified();
        if verified.len() >= MOST_REMEMBERED {
            verified.clear();
        }
        verified.insert(blob_id, Instant::now());
    }

    fn verified(&self) -> MutexGuard<'_, HashMap<i64, Instant>> {
        self.verified.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Blobs {
    /// Reads a blob now, and records what that shows. An error means only that the store did not answer.
    pub async fn verify(&self, blob: &Blob, pace: Option<&mut Pace>) -> Result<Option<Flaw>> {
        let flaw = self.flaw(&blob.place, blob.size, Reading::Blake3(blob.blake3), pace).await?;
        match &flaw {
            None => self.note_sound(blob).await?,
            Some(flaw) => {
                // On the wrong store everything is missing, and none of it is lost.
                self.custody.require_own_store().await?;
                self.integrity.verified().remove(&blob.id);
                if self.index.db().mark_damaged(blob.id, Duration::ZERO).await? {
                    tracing::error!(
                        blob = blob.id,
                        key = blob.place.name(),
                        ?flaw,
                        "stored bytes are damaged"
                    );
                }
            }
        }
        Ok(flaw)
    }

    pub(super) async fn verify_again(&self, blob_id: i64) -> Result<()> {
        match self.index.db().blob(blob_id).await?.filter(|blob| blob.is_damaged) {
            Some(blob) => self.verify(&blob, None).await.map(drop),
            None => Ok(()),
        }
    }

    /// The file's blob, if that is known to be good. A large one that was verified lately is not read again.
    pub async fn intact_blob(&self, file: &File) -> Result<Option<Blob>> {
        let blob = self.index.db().blob_of(file).await?.ok_or_else(no_such_file)?;
        let reading = if blob.size > ALWAYS_READ && self.integrity.trusts(&blob) {
            self.flaw(&blob.place, blob.size, Reading::None, None).await?
        } else {
            let Ok(verified) = tokio::time::timeout(LONGEST_ANSWER, self.verify(&blob, None)).await else {
                return Ok(None);
            };
            verified?
        };
        Ok(reading.is_none().then_some(blob))
    }

    pub(super) async fn note_sound(&self, blob: &Blob) -> Result<()> {
        if blob.is_damaged {
            self.index.db().mark_sound(blob.id).await?;
        }
        if blob.blake3.is_some() {
            self.integrity.remember(blob.id);
        }
        Ok(())
    }

    /// Counts a download that could not be served, marks its blob, and has a job read it again.
    pub(super) async fn note_damaged(&self, blob: &Blob) {
        self.integrity.damaged_reads.inc();
        self.integrity.verified().remove(&blob.id);
        tracing::error!(blob = blob.id, key = blob.place.name(), "a download met damaged bytes");
        let mark = async {
            let mut tx = self.index.begin().await?;
            if tx.mark_damaged(blob.id, LOOK_AGAIN_EVERY).await? {
                tx.queue_after(LOOK_AGAIN_AFTER, &VerifyBlob { blob_id: blob.id }).await?;
            }
            tx.commit().await
        };
        if let Err(error) = mark.await {
            tracing::warn!(%error, blob = blob.id, "a damaged blob could not be marked");
        }
    }

    pub async fn flaw(
        &self,
        place: &Place,
        size: u64,
        reading: Reading,
        mut pace: Option<&mut Pace>,
    ) -> Result<Option<Flaw>> {
        let examine = async {
            match place.size(self).await?.ok_or(StoreError::Missing)? {
                found if found != size => {
                    return Ok(Some(Flaw::Damaged(format!("has {found} bytes, not {size}"))));
                }
                _ if matches!(reading, Reading::None) => return Ok(None),
                _ => {}
            }
            // A bit can flip on the way here too, so one wrong reading proves nothing.
            for _ in 0..2 {
                if reading.accepts(self.hash(place, size, reading.hasher(), pace.as_deref_mut()).await?) {
                    return Ok(None);
                }
            }
            Ok(Some(Flaw::Damaged("no longer has its digest".into())))
        };
        match examine.await {
            Err(StoreError::Missing) => Ok(Some(Flaw::Missing)),
            Err(StoreError::Damaged(why)) => Ok(Some(Flaw::Damaged(format!("cannot be read: {why}")))),
            found => Ok(found?),
        }
    }

    /// The BLAKE3 digest of bytes that have none yet. Over a network, it takes two readings that agree.
    pub async fn first_digest(&self, place: &Place, size: u64) -> StoreResult<Digest> {
        let first = self.digest(place, size).await?;
        if self.store.can_presign() && self.digest(place, size).await? != first {
            return Err(StoreError::Unavailable(format!("two readings of {} differ", place.name())));
        }
        Ok(first)
    }

    pub async fn digest(&self, place: &Place, size: u64) -> StoreResult<Digest> {
        Ok(self.hash(place, size, Hasher::new(false), None).await?.blake3)
    }

    async fn hash(
        &self,
        place: &Place,
        size: u64,
        mut hasher: Hasher,
        mut pace: Option<&mut Pace>,
    ) -> StoreResult<Digests> {
        let mut chunks = place.read(self, 0..size).await?;
        while let Some(chunk) = chunks.try_next().await? {
            hasher.update(&chunk);
            if let Some(pace) = &mut pace {
                pace.spend(chunk.len() as u64).await;
            }
        }
        Ok(hasher.finish())
    }
}

/// How far to examine bytes, beyond their size.
#[derive(Clone, Copy)]
pub enum Reading {
    None,
    /// With no digest, they need only be readable.
    Blake3(Option<Digest>),
    Sha256(Digest),
}

impl Reading {
    fn hasher(self) -> Hasher {
        Hasher::new(matches!(self, Self::Sha256(_)))
    }

    fn accepts(self, found: Digests) -> bool {
        match self {
            Self::Blake3(Some(expected)) => found.blake3 == expected,
            Self::Sha256(expected) => found.sha256 == Some(expected),
            Self::None | Self::Blake3(None) => true,
        }
    }
}

/// `bytes`, which are `size` in all, with an error in place of their last chunk if they are not the expected ones.
pub fn checked(bytes: Bytestream<'_>, size: u64, expected: Reading) -> Bytestream<'_> {
    let (mut hasher, mut left) = (expected.hasher(), size);
    let check = move |chunk: bytes::Bytes| {
        hasher.update(&chunk);
        left = left.saturating_sub(chunk.len() as u64);
        let is_wrong = left == 0 && !expected.accepts(hasher.finish());
        future::ready(if is_wrong { Err(Error::damaged("stored bytes are damaged")) } else { Ok(chunk) })
    };
    bytes.and_then(check).boxed()
}

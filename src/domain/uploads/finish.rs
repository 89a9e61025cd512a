//! From recorded parts to one object in the store. Each step can be repeated after a crash.

use std::collections::HashSet;

use futures_util::TryStreamExt;
use sha2::{Digest as _, Sha256};

use super::{
    Feed, Outcome, RecordedPart, State, Upload, Uploads, concatenation, lease::Lease, publish,
    publish::Source,
};
use crate::{
    base::{
        digest::{Digest, Digests, Hasher},
        error::{Code, Detail, Error, Result},
    },
    domain::{accounts::quota::Charge, files::Place},
    store::{Part, StoreError},
};

/// For an upload that has only now become `completing`. `digests` are those computed while it arrived.
pub async fn begin(lease: &mut Lease, digests: Option<Digests>) -> Result<()> {
    finish(lease, digests, false).await
}

/// For an upload that an earlier request left `completing`.
pub async fn resume(lease: &mut Lease) -> Result<()> {
    let is_assembled = is_assembled(lease).await?;
    finish(lease, None, is_assembled).await
}

async fn finish(lease: &mut Lease, digests: Option<Digests>, is_assembled: bool) -> Result<()> {
    let parts = lease.uploads.index.db().parts(&lease.upload().id).await?;
    if !is_assembled {
        assemble(lease, &parts).await?;
    }
    if lease.upload().target.outcome == Outcome::Partial {
        return concatenation::stage(lease, lease.upload().clone()).await;
    }
    let has_claims = lease.upload().target.needs_digests() || parts.iter().any(|part| part.sha256.is_some());
    let digests = match digests {
        None if has_claims => {
            let read = lease.uploads.read_back_surely(lease.upload(), &parts).await;
            Some(lease.decisive(read)?)
        }
        known => known,
    };
    lease.publish(Source::New(Place::Store(lease.upload().store_key.clone()), digests)).await
}

async fn assemble(lease: &mut Lease, recorded: &[RecordedPart]) -> Result<()> {
    let (uploads, multipart) = (lease.uploads.clone(), lease.upload().multipart()?);
    let parts: Vec<Part> = recorded.iter().map(|recorded| recorded.part.clone()).collect();
    if let Err(gaps) = require_every_part(lease.upload(), &parts) {
        return reopen(lease, &[]).await.and(Err(gaps));
    }
    lease.decisive(require_declared_size(lease.upload(), &parts))?;

    // A client's report proves nothing. What the gateway sent itself is looked up only if the store objects.
    if lease.upload().feed == Feed::Direct {
        confirm_parts(lease, &parts).await?;
    }
    let completed = uploads.store.complete(&multipart, &parts).await;
    // The object decides, not the answer: S3 can say 200 and fail, or fail a retry of a call that worked.
    if is_assembled(lease).await? {
        return Ok(());
    }
    if let Err(StoreError::PartsRefused | StoreError::Missing) = completed {
        confirm_parts(lease, &parts).await?;
    }
    if matches!(completed, Err(StoreError::PartsRefused)) && !are_even(&parts) {
        let why = "This server's storage takes parts only if all but the last have the same size, and the last is no \
                   larger. Send the parts again, cut that way.";
        // The parts stay recorded, so that a client which asks again hears the rule again.
        return reopen(lease, &[]).await.and(Err(Code::SizeMismatch.because(why)));
    }
    Err(completed.err().unwrap_or(StoreError::Missing).into())
}

/// Cloudflare R2 demands it.
fn are_even(parts: &[Part]) -> bool {
    let Some((last, others)) = parts.split_last() else { return true };
    others.iter().all(|part| part.size == parts[0].size && last.size <= part.size)
}

async fn is_assembled(lease: &Lease) -> Result<bool> {
    Ok(lease.uploads.store.size(&lease.upload().store_key).await? == Some(lease.upload().full_size()))
}

pub fn require_every_part(upload: &Upload, parts: &[Part]) -> Result<()> {
    let present: HashSet<u32> = parts.iter().map(|part| part.number).collect();
    let missing: Vec<u32> = (1..=upload.part_count).filter(|number| !present.contains(number)).collect();
    if missing.is_empty() { Ok(()) } else { Err(parts_missing(upload, missing, "have not arrived")) }
}

fn require_declared_size(upload: &Upload, parts: &[Part]) -> Result<()> {
    let (total, declared) = (parts.iter().map(|part| part.size).sum::<u64>(), upload.full_size());
    if total != declared {
        return Err(Code::SizeMismatch
            .because(format!("The parts add up to {total} bytes, not the declared {declared}.")));
    }
    Ok(())
}

/// Requires the store to hold each part with its recorded ETag and size. One that it lacks can be sent again.
async fn confirm_parts(lease: &mut Lease, parts: &[Part]) -> Result<()> {
    let stored: HashSet<Part> = match lease.uploads.store.list_parts(&lease.upload().multipart()?).await {
        Err(StoreError::Missing) => return lease.decisive(Err(lost())),
        listed => listed?.into_iter().collect(),
    };
    let absent: Vec<u32> =
        parts.iter().filter(|part| !stored.contains(part)).map(|part| part.number).collect();
    if absent.is_empty() {
        return Ok(());
    }
    if !matches!(lease.upload().feed, Feed::Numbered | Feed::Direct) {
        // An offset never goes backwards.
        return lease.decisive(Err(lost()));
    }
    reopen(lease, &absent).await?;
    Err(parts_missing(lease.upload(), absent, "are not in the store with the recorded ETag and size"))
}

async fn reopen(lease: &mut Lease, forgotten: &[u32]) -> Result<()> {
    let mut tx = lease.uploads.index.begin().await?;
    for &number in forgotten {
        tx.forget_part(&lease.upload().id, number).await?;
    }
    lease.commit(tx, Upload { state: State::Open, ..lease.upload().clone() }, Charge::default()).await
}

impl Uploads {
    /// A reading counts if it bears out a claim on the whole file, or if a second one agrees with it.
    async fn read_back_surely(&self, upload: &Upload, parts: &[RecordedPart]) -> Result<Digests> {
        let (target, first) = (&upload.target, self.read_back(upload, parts).await);
        let is_vouched_for = target.sha256.is_some()
            || target.blake3.is_some()
            || parts.iter().all(|part| part.sha256.is_some());
        match first {
            Ok(digests) if is_vouched_for && publish::check_claims(upload, Some(digests)).is_ok() => {
                Ok(digests)
            }
            Err(error) if error.code != Code::ChecksumMismatch => Err(error),
            first => {
                match (first, self.read_back(upload, parts).await) {
                    (Ok(first), Ok(second)) if first.blake3 == second.blake3 => Ok(second),
                    (Err(_), Err(error)) => Err(error),
                    _ => Err(StoreError::Unavailable(format!("two readings of {} differ", upload.store_key))
                        .into()),
                }
            }
        }
    }

    /// Hashes the stored object in one pass, and checks the claims on single parts along the way.
    async fn read_back(&self, upload: &Upload, parts: &[RecordedPart]) -> Result<Digests> {
        let mut whole = Hasher::new(upload.target.needs_sha256());
        let mut chunks = self.store.read(&upload.store_key, 0..upload.full_size()).await?;
        let mut chunk = bytes::Bytes::new();
        let spans = parts.iter().map(|recorded| (recorded.part.number, recorded.part.size, recorded.sha256));
        for (number, mut left, claim) in spans {
            let mut part = claim.map(|_| Sha256::new());
            while left > 0 {
                if chunk.is_empty() {
                    chunk = chunks.try_next().await?.ok_or(StoreError::Missing)?;
                }
                let bytes = chunk.split_to(left.min(chunk.len() as u64) as usize);
                left -= bytes.len() as u64;
                whole.update(&bytes);
                part.iter_mut().for_each(|part| part.update(&bytes));
            }
            if part.map(|part| Digest(part.finalize().into())) != claim {
                return Err(Code::ChecksumMismatch
                    .because(format!("Part {number} does not have the claimed SHA-256 checksum.")));
            }
        }
        Ok(whole.finish())
    }
}

fn parts_missing(upload: &Upload, numbers: Vec<u32>, fault: &str) -> Error {
    const NAMED: usize = 20;
    let named = numbers.iter().take(NAMED).map(u32::to_string).collect::<Vec<_>>().join(", ");
    let more =
        if numbers.len() > NAMED { format!(" and {} more", numbers.len() - NAMED) } else { String::new() };
    let why = format!("Parts are missing. These {fault}: {named}{more}.");
    Code::PartsMissing.because(why).with(Detail::MissingParts { numbers, last: upload.part_count })
}

pub fn lost() -> Error {
    Code::UploadEnded.because("The store no longer holds this upload's parts. Start it again.")
}

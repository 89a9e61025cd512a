//! The one step in which every upload becomes a file: a single transaction, after the bytes are durable.

use std::{collections::BTreeMap, time::Duration};

use bytes::Bytes;
use tokio::time::timeout;

use super::{Feed, Outcome, State, Upload, Uploads, concatenation, lease::Lease};
use crate::{
    base::{
        clock::Timestamp,
        digest::{Digests, Hasher},
        error::{Code, Error, Result},
    },
    config::MIB,
    domain::{
        accounts::quota::{Charge, growth},
        files,
        files::{
            Address, AddressKind, Content, Draft, File, Place, blobs,
            blobs::{HashBlob, NewBlob},
            folders, no_such_file,
            removal::TidyUpload,
            webhooks::Event,
        },
        identity::rights,
    },
    index::Db,
};

/// Up to this size, reading a twin takes about as long as asking for it, and is done before the reply.
const MERGED_AT_ONCE: u64 = MIB;
/// How long a reply waits for work that a job would otherwise do.
const LONGEST_FOLLOW_UP: Duration = Duration::from_secs(2);

/// An upload whose bytes are all there, and have what was claimed of them.
pub struct Ready {
    pub(super) upload: Upload,
    source: Source,
}

pub enum Source {
    /// Bytes that this upload brought. Their digests are `None` only if nothing was claimed.
    New(Place, Option<Digests>),
    /// A blob that the caller has a right to, by its id.
    Existing(i64, Digests),
}

impl Source {
    pub fn inline(upload: &Upload, bytes: Bytes) -> Self {
        let mut hasher = Hasher::new(upload.target.needs_sha256());
        hasher.update(&bytes);
        Self::New(Place::Index(bytes), Some(hasher.finish()))
    }

    fn digests(&self) -> Option<Digests> {
        match self {
            Self::New(_, digests) => *digests,
            Self::Existing(_, digests) => Some(*digests),
        }
    }
}

impl Ready {
    pub(super) fn new(mut upload: Upload, source: Source) -> Result<Self> {
        check_claims(&upload, source.digests())?;
        upload.target.draft.expires_at = expiry(&upload)?;
        Ok(Self { upload, source })
    }

    fn new_blob(&self) -> Option<NewBlob<'_>> {
        let Source::New(place, digests) = &self.source else { return None };
        // Others find the bytes at a chosen address by their key, so those are never swapped for equal ones.
        let shared = !matches!(self.upload.target.draft.address, Some(Address::Chosen(_)));
        Some(NewBlob {
            size: self.upload.full_size(),
            blake3: digests.map(|digests| digests.blake3),
            shared,
            place,
        })
    }
}

/// When the file will expire, if it appears now.
fn expiry(upload: &Upload) -> Result<Option<Timestamp>> {
    let (target, now) = (&upload.target, Timestamp::now());
    match (target.lifetime, target.draft.expires_at) {
        (Some(seconds), _) => Ok(Some(now + Duration::from_secs(seconds))),
        // A session of 0.1.0 has only the time that its lifetime came to at its start.
        (None, Some(time)) if upload.feed == Feed::Direct => Ok(Some(now + time.since(upload.created_at))),
        (None, Some(time)) if time <= now && !matches!(target.outcome, Outcome::Replacement { .. }) => {
            Err(Code::InvalidValue
                .because(format!("The file was to expire at {time}, before it had arrived.")))
        }
        (None, time) => Ok(time),
    }
}

/// What a transaction has published, and has yet to charge for.
pub(super) struct Written {
    /// One for each upload.
    pub files: Vec<File>,
    pub charges: BTreeMap<i64, Charge>,
    /// Small blobs that have an equal one, by account and id.
    twins: Vec<(i64, i64)>,
}

impl Written {
    /// What follows the commit. A job does the same later, so a failure is no loss.
    pub(super) async fn merge_twins(&self, uploads: &Uploads) {
        for &(account_id, blob_id) in &self.twins {
            timeout(LONGEST_FOLLOW_UP, uploads.files.blobs.merge(account_id, blob_id)).await.ok();
        }
    }
}

impl Lease {
    /// Publishes an upload that holds a reservation.
    pub async fn publish(&mut self, source: Source) -> Result<()> {
        use Code::*;
        match Box::pin(self.try_publish(source)).await {
            // The bytes are sound. They wait for a caller who has the right, or for room.
            Err(error)
                if matches!(
                    error.code,
                    Unauthenticated | AccountSuspended | AccountUnpaid | AccountExpired | QuotaExceeded
                ) =>
            {
                Err(error)
            }
            outcome => self.decisive(outcome),
        }
    }

    async fn try_publish(&mut self, source: Source) -> Result<()> {
        let (uploads, mut ready) = (self.uploads.clone(), Ready::new(self.upload().clone(), source)?);
        // A volume may have gone while the bytes came.
        uploads.files.blobs.custody.require_own_store().await?;
        let (upload, mut tx) = (&mut ready.upload, self.begin().await?);
        // Its folder may have been removed while the bytes came. They are not thrown away for that.
        if !folders::exists(&mut tx, upload.account_id, upload.target.draft.folder_id).await? {
            upload.target.draft.folder_id = folders::TOP;
        }
        let mut charge = concatenation::consume_sources(&mut tx, upload).await?;
        let written = uploads.write_rows(&mut tx, &[&ready]).await?;
        charge += written.charges[&ready.upload.account_id];
        let committed = self.commit(tx, ready.upload.completed(&written.files[0]), charge).await;
        uploads.files.blobs.custody.note_upload();
        committed?;
        uploads.jobs.wake();
        written.merge_twins(&uploads).await;
        // A backup may well hold such an upload as open, and must be known to be behind before anybody is told.
        if self.upload().leases > 1 {
            timeout(LONGEST_FOLLOW_UP, uploads.files.blobs.custody.advance()).await.ok();
        }
        Ok(())
    }
}

impl Upload {
    pub(super) fn completed(mut self, file: &File) -> Self {
        let (file_id, received) = (Some(file.id), file.size);
        self.target.made_version = Some(file.version.clone());
        Self { state: State::Completed, file_id, received, reserved: 0, tail: Vec::new(), ..self }
    }
}

pub(super) fn check_claims(upload: &Upload, digests: Option<Digests>) -> Result<()> {
    let claims = [
        ("SHA-256", upload.target.sha256, digests.and_then(|digests| digests.sha256)),
        ("BLAKE3", upload.target.blake3, digests.map(|digests| digests.blake3)),
    ];
    match claims.iter().find(|(_, claimed, actual)| claimed.is_some() && claimed != actual) {
        Some((name, ..)) => {
            Err(Code::ChecksumMismatch
                .because(format!("The file does not have the claimed {name} checksum.")))
        }
        None => Ok(()),
    }
}

impl Uploads {
    /// `tx` holds the uploads' accounts.
    pub(super) async fn write_rows(&self, tx: &mut Db, group: &[&Ready]) -> Result<Written> {
        let callers =
            group.iter().map(|ready| (ready.upload.account_id, ready.upload.target.credential.as_ref()));
        rights::require_to_store(tx, &callers.collect::<Vec<_>>()).await?;
        let (mut charges, mut twins) = (BTreeMap::<i64, Charge>::new(), Vec::new());
        let contents = write_blobs(tx, group, &mut twins).await?;
        let uploads = group.iter().map(|ready| &ready.upload).zip(&contents);
        let plain = uploads.filter(|(upload, _)| upload.target.outcome == Outcome::NewFile);
        let plain: Vec<_> =
            plain.map(|(upload, content)| (upload.account_id, &upload.target.draft, content)).collect();
        let mut inserted = tx.insert_files(&plain).await?.into_iter();

        let mut files = Vec::new();
        for (Ready { upload, source }, content) in group.iter().zip(&contents) {
            let (charge, draft) = (charges.entry(upload.account_id).or_default(), &upload.target.draft);
            let (mut file, is_new) = match &upload.target.outcome {
                Outcome::NewFile | Outcome::Partial => {
                    (inserted.next().ok_or_else(|| Error::internal("a partial upload was published"))?, true)
                }
                Outcome::AtDigest => {
                    let address = source.digests().map(|digests| Address::Content(digests.blake3));
                    at_digest(tx, upload.account_id, Draft { address, ..draft.clone() }, content).await?
                }
                Outcome::Placed(placement) => {
                    let hook = self.files.hook(AddressKind::Scoped);
                    hook.ok_or_else(|| Error::internal("no API places files"))?
                        .place(tx, placement, draft, content)
                        .await?
                }
                Outcome::Replacement { file_id, version } => {
                    let old = tx.own_file(upload.account_id, *file_id).await?.ok_or_else(no_such_file)?;
                    files::require_replaceable(&old, version.as_deref())?;
                    charge.used += growth(old.size, content.size);
                    blobs::retire(tx, old.blob_id).await?;
                    let file = tx.set_file_content(old.id, content, &draft.content_type).await?;
                    self.files.webhooks.announce(tx, Event::Replaced, &file).await?;
                    (file, false)
                }
            };
            blobs::refresh(tx, &mut file, content.blob_id).await?;
            if is_new {
                charge.used += growth(0, content.size);
                charge.files += 1;
            }
            if is_new && !upload.target.is_provisional {
                self.files.webhooks.announce(tx, Event::Created, &file).await?;
            }
            files.push(file);
        }
        Ok(Written { files, charges, twins })
    }
}

/// Finds or makes the blob that holds each upload's content.
///
/// Bytes that have a twin in the store become a blob of their own, until `Blobs::merge` has read the twin.
async fn write_blobs(tx: &mut Db, group: &[&Ready], twins: &mut Vec<(i64, i64)>) -> Result<Vec<Content>> {
    let standing = tx.insert_blobs(group.iter().filter_map(|ready| ready.new_blob()).collect()).await?;
    let mut contents = Vec::new();
    for ready @ Ready { upload, source } in group {
        let (account_id, size) = (upload.account_id, upload.full_size());
        let blob_id = match (source, ready.new_blob()) {
            (Source::Existing(id, _), _) if tx.hold_blob(*id).await? => *id,
            (_, None) => return Err(no_such_file()),
            (_, Some(new)) => {
                let (blake3, key) = (new.blake3, new.place.key());
                let (mut blob_id, standing_key) = standing[&blake3].clone();
                let has_twin = standing_key.as_deref() != key;
                if has_twin {
                    blob_id = tx.insert_blobs(vec![NewBlob { shared: false, ..new }]).await?[&blake3].0;
                }
                let is_merged_at_once = has_twin && size <= MERGED_AT_ONCE;
                twins.extend(is_merged_at_once.then_some((account_id, blob_id)));
                if has_twin || blake3.is_none() {
                    let delay = if is_merged_at_once { LONGEST_FOLLOW_UP } else { Duration::ZERO };
                    tx.queue_after(delay, &HashBlob { account_id, blob_id }).await?;
                }
                if matches!(upload.feed, Feed::Offset | Feed::Joined) && upload.leases > 1 {
                    tx.queue(&TidyUpload { key: upload.store_key.clone(), keep: key.map(String::from) })
                        .await?;
                }
                blob_id
            }
        };
        contents.push(Content { blob_id, size, sha256: source.digests().and_then(|digests| digests.sha256) });
    }
    Ok(contents)
}

/// The same content again keeps the file, and makes it as visible and as lasting as a new one would be.
async fn at_digest(tx: &mut Db, account_id: i64, draft: Draft, content: &Content) -> Result<(File, bool)> {
    let Some(address @ Address::Content(digest)) = draft.address else {
        return Err(Error::internal("an upload to a digest was not hashed"));
    };
    let Some(old) = tx.own_file_at(account_id, address).await? else {
        return Ok((tx.insert_file(account_id, &draft, content).await?, true));
    };
    tx.renew_at_digest(account_id, digest).await?;
    let renewed = Draft { is_public: draft.is_public, expires_at: draft.expires_at, ..old.details };
    Ok((tx.set_file_details(old.id, &renewed).await?, false))
}

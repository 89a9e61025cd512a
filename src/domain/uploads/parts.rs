//! Uploads fed by part number. In a direct one the client sends each part to the store and reports it here.

use std::time::Duration;

use futures_util::TryStreamExt;

use super::{
    Feed, RecordedPart, State, Target, Upload, Uploads, change::Intent, finish, lease::Lease, publish::Source,
};
use crate::{
    base::{
        clock::Timestamp,
        digest::{Digest, Digests},
        error::{Code, Error, Result},
    },
    domain::{accounts::Account, files::Bytestream, identity::links::Grant},
    index::Db,
    store::{LARGEST_PART, Part, SMALLEST_PART, Spooled, StoreError, keys},
};

/// The longest life that S3 gives a presigned URL.
pub const LONGEST_URL_LIFE: Duration = Duration::from_secs(7 * 24 * 3600);
const LONGEST_ETAG: usize = 256;

pub enum Presigned {
    AtStore { url: String },
    AtGateway { query: String },
}

impl Uploads {
    /// Opens a direct upload. It is complete at once if the file is empty, or if the account already has its bytes.
    pub async fn open_direct(
        &self,
        account: &Account,
        size: u64,
        part_size: Option<u64>,
        target: Target,
    ) -> Result<Upload> {
        let mut upload = Upload::new(self, account, Feed::Direct, Some(size), target)?;
        if let Some(source) = self.content_at_hand(&upload).await? {
            return Ok(self.publish_in_group(upload, source).await?.0);
        }
        upload.part_size =
            self.part_size(size, part_size.map(|wish| wish.clamp(SMALLEST_PART, LARGEST_PART)));
        upload.part_count = size.div_ceil(upload.part_size) as u32;
        self.record(&mut upload).await?;
        self.change(&upload, Intent::Begin, Lease::open_multipart).await
    }

    /// Only the account's own files count, and only by a digest that the server computed: knowing a hash grants nothing.
    /// The client's bytes are turned down only for a copy that is known to be good.
    async fn content_at_hand(&self, upload: &Upload) -> Result<Option<Source>> {
        if upload.size == Some(0) {
            return Ok(Some(Source::inline(upload, bytes::Bytes::new())));
        }
        let Some(sha256) = upload.target.sha256 else { return Ok(None) };
        let twin = self.index.db().own_file_with_sha256(upload.account_id, sha256).await?;
        let Some(twin) = twin.filter(|twin| Some(twin.size) == upload.size) else { return Ok(None) };
        let blob = self.files.blobs.intact_blob(&twin).await.ok().flatten();
        let blob = blob.filter(|blob| blob.place.key().and_then(keys::chosen_address_of).is_none());
        Ok(blob.and_then(|blob| {
            Some(Source::Existing(blob.id, Digests { blake3: blob.blake3?, sha256: Some(sha256) }))
        }))
    }

    /// Whether part URLs lead to the store itself, and not to the gateway.
    pub fn parts_go_straight_to_store(&self) -> bool {
        self.store.can_presign()
    }

    /// Puts off the expiry of an upload that is in use.
    pub async fn keep_alive(&self, upload: &mut Upload) -> Result<()> {
        let expires_at = self.next_expiry(upload.feed);
        if upload.state == State::Open && self.index.db().touch_open_upload(&upload.id, expires_at).await? {
            upload.expires_at = expires_at;
        }
        Ok(())
    }

    pub async fn recorded_parts(&self, upload: &Upload) -> Result<Vec<RecordedPart>> {
        self.index.db().parts(&upload.id).await
    }

    /// What lets this part in, at exactly its size, with no other credential. Signing changes nothing.
    pub async fn presign_part(&self, upload: &Upload, number: u32, life: Duration) -> Result<Presigned> {
        upload.require_open()?;
        let size = upload.size_of_part(number)?;
        Ok(match self.store.presign_part(&upload.multipart()?, number, size, life).await? {
            Some(url) => Presigned::AtStore { url },
            None => {
                let grant = Grant::UploadPart { upload_id: &upload.id, number };
                Presigned::AtGateway { query: self.signer.query(&grant, Timestamp::now() + life) }
            }
        })
    }

    /// The upload that one of the gateway's own part URLs grants a part of.
    pub async fn follow_url(
        &self,
        upload_id: &str,
        number: u32,
        token: &str,
        expires: i64,
    ) -> Result<Upload> {
        self.signer.verify(&Grant::UploadPart { upload_id, number }, token, expires)?;
        let upload = self.load(upload_id).await?;
        self.index.db().account(upload.account_id).await?.require_not_suspended()?;
        Ok(upload)
    }

    /// Takes a part of a direct upload in the store's stead. As there, it counts only once it is reported.
    pub async fn relay_part(
        &self,
        upload: &Upload,
        number: u32,
        length: Option<u64>,
        mut body: Bytestream<'_>,
    ) -> Result<Part> {
        upload.require_open()?;
        let size = upload.size_of_part(number)?;
        if length.is_some_and(|length| length != size) {
            return Err(wrong_size(number, size));
        }
        let (mut spool, mut hasher) = (self.spools.spool(), blake3::Hasher::new());
        while let Some(chunk) = body.try_next().await? {
            if spool.len() + chunk.len() as u64 > size {
                return Err(wrong_size(number, size));
            }
            hasher.update(&chunk);
            spool.write(chunk).await?;
        }
        if spool.len() != size {
            return Err(wrong_size(number, size));
        }
        let part = self
            .store_for_client(upload, number, spool.finish().await?.labelled(hasher.finalize().as_bytes()))
            .await?;
        self.store.drop_other_attempts(&upload.multipart()?, &part).await?;
        Ok(part)
    }

    /// Stores a part that comes with no lease. If the store has dropped the upload's parts, the upload ends.
    pub(super) async fn store_for_client(&self, upload: &Upload, number: u32, body: Spooled) -> Result<Part> {
        match self.store.put_part(&upload.multipart()?, number, body).await {
            Err(StoreError::Missing) => {
                self.load(&upload.id).await?.require_open()?;
                Err(self.give_up(upload).await)
            }
            stored => Ok(stored?),
        }
    }

    pub async fn report_part(&self, upload: &Upload, report: Report) -> Result<()> {
        upload.require_open()?;
        let (number, size) = (report.number, upload.size_of_part(report.number)?);
        if report.size.is_some_and(|reported| reported != size) {
            return Err(wrong_size(number, size));
        }
        let etag = report.etag.trim().trim_matches('"');
        if etag.is_empty() || etag.len() > LONGEST_ETAG || !etag.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(Code::InvalidValue.because("etag must be the ETag header of the part's PUT."));
        }
        let mut tx = self.hold_open(upload).await?;
        tx.record_part(&upload.id, &Part { number, size, etag: etag.into() }, report.sha256).await?;
        tx.commit().await
    }

    /// A transaction during which the upload stays open and no other part is recorded.
    pub(super) async fn hold_open(&self, upload: &Upload) -> Result<Db> {
        let mut tx = self.index.begin().await?;
        if !tx.touch_open_upload(&upload.id, self.next_expiry(upload.feed)).await? {
            return Err(tx.upload(&upload.id).await?.as_ref().unwrap_or(upload).not_open());
        }
        Ok(tx)
    }

    /// Joins the parts and publishes the file. For an upload that is complete already, it returns that.
    pub async fn complete(&self, upload: Upload, sha256: Option<Digest>) -> Result<Upload> {
        upload.require_alive()?;
        if upload.state == State::Completed {
            return Ok(upload);
        }
        if upload.state == State::Open {
            // Asking too early must not get in the way of the parts that are still coming.
            let parts: Vec<Part> =
                self.recorded_parts(&upload).await?.into_iter().map(|recorded| recorded.part).collect();
            finish::require_every_part(&upload, &parts)?;
        }
        self.change(&upload, Intent::Finish, async |lease: &mut Lease| complete_leased(lease, sha256).await)
            .await
    }
}

impl Upload {
    pub(super) fn check_part_number(&self, number: u32) -> Result<()> {
        if !(1..=self.part_count).contains(&number) {
            let why =
                format!("Part {number} is out of range: this upload has parts 1 to {}.", self.part_count);
            return Err(Code::InvalidValue.because(why));
        }
        Ok(())
    }

    /// The exact size of a part of a direct upload.
    fn size_of_part(&self, number: u32) -> Result<u64> {
        self.check_part_number(number)?;
        Ok(self.part_size.min(self.full_size() - self.part_size * u64::from(number - 1)))
    }
}

pub struct Report {
    pub number: u32,
    pub etag: String,
    pub size: Option<u64>,
    pub sha256: Option<Digest>,
}

async fn complete_leased(lease: &mut Lease, sha256: Option<Digest>) -> Result<()> {
    let mut upload = lease.upload().clone();
    let state = std::mem::replace(&mut upload.state, State::Completing);
    if state == State::Completed {
        return Ok(());
    }
    if sha256.zip(upload.target.sha256).is_some_and(|(now, before)| now != before) {
        return Err(Code::ChecksumMismatch
            .because("checksum_sha256 is not the one that this upload was given before."));
    }
    upload.target.sha256 = upload.target.sha256.or(sha256);
    lease.save(upload).await?;
    if state == State::Open { finish::begin(lease, None).await } else { finish::resume(lease).await }
}

fn wrong_size(number: u32, size: u64) -> Error {
    Code::SizeMismatch.because(format!("Part {number} must be exactly {size} bytes."))
}

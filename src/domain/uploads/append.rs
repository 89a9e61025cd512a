//! Uploads fed by byte offset, over any number of requests and replicas.

use futures_util::{StreamExt, stream};

use super::{Feed, State, Target, Upload, Uploads, change::Intent, finish, lease::Lease, opening, writer};
use crate::{
    base::error::{Code, Error, Result},
    domain::{accounts::Account, files::Bytestream},
};

pub struct Chunk<'a> {
    pub body: Bytestream<'a>,
    pub length: Option<u64>,
    /// The body ends in a check, so none of it counts until all of it has arrived.
    pub all_or_nothing: bool,
}

impl Uploads {
    /// Opens an upload, with its first bytes if there are any. An empty file is complete at once.
    pub async fn open_at_offset(
        &self,
        account: &Account,
        size: Option<u64>,
        target: Target,
        first: Option<Chunk<'_>>,
    ) -> Result<Upload> {
        let mut upload = Upload::new(self, account, Feed::Offset, size, target)?;
        let empty = || Chunk { body: stream::empty().boxed(), length: Some(0), all_or_nothing: false };
        let Some(chunk) = first.or_else(|| (size == Some(0)).then(empty)) else {
            return self.record(&mut upload).await.map(|()| upload);
        };
        check_length(&upload, chunk.length)?;
        Ok(self.open_with(upload, chunk).await?.0)
    }

    /// `declared_size` ends a deferred length.
    pub async fn append(
        &self,
        upload: &Upload,
        offset: u64,
        declared_size: Option<u64>,
        chunk: Chunk<'_>,
    ) -> Result<Upload> {
        upload.require_alive()?;
        // An offset never goes back, so a request from the past need not disturb the one that is running.
        if offset < upload.received {
            return Err(wrong_offset(upload));
        }
        let append = async |lease: &mut Lease| append_leased(lease, offset, declared_size, chunk).await;
        self.change(upload, Intent::Append, append).await
    }

    /// The upload with an offset that a client can rely on.
    ///
    /// A request that is still writing is made to save and let go first. The full offset is given only once the
    /// file exists, so an upload that stopped short of that is finished now.
    pub async fn settle_offset(&self, upload: Upload) -> Result<Upload> {
        upload.require_alive()?;
        if upload.feed == Feed::Joined {
            return self.advance_concatenation(upload).await;
        }
        let is_at_rest = upload.lease_until.has_passed() && !has_every_byte(&upload);
        if is_at_rest || matches!(upload.state, State::Completed | State::Staged) {
            return Ok(upload);
        }
        self.change(&upload, Intent::Append, settle_leased).await
    }
}

async fn append_leased(
    lease: &mut Lease,
    offset: u64,
    declared_size: Option<u64>,
    mut chunk: Chunk<'_>,
) -> Result<()> {
    let mut upload = lease.upload().clone();
    if offset != upload.received {
        return Err(wrong_offset(&upload));
    }
    let newly_declared = declared_size.filter(|&size| Some(size) != upload.size);
    if let Some(size) = newly_declared {
        if upload.size.is_some() || size < upload.received {
            return Err(Error::invalid("The length of an upload cannot change, or be less than its offset."));
        }
        opening::check_size(size, upload.capacity(&lease.uploads))?;
        (upload.size, upload.reserved) = (Some(size), size);
    }
    check_length(&upload, chunk.length)?;
    if newly_declared.is_some() {
        lease.save(upload).await?;
    }
    match lease.upload().state {
        State::Open => {
            let written = writer::write(lease, chunk.body, chunk.all_or_nothing).await;
            let upload = lease.upload();
            // A request that counts for nothing has declared no length either.
            if written.is_err()
                && chunk.all_or_nothing
                && newly_declared.is_some()
                && upload.state == State::Open
            {
                lease.save(Upload { size: None, reserved: upload.received, ..upload.clone() }).await?;
            }
            written
        }
        _ if chunk.body.next().await.is_some() => Err(beyond_the_end(offset)),
        _ => settle_leased(lease).await,
    }
}

async fn settle_leased(lease: &mut Lease) -> Result<()> {
    match lease.upload().state {
        State::Completing => finish::resume(lease).await,
        State::Open if has_every_byte(lease.upload()) => {
            writer::write(lease, stream::empty().boxed(), false).await
        }
        _ => Ok(()),
    }
}

fn has_every_byte(upload: &Upload) -> bool {
    upload.size == Some(upload.received)
}

fn check_length(upload: &Upload, length: Option<u64>) -> Result<()> {
    match upload.size.zip(length) {
        Some((size, length)) if length > size - upload.received => Err(beyond_the_end(size)),
        _ => Ok(()),
    }
}

pub(super) fn beyond_the_end(size: u64) -> Error {
    Code::FileTooLarge.because(format!("The body goes beyond the declared length of {size} bytes."))
}

fn wrong_offset(upload: &Upload) -> Error {
    Code::WrongOffset.because(format!("The upload is at offset {}.", upload.received))
}

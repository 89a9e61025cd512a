//! Uploads whose bytes all come in one request.

use bytes::{Bytes, BytesMut};
use futures_util::{StreamExt, TryStreamExt, stream};

use super::{
    Feed, Outcome, State, Target, Upload, Uploads, append::Chunk, change::Intent, lease::Lease, opening,
    publish::Source, writer,
};
use crate::{
    base::{
        digest::Digests,
        error::{Code, Result},
    },
    domain::{
        accounts::Account,
        files::{Bytestream, File, no_such_file},
    },
};

impl Uploads {
    /// Stores a whole file, or nothing. A small one costs one commit and no call to the store.
    pub async fn receive(
        &self,
        account: &Account,
        size: Option<u64>,
        target: Target,
        body: Bytestream<'_>,
    ) -> Result<File> {
        let upload = Upload::new(self, account, Feed::Stream, size, target)?;
        match self.open_with(upload, Chunk { body, length: size, all_or_nothing: true }).await? {
            (_, Some(file)) => Ok(file),
            (upload, None) => {
                self.index.db().file(upload.file_id.unwrap_or_default()).await?.ok_or_else(no_such_file)
            }
        }
    }

    /// Opens an upload with its first bytes. The file comes along if it was small enough to be at hand.
    ///
    /// On an error nothing is left behind, since the client has not learned where to resume.
    pub(super) async fn open_with(
        &self,
        mut upload: Upload,
        mut first: Chunk<'_>,
    ) -> Result<(Upload, Option<File>)> {
        let is_whole = upload.feed == Feed::Stream || (upload.size.is_some() && first.length == upload.size);
        if is_whole && upload.target.outcome != Outcome::Partial {
            first.body = match self.peek(upload.size, first.body).await? {
                Peeked::All(bytes) => {
                    return self
                        .publish_small(upload, bytes)
                        .await
                        .map(|(upload, file)| (upload, Some(file)));
                }
                Peeked::More(body) => body,
            };
        }
        self.record(&mut upload).await?;
        let write = async |lease: &mut Lease| {
            writer::write(lease, first.body, first.all_or_nothing).await?;
            match lease.upload() {
                upload if upload.feed == Feed::Stream && upload.state != State::Completed => {
                    Err(too_short(upload))
                }
                _ => Ok(()),
            }
        };
        Ok((self.change(&upload, Intent::Begin, write).await?, None))
    }

    /// Gives the account a file with the same bytes as `original`, which the caller has a right to read.
    pub async fn copy(&self, account: &Account, original: &File, target: Target) -> Result<File> {
        let blob = self.files.blobs.intact_blob(original).await?.filter(|blob| blob.shared);
        let Some((blob_id, blake3)) = blob.and_then(|blob| Some((blob.id, blob.blake3?))) else {
            let body = self.files.blobs.read(original, 0..original.size).await?;
            return self.receive(account, Some(original.size), target, body).await;
        };
        let upload = Upload::new(self, account, Feed::Stream, Some(original.size), target)?;
        Ok(self
            .publish_in_group(upload, Source::Existing(blob_id, Digests { blake3, sha256: None }))
            .await?
            .1)
    }

    /// Reads on until the body ends or proves too large for the index.
    async fn peek<'a>(&self, size: Option<u64>, mut body: Bytestream<'a>) -> Result<Peeked<'a>> {
        let (limit, mut start) = (self.bounds.inline, BytesMut::new());
        if size.is_some_and(|size| size > limit) {
            return Ok(Peeked::More(body));
        }
        while let Some(chunk) = body.try_next().await? {
            if (start.len() + chunk.len()) as u64 > limit {
                return Ok(Peeked::More(stream::iter([Ok(start.freeze()), Ok(chunk)]).chain(body).boxed()));
            }
            start.extend_from_slice(&chunk);
        }
        Ok(Peeked::All(start.freeze()))
    }

    async fn publish_small(&self, mut upload: Upload, bytes: Bytes) -> Result<(Upload, File)> {
        upload.received = bytes.len() as u64;
        opening::check_size(upload.received, upload.capacity(self))?;
        if *upload.size.get_or_insert(upload.received) != upload.received {
            return Err(too_short(&upload));
        }
        let source = Source::inline(&upload, bytes);
        self.publish_in_group(upload, source).await
    }
}

enum Peeked<'a> {
    All(Bytes),
    /// The whole body again, with what was read put back in front.
    More(Bytestream<'a>),
}

fn too_short(upload: &Upload) -> crate::base::error::Error {
    Code::SizeMismatch.because(format!(
        "The body has {} bytes, not the declared {}.",
        upload.received,
        upload.full_size()
    ))
}

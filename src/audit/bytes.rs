//! Whether the store has the bytes that the index lists.

use futures_util::{StreamExt, TryStreamExt, stream};

use super::{Audit, Doomed, Kind, ROWS_PER_PAGE};
use crate::{
    digest::Digest,
    error::Result,
    objects::{Blob, Place, blobs, handles::Handle},
    store::{StoreError, keys},
};

const AT_ONCE: usize = 8;
const FILES_NAMED: u32 = 5;

#[derive(Clone, sqlx::FromRow)]
pub struct StoredBlob {
    pub id: i64,
    #[sqlx(flatten)]
    pub blob: Blob,
    is_used: bool,
}

/// What is wrong with some bytes, as the end of a sentence.
type Flaw = Option<(Kind, String)>;

impl Audit<'_> {
    pub(super) async fn blobs(&self) -> Result<()> {
        let (mut last, mut unused) = (0, Vec::new());
        while let page @ [.., end] = &self.gateway.db().blobs_after(last, ROWS_PER_PAGE).await?[..] {
            last = end.id;
            unused.extend(page.iter().filter(|stored| !stored.is_used).map(|stored| stored.id));
            stream::iter(page).map(Ok).try_for_each_concurrent(AT_ONCE, |stored| self.blob(stored)).await?;
        }
        let doomed = Doomed::load(self.gateway).await?;
        for id in unused.into_iter().filter(|id| !doomed.blobs.contains(id)) {
            let now = self.gateway.db().blobs_after(id - 1, 1).await?.pop();
            if now.is_some_and(|now| now.id == id && !now.is_used) {
                let text = format!("blob {id} belongs to no file, and no job will remove it");
                self.found_repairable(Kind::Unreferenced, text, blobs::collect(self.gateway, id)).await?;
            }
        }
        Ok(())
    }

    async fn blob(&self, stored: &StoredBlob) -> Result<()> {
        let (Blob { size, blake3, .. }, place) = (stored.blob.clone(), stored.blob.clone().into_place());
        let flaw = self.flaw(&place, size, blake3, None).await?;
        (self.progress)(size);
        let Some((kind, flaw)) = flaw else { return Ok(()) };
        let users = self.gateway.db().users_of_blob(stored.id, FILES_NAMED).await?;
        for (id, name, account) in users {
            self.found(kind, format!("file {id} ({name:?}) of account {account}: {flaw}"));
        }
        Ok(())
    }

    pub(super) async fn handle_metadata(&self, handle: &Handle) -> Result<()> {
        // It is stored before its upload has a multipart id, and not at all if the upload got no further.
        let upload = self.gateway.db().upload(&handle.upload_id).await?;
        if upload.is_some_and(|upload| upload.state.is_unfinished() && upload.multipart_id.is_none()) {
            return Ok(());
        }
        let place = Place::Store(keys::handle_metadata(handle.handle));
        if let Some((kind, flaw)) =
            self.flaw(&place, handle.metadata_size, None, Some(handle.metadata_sha256)).await?
            && let Some(now) = self.gateway.db().handle(handle.handle).await?
            && !now.released
            && now.upload_id == handle.upload_id
        {
            self.found(kind, format!("the metadata of a file handle: {flaw}"));
        }
        Ok(())
    }

    /// The digests count only in a deep check.
    pub(super) async fn flaw(
        &self,
        place: &Place,
        size: u64,
        blake3: Option<Digest>,
        sha256: Option<Digest>,
    ) -> Result<Flaw> {
        let (name, found) = match place {
            Place::Store(key) => match self.gateway.store.size(key).await {
                Err(StoreError::Unavailable(cause)) if self.gateway.store.ping().await.is_ok() => {
                    return Ok(Some((Kind::Damaged, format!("{key} cannot be read: {cause}"))));
                }
                found => (key.as_str(), found?),
            },
            Place::Index(bytes) => ("its row in the index", Some(bytes.len() as u64)),
        };
        let missing = || Some((Kind::Missing, format!("{name} is not in the store")));
        match found {
            None => return Ok(missing()),
            Some(found) if found != size => {
                return Ok(Some((Kind::Damaged, format!("{name} has {found} bytes, not {size}"))));
            }
            _ if !self.deep => return Ok(None),
            _ => {}
        }
        let read =
            async { blobs::digest_of(place.read(self.gateway, 0..size).await?, sha256.is_some()).await };
        Ok(match read.await {
            Ok(now) if blake3.is_none_or(|was| was == now.blake3) && sha256 == now.sha256 => None,
            Ok(_) => Some((Kind::Damaged, format!("{name} no longer has its digest"))),
            Err(StoreError::Unavailable(cause)) => {
                Some((Kind::Damaged, format!("{name} cannot be read: {cause}")))
            }
            Err(_) => missing(),
        })
    }
}

//! Whether the store has the bytes that the index lists.

use futures_util::{StreamExt, TryStreamExt, stream};

use super::{Audit, Doomed, Kind, ROWS_PER_PAGE};
use crate::{
    base::error::{Code, Result},
    domain::files::{
        Blob, Place,
        integrity::{Flaw, Reading},
    },
};

const AT_ONCE: usize = 8;
const FILES_NAMED: u32 = 5;

#[derive(Clone, sqlx::FromRow)]
pub struct StoredBlob {
    #[sqlx(flatten)]
    pub blob: Blob,
    pub is_used: bool,
}

/// What is wrong with some bytes, as the end of a sentence.
pub type Finding = Option<(Kind, String)>;

impl Audit<'_> {
    pub(super) async fn blobs(&self) -> Result<()> {
        let (mut last, mut unused) = (0, Vec::new());
        while let page @ [.., end] = &self.upkeep.index.db().blobs_after(last, ROWS_PER_PAGE).await?[..] {
            last = end.blob.id;
            unused.extend(page.iter().filter(|stored| !stored.is_used).map(|stored| stored.blob.id));
            stream::iter(page)
                .map(Ok)
                .try_for_each_concurrent(AT_ONCE, |stored| self.blob(&stored.blob))
                .await?;
        }
        let doomed = Doomed::load(self.upkeep).await?;
        for id in unused.into_iter().filter(|id| !doomed.blobs.contains(id)) {
            let now = self.upkeep.index.db().blobs_after(id - 1, 1).await?.pop();
            if now.is_some_and(|now| now.blob.id == id && !now.is_used) {
                let text = format!("blob {id} belongs to no file, and no job will remove it");
                self.found_repairable(Kind::Unreferenced, text, self.upkeep.blobs.collect(id)).await?;
            }
        }
        Ok(())
    }

    async fn blob(&self, blob: &Blob) -> Result<()> {
        let flaw = match self.deep || blob.is_damaged {
            true => self.upkeep.blobs.verify(blob, None).await,
            false => self.upkeep.blobs.flaw(&blob.place, blob.size, Reading::None, None).await,
        };
        (self.progress)(blob.size);
        let Some((kind, flaw)) = self.finding(&blob.place, flaw).await? else { return Ok(()) };
        for (id, name, account) in self.upkeep.index.db().users_of_blob(blob.id, FILES_NAMED).await? {
            self.found(kind, format!("file {id} ({name:?}) of account {account}: {flaw}"));
        }
        Ok(())
    }

    /// The bytes are read only in a deep check.
    pub async fn examine(&self, key: String, size: u64, reading: Reading) -> Result<Finding> {
        let (place, reading) = (Place::Store(key), if self.deep { reading } else { Reading::None });
        self.finding(&place, self.upkeep.blobs.flaw(&place, size, reading, None).await).await
    }

    /// A store that will not answer for one key says nothing of its bytes. One that is down ends the check.
    pub(super) async fn finding(&self, place: &Place, flaw: Result<Option<Flaw>>) -> Result<Finding> {
        let name = place.name();
        Ok(match flaw {
            Ok(None) => None,
            Ok(Some(Flaw::Missing)) => Some((Kind::Missing, format!("{name} is not in the store"))),
            Ok(Some(Flaw::Damaged(why))) => Some((Kind::Damaged, format!("{name} {why}"))),
            Err(error) if error.code == Code::StoreUnavailable && self.upkeep.store.ping().await.is_ok() => {
                Some((
                    Kind::Unreadable,
                    format!("the store did not answer for {name}, so check again: {error}"),
                ))
            }
            Err(error) => return Err(error),
        })
    }
}

//! Copying bytes from the disk store to another.

use std::ops::Range;

use anyhow::{Context, ensure};

use crate::{
    base::{digest::Digest, error::Result},
    domain::files::Place,
    store,
    store::{Multipart, Part, Spooled},
    upkeep::Upkeep,
};

pub struct Copier<'a> {
    pub from: &'a Upkeep,
    pub to: &'a Upkeep,
}

impl Copier<'_> {
    /// Copies an object, unless a sound copy is there already. Without `blake3`, the source's bytes are the truth.
    pub async fn object(&self, key: &str, size: u64, blake3: Option<Digest>) -> anyhow::Result<()> {
        let copy = async {
            let new_key = self.new_key(key);
            let expected = match blake3 {
                Some(blake3) => blake3,
                None => hash(self.from, key, size).await?,
            };
            let is_there =
                self.to.store.size(&new_key).await.map_err(crate::base::error::Error::from)? == Some(size);
            if !is_there || hash(self.to, &new_key, size).await? != expected {
                self.send(key, new_key.clone(), size).await?;
                let is_sound = hash(self.to, &new_key, size).await? == expected;
                ensure!(
                    is_sound,
                    "the copy has the wrong digest; `keystow check --deep` tells if the source has too"
                );
            }
            Ok(())
        };
        copy.await.with_context(|| format!("cannot copy {key}"))
    }

    /// False if the source has no such object.
    pub async fn object_if_there(&self, key: &str) -> anyhow::Result<bool> {
        let Some(size) = self.from.store.size(key).await.map_err(crate::base::error::Error::from)? else {
            return Ok(false);
        };
        self.object(key, size, None).await.map(|()| true)
    }

    /// Returns the new multipart upload's id and parts. A part that was reported but never sent stays so.
    pub async fn parts(&self, key: &str, recorded: Vec<Part>) -> Result<(String, Vec<Part>)> {
        let (upload, mut parts) = (self.open_afresh(self.new_key(key)).await?, Vec::new());
        for part in recorded {
            let part_key = store::key_of_part_on_disk(key, &part);
            if self.from.store.size(&part_key).await? == Some(part.size) {
                let body = self.spool(&part_key, 0..part.size).await?;
                parts.push(self.to.store.put_part(&upload, part.number, body).await?);
            }
        }
        Ok((upload.id, parts))
    }

    async fn send(&self, key: &str, new_key: String, size: u64) -> Result<()> {
        let store = &self.to.store;
        let part_size = self.to.uploads.part_size(size, None);
        if size <= part_size {
            return Ok(store.put(&new_key, self.spool(key, 0..size).await?).await?);
        }
        let (upload, mut parts) = (self.open_afresh(new_key).await?, Vec::new());
        for (number, start) in (1..).zip((0..size).step_by(part_size as usize)) {
            let body = self.spool(key, start..size.min(start + part_size)).await?;
            parts.push(store.put_part(&upload, number, body).await?);
        }
        Ok(store.complete(&upload, &parts).await?)
    }

    /// An earlier attempt may have left one open.
    async fn open_afresh(&self, key: String) -> Result<Multipart> {
        #[expect(clippy::disallowed_methods, reason = "the destination has no rows until the move is done")]
        self.to.store.abort_multiparts(&key).await?;
        Ok(Multipart { id: self.to.store.open_multipart(&key).await?, key })
    }

    async fn spool(&self, key: &str, range: Range<u64>) -> Result<Spooled> {
        let mut spool = self.to.spools.spool();
        spool.write_all(Place::Store(key.into()).read(&self.from.blobs, range).await?).await?;
        Ok(spool.finish().await?)
    }

    fn new_key(&self, key: &str) -> String {
        match key.strip_prefix(self.from.store.private_prefix()).filter(|rest| rest.starts_with('/')) {
            Some(rest) => format!("{}{rest}", self.to.store.private_prefix()),
            None => key.into(),
        }
    }
}

async fn hash(upkeep: &Upkeep, key: &str, size: u64) -> Result<Digest> {
    Ok(upkeep.blobs.digest(&Place::Store(key.into()), size).await?)
}

//! Uploads to a file handle: the client chooses the key, the number of parts and the size of each.

use std::time::Duration;

use super::handles::{Handle, Handles};
use crate::{
    base::{
        digest::Digest,
        error::{Code, Error, Result},
    },
    config::MIB,
    domain::{
        accounts::Account,
        files::Address,
        uploads::{Feed, State, Upload},
    },
    store::Spooled,
};

pub const LARGEST_METADATA: u64 = MIB;
/// A handle that was just deleted is usually free within milliseconds.
const WAITS_FOR_RELEASED_HANDLE: [Duration; 40] = [Duration::from_millis(50); 40];

pub struct Init {
    pub handle: Digest,
    pub size: u64,
    pub part_count: u32,
    pub metadata: Spooled,
    pub metadata_sha256: Digest,
}

impl Handles {
    /// The same call again, while the upload is open, succeeds: its first reply may have been lost.
    pub async fn init(&self, account: &Account, init: Init) -> Result<()> {
        let mut upload = self.uploads.numbered(account, init.handle, init.size, init.part_count)?;
        let counts = self.uploads.part_counts(init.size)?;
        if !counts.contains(&init.part_count.into()) {
            return Err(Error::invalid(format!(
                "endIndex must be from {} to {} for a file of {} bytes: \
             a part is 64 MiB at most, and all but the last are at least 5 MiB.",
                counts.start(),
                counts.end(),
                init.size
            )));
        }
        let claim = Handle {
            handle: init.handle,
            account_id: account.id,
            upload_id: upload.id.clone(),
            metadata_size: init.metadata.len(),
            metadata_sha256: init.metadata_sha256,
            released: false,
        };
        let upload_id = self.claim_handle(account, &mut upload, &claim).await?;
        self.uploads.begin_numbered(&Upload { id: upload_id, ..upload }, init.handle, init.metadata).await
    }

    /// Returns the id of the upload that holds the handle: the new one, or its open twin.
    async fn claim_handle(&self, account: &Account, upload: &mut Upload, claim: &Handle) -> Result<String> {
        for wait in WAITS_FOR_RELEASED_HANDLE {
            self.require_not_foreign(claim.handle).await?;
            let mut tx = self.index.begin_for(account.id).await?;
            if tx.insert_handle(claim).await? {
                self.uploads.record_in(&mut tx, upload).await?;
                self.quota.charge_metadata(&mut tx, account.id, 0, 0, claim.metadata_size).await?;
                tx.commit().await?;
                return Ok(upload.id.clone());
            }
            if let Some(held) = tx.handle(claim.handle).await?.filter(|held| !held.released) {
                held.require_owner(account)?;
                let is_twin = |other: &Upload| {
                    (other.state, other.size, other.part_count, held.metadata_sha256)
                        == (State::Open, upload.size, upload.part_count, claim.metadata_sha256)
                };
                let twin = tx.upload(&held.upload_id).await?.filter(is_twin).map(|twin| twin.id);
                return twin.ok_or_else(|| {
                    Code::Conflict.because("That file handle is in use. Delete the file first.")
                });
            }
            drop(tx);
            tokio::time::sleep(wait).await;
        }
        Err(Code::Conflict
            .because("The file that had this handle is still being deleted. Try again shortly."))
    }

    pub async fn receive_part(
        &self,
        account: &Account,
        handle: Digest,
        number: u32,
        body: Spooled,
    ) -> Result<()> {
        let held = self.find(handle).await?;
        held.require_owner(account)?;
        self.uploads.receive_part(&self.upload_of(account, &held).await?, number, body).await
    }

    /// Succeeds for any account once the file is public, since holding its handle is enough to download it.
    pub async fn finish(&self, account: &Account, handle: Digest) -> Result<()> {
        if self.index.db().public_file_at(Address::Chosen(handle)).await?.is_some()
            || self.own_file(account, handle).await?.is_some_and(|file| !file.has_expired())
        {
            return Ok(());
        }
        let held = self.find(handle).await?;
        held.require_owner(account)?;
        self.uploads.complete(self.upload_of(account, &held).await?, None).await.map(drop)
    }

    /// Deletes the file, or aborts its upload if that has not finished.
    pub async fn delete(&self, account: &Account, handle: Digest) -> Result<()> {
        let held = self.find(handle).await?;
        held.require_owner(account)?;
        match self.own_file(account, handle).await? {
            Some(file) => self.files.delete(&file).await,
            None => self.uploads.abort(&self.upload_of(account, &held).await?).await,
        }
    }

    async fn upload_of(&self, account: &Account, held: &Handle) -> Result<Upload> {
        self.uploads.find(account, &held.upload_id, &[Feed::Numbered]).await
    }
}

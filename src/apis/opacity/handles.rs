//! File handles: store keys that a client chooses, so that a bucket or a CDN can serve the file.
//!
//! A handle is held from the start of its upload until a job has deleted its bytes.

use std::ops::Range;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use crate::{
    base::{
        digest::Digest,
        error::{Code, Error, Result},
    },
    domain::{
        accounts::{Account, quota::Quota},
        files::{Address, AddressKind, Blobs, Bytestream, Draft, File, Files, Hook, no_such_file},
        jobs::Job,
        uploads::Uploads,
    },
    index::{Db, Index},
};

#[derive(Debug, sqlx::FromRow)]
pub struct Handle {
    pub handle: Digest,
    pub account_id: i64,
    pub upload_id: String,
    #[sqlx(try_from = "i64")]
    pub metadata_size: u64,
    pub metadata_sha256: Digest,
    pub released: bool,
}

impl Handle {
    pub fn require_owner(&self, account: &Account) -> Result<()> {
        if self.account_id != account.id {
            return Err(Code::NotOwner.because("That file handle belongs to another account."));
        }
        Ok(())
    }

    pub async fn read_metadata(&self, blobs: &Blobs, range: Range<u64>) -> Result<Bytestream<'static>> {
        blobs.read_sidecar(self.handle, self.metadata_size, self.metadata_sha256, range).await
    }
}

#[derive(Serialize, Deserialize)]
pub struct FreeHandle {
    pub handle: Digest,
    /// If the store has a whole file there, it stays.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub spares_file: bool,
}

impl Job for FreeHandle {
    const KIND: &'static str = "free_handle";
}

#[derive(Clone)]
pub struct Handles {
    pub(super) index: Index,
    pub(super) quota: Quota,
    pub(super) files: Files,
    pub(super) uploads: Uploads,
}

impl Handles {
    pub async fn find(&self, handle: Digest) -> Result<Handle> {
        self.index.db().handle(handle).await?.filter(|found| !found.released).ok_or_else(no_such_file)
    }

    /// Refuses a handle whose keys are in the store although this index does not have it. They are those of another
    /// deployment in the same bucket, or of anybody else, and would be overwritten and then deleted.
    pub async fn require_not_foreign(&self, handle: Digest) -> Result<()> {
        let is_known = async || Ok::<_, Error>(self.index.db().handle(handle).await?.is_some());
        // The store is asked between two looks at the index, since the handle may be taken or freed meanwhile.
        if is_known().await? {
            return Ok(());
        }
        if self.files.blobs.is_occupied(handle).await? && !is_known().await? {
            return Err(Code::NotOwner.because("That file handle is in use, and not by this server."));
        }
        Ok(())
    }

    /// The account's finished file with this handle, if it has one.
    pub async fn own_file(&self, account: &Account, handle: Digest) -> Result<Option<File>> {
        self.index.db().own_file_at(account.id, Address::Chosen(handle)).await
    }

    pub async fn free(&self, FreeHandle { handle, spares_file }: FreeHandle) -> Result<()> {
        // A job can run twice, and by then the handle may have a new owner.
        if !self.index.db().handle(handle).await?.is_some_and(|found| found.released) {
            return Ok(());
        }
        if !(spares_file && self.files.blobs.has_file_at(handle).await?) {
            self.files.blobs.clear(handle).await?;
        }
        self.index.db().delete_released_handle(handle).await
    }
}

pub struct Releasing {
    pub quota: Quota,
    pub others_serve_files: bool,
}

#[async_trait]
impl Hook for Releasing {
    fn kind(&self) -> AddressKind {
        AddressKind::Chosen
    }

    fn check_edit(&self, before: &Draft, after: &Draft) -> Result<()> {
        if self.others_serve_files && before.is_public && !after.is_public {
            return Err(Code::Conflict
                .because("A CDN or the bucket serves this file by its handle, so it cannot be private."));
        }
        Ok(())
    }

    async fn vacate(&self, tx: &mut Db, address: Address, _: u64) -> Result<()> {
        self.abandon(tx, address, false).await
    }

    async fn abandon(&self, tx: &mut Db, address: Address, spares_file: bool) -> Result<()> {
        let Address::Chosen(handle) = address else { return Ok(()) };
        let Some(released) = tx.release_handle(handle).await? else { return Ok(()) };
        self.quota.charge_metadata(tx, released.account_id, 0, released.metadata_size, 0).await?;
        tx.queue(&FreeHandle { handle, spares_file }).await
    }
}

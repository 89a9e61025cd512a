//! File handles: store keys that a client chooses, so that a bucket or a CDN can serve the file.
//!
//! A handle is held from the start of its upload until a job has deleted its bytes.

use futures_util::{StreamExt, TryStreamExt};

use super::{
    Address, Bytestream, Object, Place,
    integrity::{self, Reading},
    no_such_file,
    removal::{self, Leftover},
};
use crate::{
    accounts::{
        Account,
        quota::{self, Charge, growth},
    },
    digest::Digest,
    error::{Code, Error, Result},
    gateway::Gateway,
    index::Db,
    jobs::Job,
    store::keys,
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

    pub async fn read_metadata(
        &self,
        gateway: &Gateway,
        range: std::ops::Range<u64>,
    ) -> Result<Bytestream<'static>> {
        let is_whole = range == (0..self.metadata_size);
        let chunks = Place::Store(keys::handle_metadata(self.handle)).read(gateway, range).await?;
        let expected = if is_whole { Reading::Sha256(self.metadata_sha256) } else { Reading::None };
        Ok(integrity::checked(chunks.map_err(Error::from).boxed(), self.metadata_size, expected))
    }
}

pub async fn find(gateway: &Gateway, handle: Digest) -> Result<Handle> {
    gateway.db().handle(handle).await?.filter(|found| !found.released).ok_or_else(no_such_file)
}

/// Refuses a handle whose keys are in the store although this index does not have it. They are those of another
/// deployment in the same bucket, or of anybody else, and would be overwritten and then deleted.
pub async fn require_not_foreign(gateway: &Gateway, handle: Digest) -> Result<()> {
    let is_known = async || Ok::<_, Error>(gateway.db().handle(handle).await?.is_some());
    // The store is asked between two looks at the index, since the handle may be taken or freed meanwhile.
    if is_known().await? {
        return Ok(());
    }
    let stored = gateway.store.list(&format!("{handle}/")).await?;
    if stored.iter().any(|key| keys::handle_of(key).is_some()) && !is_known().await? {
        return Err(Code::NotOwner.because("That file handle is in use, and not by this server."));
    }
    Ok(())
}

/// The account's finished file with this handle, if it has one.
pub async fn own_file(gateway: &Gateway, account: &Account, handle: Digest) -> Result<Option<Object>> {
    gateway.db().own_object_at(account.id, Address::Handle(handle)).await
}

/// The URL that `/file` and `/metadata` are appended to.
pub fn download_url(gateway: &Gateway, handle: Digest) -> String {
    match &gateway.settings.downloads.download_url {
        Some(base) => format!("{base}/{handle}"),
        None => gateway.url(format!("/h/{handle}")),
    }
}

/// `tx` holds the account.
pub async fn release(gateway: &Gateway, tx: &mut Db, handle: Digest) -> Result<()> {
    let Some(released) = tx.release_handle(handle).await? else { return Ok(()) };
    let refund = Charge { metadata_bytes: growth(released.metadata_size, 0), ..Charge::default() };
    quota::charge(gateway, tx, released.account_id, refund).await?;
    tx.queue(&Job::FreeHandle { handle }).await
}

pub async fn free(gateway: &Gateway, handle: Digest) -> Result<()> {
    // A job can run twice, and by then the handle may have a new owner.
    if !gateway.db().handle(handle).await?.is_some_and(|found| found.released) {
        return Ok(());
    }
    let (file, metadata) = (keys::handle_file(handle), keys::handle_metadata(handle));
    let parts = Leftover::Multipart { key: file.clone(), id: None };
    removal::remove(gateway, vec![parts, Leftover::Released(file), Leftover::Released(metadata)]).await?;
    gateway.db().delete_released_handle(handle).await
}

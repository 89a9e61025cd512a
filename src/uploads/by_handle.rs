//! Uploads to a file handle: the client chooses the key, the number of parts and the size of each.

use std::time::Duration;

use super::{
    Feed, State, Target, Upload,
    change::{Intent, change},
    lease::Lease,
    opening, parts,
};
use crate::{
    accounts::{
        Account,
        quota::{self, Charge, growth},
    },
    config::MIB,
    digest::Digest,
    error::{Code, Error, Result},
    gateway::Gateway,
    objects::{
        self, Address, Draft,
        handles::{self, Handle},
    },
    store::{SMALLEST_PART, Spooled, keys},
};

pub const LARGEST_PART: u64 = 64 * MIB;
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

/// The same call again, while the upload is open, succeeds: its first reply may have been lost.
pub async fn init(gateway: &Gateway, account: &Account, init: Init) -> Result<()> {
    let draft = Draft {
        is_public: true,
        address: Some(Address::Handle(init.handle)),
        ..Draft::new(init.handle.to_string(), None)?
    };
    let mut upload = Upload::new(gateway, account, Feed::Numbered, Some(init.size), Target::new(draft))?;
    check_parts_fit(gateway, init.size, init.part_count)?;
    (upload.store_key, upload.part_size, upload.part_count) =
        (keys::handle_file(init.handle), 0, init.part_count);
    let claim = Handle {
        handle: init.handle,
        account_id: account.id,
        upload_id: upload.id.clone(),
        metadata_size: init.metadata.len(),
        metadata_sha256: init.metadata_sha256,
        released: false,
    };
    let upload_id = claim_handle(gateway, account, &mut upload, &claim).await?;
    let prepare = async |lease: &mut Lease| prepare(lease, init).await;
    change(gateway, &Upload { id: upload_id, ..upload }, Intent::Begin, prepare).await.map(drop)
}

fn check_parts_fit(gateway: &Gateway, size: u64, part_count: u32) -> Result<()> {
    let most_parts = gateway.settings.s3.s3_max_parts;
    let (fewest, most) = (size.div_ceil(LARGEST_PART), size.div_ceil(SMALLEST_PART).min(most_parts.into()));
    if fewest > most {
        return opening::check_size(size, LARGEST_PART * u64::from(most_parts));
    }
    if !(fewest..=most).contains(&part_count.into()) {
        return Err(Error::invalid(format!(
            "endIndex must be from {fewest} to {most} for a file of {size} bytes: \
             a part is 64 MiB at most, and all but the last are at least 5 MiB."
        )));
    }
    Ok(())
}

/// Returns the id of the upload that holds the handle: the new one, or its open twin.
async fn claim_handle(
    gateway: &Gateway,
    account: &Account,
    upload: &mut Upload,
    claim: &Handle,
) -> Result<String> {
    for wait in WAITS_FOR_RELEASED_HANDLE {
        handles::require_not_foreign(gateway, claim.handle).await?;
        let mut tx = gateway.index.begin_for(account.id).await?;
        if tx.insert_handle(claim).await? {
            let metadata = Charge { metadata_bytes: growth(0, claim.metadata_size), ..Charge::default() };
            opening::record_in(gateway, &mut tx, upload).await?;
            quota::charge(gateway, &mut tx, account.id, metadata).await?;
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
            return twin
                .ok_or_else(|| Code::Conflict.because("That file handle is in use. Delete the file first."));
        }
        drop(tx);
        tokio::time::sleep(wait).await;
    }
    Err(Code::Conflict.because("The file that had this handle is still being deleted. Try again shortly."))
}

async fn prepare(lease: &mut Lease, init: Init) -> Result<()> {
    if lease.upload().multipart_id.is_none() {
        lease.gateway.store.put(&keys::handle_metadata(init.handle), init.metadata).await?;
    }
    lease.open_multipart().await
}

/// Parts come in any order, in parallel, and again.
pub async fn receive_part(
    gateway: &Gateway,
    account: &Account,
    handle: Digest,
    number: u32,
    body: Spooled,
) -> Result<()> {
    let held = handles::find(gateway, handle).await?;
    held.require_owner(account)?;
    let upload = super::load(gateway, &held.upload_id).await?;
    upload.require_open()?;
    upload.check_part_number(number)?;
    let size = body.len();
    if size == 0 || (size < SMALLEST_PART && number < upload.part_count) {
        let why = format!(
            "Part {number} has {size} bytes. No part is empty, and all but the last have at least {SMALLEST_PART}."
        );
        return Err(Code::SizeMismatch.because(why));
    }
    // Checked before the store as well as after it, since storing a part replaces the one before.
    check_room(&upload, number, size + gateway.db().size_of_other_parts(&upload.id, number).await?)?;
    let part = parts::store_for_client(gateway, &upload, number, body).await?;

    let mut tx = parts::hold_open(gateway, &upload).await?;
    check_room(&upload, number, size + tx.size_of_other_parts(&upload.id, number).await?)?;
    tx.record_part(&upload.id, &part, None).await?;
    tx.commit().await?;
    Ok(gateway.store.drop_other_attempts(&upload.multipart()?, &part).await?)
}

fn check_room(upload: &Upload, number: u32, total: u64) -> Result<()> {
    if total > upload.full_size() {
        let why = format!(
            "With part {number} the file would have {total} bytes, more than the declared size of {}.",
            upload.full_size()
        );
        return Err(Code::SizeMismatch.because(why));
    }
    Ok(())
}

/// Succeeds for any account once the file is public, since holding its handle is enough to download it.
pub async fn finish(gateway: &Gateway, account: &Account, handle: Digest) -> Result<()> {
    if gateway.db().public_object_at(Address::Handle(handle)).await?.is_some()
        || handles::own_file(gateway, account, handle).await?.is_some_and(|file| !file.has_expired())
    {
        return Ok(());
    }
    let held = handles::find(gateway, handle).await?;
    held.require_owner(account)?;
    parts::complete(gateway, super::load(gateway, &held.upload_id).await?.on_behalf_of(account), None)
        .await
        .map(drop)
}

/// Deletes the file, or aborts its upload if that has not finished.
pub async fn delete(gateway: &Gateway, account: &Account, handle: Digest) -> Result<()> {
    let held = handles::find(gateway, handle).await?;
    held.require_owner(account)?;
    match handles::own_file(gateway, account, handle).await? {
        Some(object) => objects::delete(gateway, &object).await,
        None => super::abort(gateway, &super::load(gateway, &held.upload_id).await?).await,
    }
}

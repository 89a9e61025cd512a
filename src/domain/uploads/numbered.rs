//! Uploads to an address that the client chose, in as many parts as it likes, each of the size that it likes.

use std::ops::RangeInclusive;

use super::{Feed, Target, Upload, Uploads, change::Intent, lease::Lease, opening};
use crate::{
    base::{
        digest::Digest,
        error::{Code, Result},
    },
    config::MIB,
    domain::{
        accounts::Account,
        files::{Address, Draft},
    },
    store::{SMALLEST_PART, Spooled, keys},
};

pub const LARGEST_PART: u64 = 64 * MIB;

impl Uploads {
    /// An upload of a public file that the index does not know yet. Record it in the transaction that claims the
    /// address, and then `begin_numbered`.
    pub fn numbered(&self, account: &Account, address: Digest, size: u64, part_count: u32) -> Result<Upload> {
        let draft = Draft {
            is_public: true,
            address: Some(Address::Chosen(address)),
            ..Draft::new(address.to_string(), None)?
        };
        let upload = Upload::new(self, account, Feed::Numbered, Some(size), Target::new(draft))?;
        Ok(Upload { store_key: keys::chosen(address), part_size: 0, part_count, ..upload })
    }

    /// Into how many parts a file of this size can be cut.
    pub fn part_counts(&self, size: u64) -> Result<RangeInclusive<u64>> {
        let most_parts = u64::from(self.bounds.most_parts);
        opening::check_size(size, LARGEST_PART * most_parts)?;
        Ok(size.div_ceil(LARGEST_PART)..=size.div_ceil(SMALLEST_PART).min(most_parts))
    }

    /// Stores the sidecar, and makes the upload ready for parts. It can be done again.
    pub async fn begin_numbered(&self, upload: &Upload, address: Digest, sidecar: Spooled) -> Result<()> {
        let prepare = async |lease: &mut Lease| {
            if lease.upload().multipart_id.is_none() {
                self.store.put(&keys::sidecar(address), sidecar).await?;
            }
            lease.open_multipart().await
        };
        self.change(upload, Intent::Begin, prepare).await.map(drop)
    }

    /// Parts come in any order, in parallel, and again.
    pub async fn receive_part(&self, upload: &Upload, number: u32, body: Spooled) -> Result<()> {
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
        check_room(upload, number, size + self.index.db().size_of_other_parts(&upload.id, number).await?)?;
        let part = self.store_for_client(upload, number, body).await?;

        let mut tx = self.hold_open(upload).await?;
        check_room(upload, number, size + tx.size_of_other_parts(&upload.id, number).await?)?;
        tx.record_part(&upload.id, &part, None).await?;
        tx.commit().await?;
        Ok(self.store.drop_other_attempts(&upload.multipart()?, &part).await?)
    }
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

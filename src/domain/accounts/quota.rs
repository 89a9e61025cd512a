//! Every change to what an account uses goes through [`Quota::charge`].

use bytesize::ByteSize;

use super::Account;
use crate::{
    base::error::{Code, Error, Result},
    config::Limits,
    index::Db,
};

/// Amounts to add. A negative one gives back.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Charge {
    pub used: i64,
    pub reserved: i64,
    pub files: i64,
    pub open_uploads: i64,
    pub metadata_keys: i64,
    pub metadata_bytes: i64,
}

impl std::ops::AddAssign for Charge {
    fn add_assign(&mut self, more: Self) {
        self.used += more.used;
        self.reserved += more.reserved;
        self.files += more.files;
        self.open_uploads += more.open_uploads;
        self.metadata_keys += more.metadata_keys;
        self.metadata_bytes += more.metadata_bytes;
    }
}

/// `to - from`. Sizes are bounded by the largest upload, far below where this could overflow.
pub fn growth(from: u64, to: u64) -> i64 {
    to.cast_signed() - from.cast_signed()
}

#[derive(Clone, Copy)]
pub struct Quota {
    pub(super) max_files: u32,
    pub(super) max_open_uploads: u32,
}

impl Quota {
    pub fn new(limits: &Limits) -> Self {
        Self { max_files: limits.max_files, max_open_uploads: limits.max_open_uploads }
    }

    /// For an upload that joins others. It needs no place of its own, since each of those can be joined only once.
    pub fn for_joining(self) -> Self {
        Self { max_files: u32::MAX, max_open_uploads: self.max_open_uploads.saturating_mul(2) }
    }

    /// For what an account keeps beside its files: `keys` more entries, and `to` bytes in place of `from`.
    pub async fn charge_metadata(
        &self,
        tx: &mut Db,
        account_id: i64,
        keys: i64,
        from: u64,
        to: u64,
    ) -> Result<()> {
        let charge = Charge { metadata_keys: keys, metadata_bytes: growth(from, to), ..Charge::default() };
        self.charge(tx, account_id, charge).await
    }

    pub async fn charge(&self, tx: &mut Db, account_id: i64, charge: Charge) -> Result<()> {
        if charge == Charge::default() || tx.try_charge(account_id, &charge, self).await? {
            return Ok(());
        }
        Err(refusal(&tx.account(account_id).await?, &charge, self))
    }
}

/// Says which limit the index found to be in the way.
fn refusal(account: &Account, charge: &Charge, limits: &Quota) -> Error {
    let passes = |now: u64, more: i64, limit: u64| more > 0 && now + more.cast_unsigned() > limit;
    let terms = &account.terms;
    let (open, files) = (limits.max_open_uploads, limits.max_files);
    if passes(account.metadata_keys, charge.metadata_keys, terms.metadata_key_limit) {
        let why = format!("The plan allows {} metadata keys.", terms.metadata_key_limit);
        Code::MetadataQuotaExceeded.because(why)
    } else if passes(account.metadata_bytes, charge.metadata_bytes, terms.metadata_bytes_limit) {
        let why = format!("The plan allows {} bytes of metadata.", terms.metadata_bytes_limit);
        Code::MetadataQuotaExceeded.because(why)
    } else if passes(account.open_uploads, charge.open_uploads, open.into()) {
        Code::LimitReached
            .because(format!("An account can have {open} open uploads. Finish or abort one first."))
    } else if passes(account.files + account.open_uploads, charge.files + charge.open_uploads, files.into()) {
        Code::LimitReached.because(format!("An account can have {files} files."))
    } else {
        let show = |bytes: u64| ByteSize(bytes).display().si();
        Code::QuotaExceeded.because(format!(
            "The account's quota of {} has no room for {} more: {} is used and {} is reserved by open uploads.",
            show(terms.storage_limit),
            show((charge.used + charge.reserved).max(charge.used).unsigned_abs()),
            show(account.used_bytes),
            show(account.reserved_bytes),
        ))
    }
}

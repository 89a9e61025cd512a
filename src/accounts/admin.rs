//! What an operator does to accounts.

use super::{Account, Terms};
use crate::{
    clock::Timestamp,
    config::Plan,
    error::{Code, Result},
    index::Index,
};

pub enum Change {
    /// The account stays as paid or unpaid as it was, unless the new plan is free.
    Plan {
        plan: Plan,
        storage_limit: Option<u64>,
    },
    Activate,
    /// Counted from the expiry, or from now if that has passed.
    Extend {
        months: u32,
    },
    Expire,
    Suspend,
    Resume,
}

/// `name` is an account's id, or the address of one of its keys.
pub async fn apply(index: &Index, name: &str, change: Change) -> Result<Account> {
    let found = index.db().account_named(&name.to_lowercase()).await?;
    let id = found.ok_or_else(|| Code::AccountNotFound.because(format!("There is no account {name}.")))?.id;

    let mut tx = index.begin_for(id).await?;
    let Account { mut terms, mut suspended, .. } = tx.account(id).await?;
    match change {
        Change::Plan { plan, storage_limit } => {
            let new = Terms::new(&plan, terms.months);
            let storage_limit = storage_limit.unwrap_or(new.storage_limit);
            terms =
                Terms { paid: terms.paid || new.paid, expires_at: terms.expires_at, storage_limit, ..new };
        }
        Change::Activate => terms.paid = true,
        Change::Extend { months } => {
            terms.months = terms.months.saturating_add(months);
            terms.expires_at = terms.expires_at.max(Timestamp::now()).plus_months(months);
        }
        Change::Expire => terms.expires_at = Timestamp::now(),
        Change::Suspend => suspended = true,
        Change::Resume => suspended = false,
    }
    let account = tx.set_terms(id, &terms, suspended).await?;
    tx.commit().await?;
    Ok(account)
}

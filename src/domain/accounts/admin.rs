//! What an operator does to accounts.

use super::{Account, LONGEST_TERM_MONTHS, Terms};
use crate::{
    base::{
        clock::Timestamp,
        error::{Code, Result},
        paging::{Page, Paging},
    },
    config::{Plan, Plans},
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

impl Change {
    pub fn plan(plans: &Plans, name_or_gb: &str, storage_limit: Option<u64>) -> Result<Self> {
        let unknown = || {
            Code::InvalidValue
                .because(format!("There is no plan {name_or_gb}. The plans are {}.", plans.sizes()))
        };
        Ok(Self::Plan { plan: plans.find(name_or_gb).ok_or_else(unknown)?.clone(), storage_limit })
    }
}

/// `name` is an account's id, or the address of one of its keys.
pub async fn find(index: &Index, name: &str) -> Result<Account> {
    let found = index.db().account_named(&name.to_lowercase()).await?;
    found.ok_or_else(|| Code::AccountNotFound.because(format!("There is no account {name}.")))
}

pub async fn list(index: &Index, paging: &Paging) -> Result<Page<Account>> {
    let ids = index.db().account_ids_after(paging.after()?.unwrap_or(0), paging.rows_to_fetch()).await?;
    let Page { items: ids, cursor } = paging.page(ids, |id| *id)?;
    Ok(Page { items: index.db().readable_accounts(&ids).await?, cursor })
}

pub async fn apply(index: &Index, name: &str, change: Change) -> Result<Account> {
    let id = find(index, name).await?.id;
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
        Change::Extend { months } if !(1..=LONGEST_TERM_MONTHS).contains(&months) => {
            return Err(
                Code::InvalidValue.because(format!("months must be from 1 to {LONGEST_TERM_MONTHS}."))
            );
        }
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

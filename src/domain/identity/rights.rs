//! Whether a caller who was let in some time ago may still store something.

use super::tokens;
use crate::{
    base::error::{Code, Error, Result},
    domain::accounts::Credential,
    index::Db,
};

/// Takes each caller's account and credential. `tx` holds the accounts, so the answer stands until it ends.
pub async fn require_to_store(tx: &mut Db, callers: &[(i64, Option<&Credential>)]) -> Result<()> {
    let (mut account_ids, mut token_ids) = (Vec::new(), Vec::new());
    for &(account_id, credential) in callers {
        match credential {
            Some(Credential::Token(id)) => token_ids.push(id.as_str()),
            Some(Credential::Key(id))
                if tx.account_of_key(id).await?.is_none_or(|now| now.id != account_id) =>
            {
                return Err(Code::Unauthenticated.because("The key has been removed from the account."));
            }
            _ => account_ids.push(account_id),
        }
    }
    let mut accounts = Vec::new();
    if !token_ids.is_empty() {
        token_ids.sort_unstable();
        token_ids.dedup();
        accounts = tx.accounts_of_live_tokens(&token_ids).await?;
        if accounts.len() < token_ids.len() {
            return Err(tokens::not_in_force());
        }
    }
    if !account_ids.is_empty() {
        account_ids.sort_unstable();
        account_ids.dedup();
        accounts.extend(tx.readable_accounts(&account_ids).await?);
    }
    if accounts.len() < token_ids.len() + account_ids.len() {
        return Err(Error::internal("the row of an account cannot be read"));
    }
    accounts.iter().try_for_each(|account| account.require_active())
}

//! Accounts: who has how much room, and until when.

pub mod admin;
pub mod quota;
pub mod sql;

use crate::{
    base::{
        clock::Timestamp,
        error::{Code, Detail, Result},
    },
    config::Plan,
};

pub const LONGEST_TERM_MONTHS: u32 = 1200;

#[derive(Clone, Debug, sqlx::FromRow)]
pub struct Account {
    pub id: i64,
    pub public_id: String,
    #[sqlx(flatten)]
    pub terms: Terms,
    pub suspended: bool,
    pub requires_binding: bool,
    #[sqlx(try_from = "i64")]
    pub used_bytes: u64,
    #[sqlx(try_from = "i64")]
    pub reserved_bytes: u64,
    #[sqlx(try_from = "i64")]
    pub files: u64,
    #[sqlx(try_from = "i64")]
    pub open_uploads: u64,
    #[sqlx(try_from = "i64")]
    pub metadata_keys: u64,
    #[sqlx(try_from = "i64")]
    pub metadata_bytes: u64,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    /// What the request showed, if a request reached the account.
    #[sqlx(skip)]
    pub credential: Option<Credential>,
}

/// What speaks for an account, by its id. An upload keeps one, as JSON, and is published only while it holds.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Credential {
    Token(String),
    Key(String),
}

/// What an account was granted. It is copied from the plan, so editing the plans changes no existing account.
#[derive(Clone, Debug, sqlx::FromRow)]
pub struct Terms {
    pub plan: String,
    #[sqlx(try_from = "i64")]
    pub months: u32,
    pub cost: f64,
    pub paid: bool,
    #[sqlx(try_from = "i64")]
    pub storage_limit: u64,
    #[sqlx(try_from = "i64")]
    pub metadata_key_limit: u64,
    #[sqlx(try_from = "i64")]
    pub metadata_bytes_limit: u64,
    pub expires_at: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Standing {
    Active,
    Unpaid,
    Expired,
    Suspended,
}

/// An account as its owner and the operator are shown it.
#[derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
#[schema(as = Account)]
pub struct Summary {
    pub id: String,
    #[schema(example = "Free")]
    pub plan: String,
    /// `active`, `unpaid`, `expired` or `suspended`.
    pub status: String,
    #[schema(example = "2030-01-02T15:04:05Z")]
    pub expires_at: String,
    pub storage_limit: u64,
    pub used_bytes: u64,
    /// Held by open uploads.
    pub reserved_bytes: u64,
    pub files: u64,
    pub open_uploads: u64,
}

impl Terms {
    pub fn new(plan: &Plan, months: u32) -> Self {
        Self {
            plan: plan.name.clone(),
            months,
            cost: plan.cost_for(months),
            paid: plan.is_free(),
            storage_limit: plan.storage_bytes(),
            metadata_key_limit: plan.max_folders.into(),
            metadata_bytes_limit: plan.metadata_bytes(),
            expires_at: Timestamp::now().plus_months(months),
        }
    }
}

impl Account {
    pub fn standing(&self) -> Standing {
        if self.suspended {
            Standing::Suspended
        } else if self.terms.expires_at.has_passed() {
            Standing::Expired
        } else if !self.terms.paid {
            Standing::Unpaid
        } else {
            Standing::Active
        }
    }

    pub fn is_full(&self) -> bool {
        self.used_bytes >= self.terms.storage_limit
    }

    pub fn summary(&self) -> Summary {
        Summary {
            id: self.public_id.clone(),
            plan: self.terms.plan.clone(),
            status: self.standing().to_string(),
            expires_at: self.terms.expires_at.to_string(),
            storage_limit: self.terms.storage_limit,
            used_bytes: self.used_bytes,
            reserved_bytes: self.reserved_bytes,
            files: self.files,
            open_uploads: self.open_uploads,
        }
    }

    /// A suspended account can do nothing.
    pub fn require_not_suspended(&self) -> Result<()> {
        if self.suspended {
            return Err(Code::AccountSuspended.because("The operator has suspended this account."));
        }
        Ok(())
    }

    pub fn require_paid(&self) -> Result<()> {
        self.require_not_suspended()?;
        if !self.terms.paid {
            let why = "The account is unpaid. The operator has yet to activate it.";
            return Err(Code::AccountUnpaid.because(why).with(self.invoice()));
        }
        Ok(())
    }

    /// What storing anything new takes.
    pub fn require_active(&self) -> Result<()> {
        self.require_paid()?;
        if self.terms.expires_at.has_passed() {
            let why =
                format!("The account expired at {}. The operator can extend it.", self.terms.expires_at);
            return Err(Code::AccountExpired.because(why).with(self.invoice()));
        }
        Ok(())
    }

    fn invoice(&self) -> Detail {
        Detail::Invoice { expires_at: self.terms.expires_at, cost: self.terms.cost }
    }
}

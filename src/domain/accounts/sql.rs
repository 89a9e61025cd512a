use std::collections::BTreeSet;

use super::{
    Account, Terms,
    quota::{Charge, Quota},
};
use crate::{
    base::{clock::Timestamp, error::Result},
    index::{Columns, Db, Index, sql},
};

pub const ACCOUNT: Columns = Columns(
    "id, public_id, plan, months, cost, paid, suspended, requires_binding, storage_limit, used_bytes, reserved_bytes, \
    files, open_uploads, metadata_key_limit, metadata_keys, metadata_bytes_limit, metadata_bytes, created_at, \
    updated_at, expires_at",
);

impl Db {
    /// `None` if the id is taken.
    pub async fn insert_account(
        &mut self,
        public_id: &str,
        terms: &Terms,
        binds: bool,
    ) -> Result<Option<Account>> {
        sql(format!("INSERT INTO accounts (public_id, requires_binding, created_at, updated_at, plan, months, cost, paid,
                                   storage_limit, metadata_key_limit, metadata_bytes_limit, expires_at)
             VALUES ($1, $2, $3, $3, $4, $5, $6, $7, $8, $9, $10, $11)
             ON CONFLICT DO NOTHING RETURNING {ACCOUNT}"))
        .bind(public_id)
        .bind(binds)
        .bind(Timestamp::now())
        .bind_terms(terms)
        .optional(self)
        .await
    }

    pub async fn set_terms(&mut self, account_id: i64, terms: &Terms, suspended: bool) -> Result<Account> {
        sql(format!("UPDATE accounts SET suspended = $2, updated_at = $3, plan = $4, months = $5, cost = $6, paid = $7,
                 storage_limit = $8, metadata_key_limit = $9, metadata_bytes_limit = $10, expires_at = $11
             WHERE id = $1 RETURNING {ACCOUNT}"))
        .bind(account_id)
        .bind(suspended)
        .bind(Timestamp::now())
        .bind_terms(terms)
        .one(self)
        .await
    }

    pub async fn account(&mut self, id: i64) -> Result<Account> {
        sql(format!("SELECT {ACCOUNT} FROM accounts WHERE id = $1")).bind(id).one(self).await
    }

    pub async fn account_of_key(&mut self, key_id: &str) -> Result<Option<Account>> {
        Ok(self.accounts_of_keys(&[key_id.into()]).await?.pop().map(|(_, account)| account))
    }

    pub async fn accounts_of_keys(&mut self, key_ids: &[String]) -> Result<Vec<(String, Account)>> {
        #[derive(sqlx::FromRow)]
        struct Row {
            key_id: String,
            #[sqlx(flatten)]
            account: Account,
        }
        let query = sql(format!(
            "SELECT {}, k.id AS key_id FROM accounts a JOIN account_keys k ON k.account_id = a.id",
            ACCOUNT.of("a")
        ));
        let rows: Vec<Row> = query.with_list("WHERE k.id", key_ids).all(self).await?;
        Ok(rows.into_iter().map(|row| (row.key_id, row.account)).collect())
    }

    /// By its public id, or by the address of one of its keys.
    pub async fn account_named(&mut self, name: &str) -> Result<Option<Account>> {
        sql(format!(
            "SELECT {ACCOUNT} FROM accounts WHERE public_id = $1
             UNION ALL
             SELECT {} FROM accounts a JOIN account_keys k ON k.account_id = a.id WHERE k.address = $1",
            ACCOUNT.of("a")
        ))
        .bind(name)
        .optional(self)
        .await
    }

    pub async fn account_ids_after(&mut self, id: i64, limit: u32) -> Result<Vec<i64>> {
        sql("SELECT id FROM accounts WHERE id > $1 ORDER BY id LIMIT $2")
            .bind(id)
            .bind(limit)
            .column(self)
            .await
    }

    /// In order of id, without any that cannot be read.
    pub async fn readable_accounts(&mut self, ids: &[i64]) -> Result<Vec<Account>> {
        sql(format!("SELECT {ACCOUNT} FROM accounts"))
            .with_list("WHERE id", ids)
            .then("ORDER BY id")
            .all_readable(self)
            .await
    }

    /// Checks and applies `charge` in one statement. Only what grows is checked, so giving back always works.
    pub async fn try_charge(&mut self, account_id: i64, charge: &Charge, limits: &Quota) -> Result<bool> {
        sql("UPDATE accounts SET used_bytes = used_bytes + $2, reserved_bytes = reserved_bytes + $3,
                 files = files + $4, open_uploads = open_uploads + $5,
                 metadata_keys = metadata_keys + $6, metadata_bytes = metadata_bytes + $7
             WHERE id = $1
               AND ($2 + $3 <= 0 OR used_bytes + reserved_bytes + $2 + $3 <= storage_limit)
               AND ($2 <= 0 OR used_bytes + $2 <= storage_limit)
               AND ($4 + $5 <= 0 OR files + open_uploads + $4 + $5 <= $8)
               AND ($5 <= 0 OR open_uploads + $5 <= $9)
               AND ($6 <= 0 OR metadata_keys + $6 <= metadata_key_limit)
               AND ($7 <= 0 OR metadata_bytes + $7 <= metadata_bytes_limit)")
        .bind(account_id)
        .bind(charge.used)
        .bind(charge.reserved)
        .bind(charge.files)
        .bind(charge.open_uploads)
        .bind(charge.metadata_keys)
        .bind(charge.metadata_bytes)
        .bind(limits.max_files)
        .bind(limits.max_open_uploads)
        .changes(self)
        .await
    }
}

impl crate::index::Query {
    fn bind_terms(self, terms: &Terms) -> Self {
        self.bind(&terms.plan)
            .bind(terms.months)
            .bind(terms.cost)
            .bind(terms.paid)
            .bind(terms.storage_limit)
            .bind(terms.metadata_key_limit)
            .bind(terms.metadata_bytes_limit)
            .bind(terms.expires_at)
    }
}

impl Index {
    /// A transaction that no other one on the same account overlaps.
    pub async fn begin_for(&self, account_id: i64) -> Result<Db> {
        self.begin_for_all([account_id].into()).await
    }

    pub async fn begin_for_all(&self, account_ids: BTreeSet<i64>) -> Result<Db> {
        let mut tx = self.begin().await?;
        if tx.is_postgres() {
            let accounts = sql("SELECT 1 FROM accounts").with_list("WHERE id", &Vec::from_iter(account_ids));
            accounts.then("ORDER BY id FOR NO KEY UPDATE").run(&mut tx).await?;
        }
        Ok(tx)
    }
}

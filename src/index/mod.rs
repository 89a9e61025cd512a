//! The index, on Postgres or SQLite. All SQL is in this folder, as methods on [`Db`], a file per table.

mod accounts;
mod audit;
mod blobs;
mod connect;
mod container_objects;
mod containers;
mod custody;
mod folders;
mod handles;
mod housekeeping;
mod idempotency;
mod invites;
mod jobs;
mod keys;
mod leases;
mod lookups;
mod metadata;
mod objects;
mod postgres;
mod query;
mod s5;
mod scrub;
mod tokens;
mod transfer;
mod uploads;
mod values;

use std::{collections::BTreeSet, sync::Arc};

use sqlx::{PgPool, Postgres, Sqlite, SqlitePool, Transaction};

use self::query::{Columns, sql};
pub use self::{
    lookups::Lookups,
    values::{Json, Nullable},
};
use crate::{
    error::{Code, Error, Result},
    health::Health,
};

#[derive(Clone)]
pub enum Index {
    Postgres(PgPool, Arc<Health>),
    /// SQLite has one writer at a time. Queueing for one connection is fairer than its busy handler.
    Sqlite {
        readers: SqlitePool,
        writer: SqlitePool,
    },
}

/// Where statements run. Dropping a transaction rolls it back.
///
/// On Postgres a transaction locks its accounts first, by id, then an upload, then blobs, by digest.
/// While one is open, use no other `Db` and do not touch the store.
pub enum Db {
    /// Each statement commits by itself, and no connection is held between them.
    Pool(Index),
    Postgres(Transaction<'static, Postgres>, Arc<Health>),
    Sqlite(Transaction<'static, Sqlite>),
}

impl Index {
    pub fn db(&self) -> Db {
        Db::Pool(self.clone())
    }

    pub async fn begin(&self) -> Result<Db> {
        Ok(match self {
            Self::Postgres(pool, health) => {
                Db::Postgres(answer(health, pool.begin_with(postgres::BEGIN)).await?, health.clone())
            }
            Self::Sqlite { writer, .. } => Db::Sqlite(writer.begin_with("BEGIN IMMEDIATE").await?),
        })
    }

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

    /// Whether the index answers, and would take a write.
    pub async fn ping(&self) -> Result<()> {
        let mut db = self.db();
        let is_writable =
            if db.is_postgres() { "current_setting('transaction_read_only') = 'off'" } else { "TRUE" };
        let probe = sql("SELECT COUNT(*),").then(is_writable).then("FROM secrets");
        let (_, is_writable) = probe.one::<(i64, bool)>(&mut db).await?;
        if is_writable { Ok(()) } else { Err(unavailable(postgres::READ_ONLY)) }
    }

    pub async fn close(&self) {
        match self {
            Self::Postgres(pool, health) => _ = health.unless_down(pool.close()).await,
            Self::Sqlite { readers, writer } => {
                readers.close().await;
                writer.close().await;
            }
        }
    }
}

impl Db {
    pub async fn commit(self) -> Result<()> {
        match self {
            Self::Pool(_) => {}
            Self::Postgres(tx, health) => answer(&health, tx.commit()).await?,
            Self::Sqlite(tx) => tx.commit().await?,
        }
        Ok(())
    }

    fn is_postgres(&self) -> bool {
        matches!(self, Self::Postgres(..) | Self::Pool(Index::Postgres(..)))
    }

    /// A row lock where the dialect has one. A SQLite transaction already excludes every other writer.
    fn row_lock(&self, clause: &'static str) -> &'static str {
        if self.is_postgres() { clause } else { "" }
    }
}

/// Waits for Postgres only while it is up.
///
/// The call is boxed, or every future that awaits a statement would hold its many kilobytes several times over.
fn answer<T>(
    health: &Health,
    call: impl Future<Output = sqlx::Result<T>>,
) -> impl Future<Output = Result<T>> {
    let call = Box::pin(call);
    async move {
        let value = health.unless_down(call).await.map_err(unavailable)??;
        health.note_answer();
        Ok(value)
    }
}

fn unavailable(cause: impl std::fmt::Display) -> Error {
    Code::IndexUnavailable.because("The database is unavailable. Try again shortly.").caused_by(cause)
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        let is_outage = match &error {
            sqlx::Error::Io(_)
            | sqlx::Error::Tls(_)
            | sqlx::Error::PoolTimedOut
            | sqlx::Error::PoolClosed => true,
            sqlx::Error::Database(error) => error.code().is_some_and(|code| is_outage_code(&code)),
            _ => false,
        };
        if is_outage { unavailable(error) } else { Error::internal(error) }
    }
}

fn is_outage_code(code: &str) -> bool {
    // SQLite's codes are short numbers: busy, I/O error, disk full.
    if code.len() < 5 {
        return code.parse::<u32>().is_ok_and(|code| matches!(code & 0xff, 5 | 10 | 13));
    }
    // Postgres classes: connection, read-only after a failover, rolled back, resources, shutting down.
    ["08", "25006", "40", "53", "57"].iter().any(|class| code.starts_with(class))
}

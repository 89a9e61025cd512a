//! The index, on Postgres or SQLite. It knows no table: each owner of one adds its statements to [`Db`].

mod connect;
mod postgres;
mod query;
mod values;

use std::sync::Arc;

use sqlx::{PgPool, Postgres, Sqlite, SqlitePool, Transaction};

pub(crate) use self::values::{bindable, decodable, row, stored_as_text};
pub use self::{
    query::{Columns, Query, sql},
    values::{Json, Nullable, Value},
};
use crate::base::{
    batch::Lookup,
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

    /// Whether the index answers, and would take a write.
    pub async fn ping(&self) -> Result<()> {
        let mut db = self.db();
        let is_writable =
            if db.is_postgres() { "current_setting('transaction_read_only') = 'off'" } else { "TRUE" };
        let probe = sql("SELECT COUNT(*),").then(is_writable).then("FROM _sqlx_migrations");
        let (_, is_writable) = probe.one::<(i64, bool)>(&mut db).await?;
        if is_writable { Ok(()) } else { Err(unavailable(postgres::READ_ONLY)) }
    }

    /// A read that simultaneous callers share.
    pub fn lookup<K, V, F>(&self, fetch: fn(Index, Vec<K>) -> F) -> Lookup<K, V>
    where
        K: Clone + Eq + std::hash::Hash + Send + Sync + 'static,
        V: Clone + Send + 'static,
        F: Future<Output = Result<Vec<(K, V)>>> + Send + 'static,
    {
        let index = self.clone();
        Lookup::new(move |keys| fetch(index.clone(), keys))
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

    pub fn is_postgres(&self) -> bool {
        matches!(self, Self::Postgres(..) | Self::Pool(Index::Postgres(..)))
    }

    /// A row lock where the dialect has one. A SQLite transaction already excludes every other writer.
    pub fn row_lock(&self, clause: &'static str) -> &'static str {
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

//! Opening the index and bringing its schema up to date.

use std::{fs::File, str::FromStr, time::Duration};

use anyhow::{Context, anyhow, bail};
use sqlx::{
    ConnectOptions,
    migrate::{AppliedMigration, Migrate, MigrateError, Migrator},
    pool::PoolOptions,
    sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous},
};

use super::{Index, postgres};
use crate::config::Settings;

const SQLITE_READERS: u32 = 4;
/// How long a call waits for a connection, or for another process that has the same SQLite file open.
/// It is for a busy index. The health probe ends a wait for one that is down.
pub(super) const PATIENCE: Duration = Duration::from_secs(30);
/// Our migrations have four digits. Most programs number theirs by date.
const LAST_VERSION: i64 = 9999;

impl Index {
    pub async fn open(settings: &Settings) -> anyhow::Result<Self> {
        match settings.database_url.as_deref() {
            None => {
                sqlite(SqliteConnectOptions::new().filename(settings.data_dir.join("index.sqlite"))).await
            }
            Some(url) if url.starts_with("sqlite:") => {
                anyhow::ensure!(
                    !url.contains(":memory:") && !url.contains("mode=memory"),
                    "the database must be a file"
                );
                sqlite(SqliteConnectOptions::from_str(url).context("cannot read the database URL")?).await
            }
            Some(url) if url.starts_with("postgres://") || url.starts_with("postgresql://") => {
                postgres::open(url, settings.database_connections).await
            }
            Some(_) => bail!("the database URL must begin with postgres:// or sqlite:"),
        }
    }

    /// Where the index is, without credentials.
    pub fn describe(&self) -> String {
        match self {
            Self::Postgres(pool, _) => postgres::describe(&pool.connect_options()),
            Self::Sqlite { writer, .. } => {
                format!("SQLite at {}", writer.connect_options().get_filename().display())
            }
        }
    }
}

async fn sqlite(options: SqliteConnectOptions) -> anyhow::Result<Index> {
    let path = options.get_filename().to_owned();
    let unusable = || format!("cannot open the database {}", path.display());
    let options = options
        .create_if_missing(true)
        .synchronous(SqliteSynchronous::Full)
        .pragma("fullfsync", "on")
        .busy_timeout(PATIENCE)
        .disable_statement_logging();
    let pool = |size| {
        let pool = PoolOptions::new().max_connections(size).acquire_timeout(PATIENCE);
        pool.test_before_acquire(false).idle_timeout(None).max_lifetime(None)
    };

    // Neither the switch to WAL nor the migrator is safe against a second process starting at the same moment.
    let starting = File::create(path.with_added_extension("lock")).with_context(unusable)?;
    starting.lock().with_context(unusable)?;
    let writer = pool(1).connect_with(for_writing(options.clone())).await;
    let writer = writer.map_err(|error| anyhow!("{}: {error}", unusable()))?;
    migrate(&mut *writer.acquire().await?, &sqlx::migrate!("migrations/sqlite")).await?;

    Ok(Index::Sqlite { readers: pool(SQLITE_READERS).connect_lazy_with(options.read_only(true)), writer })
}

fn for_writing(options: SqliteConnectOptions) -> SqliteConnectOptions {
    options
        .journal_mode(SqliteJournalMode::Wal)
        // A page that many commits change is copied once for each checkpoint, so fewer of those copy less.
        .pragma("wal_autocheckpoint", "16000")
        .pragma("cache_size", "-8000")
        // An insert of many rows keeps an undo log, which would otherwise spill into a file.
        .pragma("temp_store", "memory")
        // A group commit has statements for each size of group.
        .statement_cache_capacity(256)
}

/// Applies the migrations that are lacking, unless the database is another program's or a later version's.
pub(super) async fn migrate<C: Migrate>(connection: &mut C, migrator: &Migrator) -> anyhow::Result<()> {
    let failed = |error| anyhow!("cannot migrate the database: {error}");
    connection.ensure_migrations_table(&migrator.table_name).await.map_err(failed)?;
    let applied = connection.list_applied_migrations(&migrator.table_name).await.map_err(failed)?;
    let is_ours = |applied: &AppliedMigration| migrator.iter().any(|ours| ours.checksum == applied.checksum);
    anyhow::ensure!(
        applied.first().is_none_or(is_ours) && applied.iter().all(|applied| applied.version <= LAST_VERSION),
        "the table {} holds another program's migrations; give Keystow a database of its own",
        migrator.table_name
    );
    migrator.run_direct(None, connection, false).await.map_err(|error| match error {
        MigrateError::VersionMissing(version) => {
            anyhow!("the index is newer than this binary (it has migration {version}); run a later Keystow")
        }
        other => failed(other),
    })
}

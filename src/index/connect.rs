//! Opening the index and bringing its schema up to date.

use std::{fs::File, str::FromStr, sync::Arc, time::Duration};

use anyhow::{Context, anyhow, bail};
use sqlx::{
    ConnectOptions, Connection,
    migrate::{MigrateError, Migrator},
    pool::PoolOptions,
    postgres::PgConnectOptions,
    sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous},
};

use super::Index;
use crate::{config::Settings, health::Health};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const PROBE_WITHIN: Duration = Duration::from_secs(3);
const SQLITE_READERS: u32 = 4;
/// How long a call waits for a connection, or for another process that has the same SQLite file open.
/// It is for a busy index. The health probe ends a wait for one that is down.
const PATIENCE: Duration = Duration::from_secs(30);
/// "keystow" in ASCII.
const MIGRATION_LOCK: i64 = 0x006b_6579_7374_6f77;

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
                let options = PgConnectOptions::from_str(url).context("cannot read the database URL")?;
                postgres(options, settings.database_connections).await
            }
            Some(_) => bail!("the database URL must begin with postgres:// or sqlite:"),
        }
    }

    /// Where the index is, without credentials.
    pub fn describe(&self) -> String {
        match self {
            Self::Postgres(pool, _) => describe_postgres(&pool.connect_options()),
            Self::Sqlite { writer, .. } => {
                format!("SQLite at {}", writer.connect_options().get_filename().display())
            }
        }
    }
}

async fn postgres(options: PgConnectOptions, connections: u32) -> anyhow::Result<Index> {
    let options = options.disable_statement_logging();
    let unreachable = || format!("cannot reach the database ({})", describe_postgres(&options));
    let connecting = tokio::time::timeout(CONNECT_TIMEOUT, options.connect());
    let mut connection =
        connecting.await.with_context(unreachable)?.map_err(|error| anyhow!("{}: {error}", unreachable()))?;

    // The migrator's own lock belongs to the session, which a transaction pooler would hand to somebody else.
    let mut tx = connection.begin().await?;
    sqlx::query("SELECT pg_advisory_xact_lock($1)").bind(MIGRATION_LOCK).execute(&mut *tx).await?;
    let mut migrator: Migrator = sqlx::migrate!("migrations/postgres");
    migrator.set_locking(false).run(&mut *tx).await.map_err(explain)?;
    tx.commit().await?;
    connection.close().await?;

    let pool = PoolOptions::new().max_connections(connections).acquire_timeout(PATIENCE);
    // A connection in steady use needs no ping. One that sat idle may have outlived its server.
    let pool =
        pool.test_before_acquire(false).before_acquire(|connection: &mut sqlx::PgConnection, state| {
            Box::pin(
                async move { Ok(state.idle_for < Duration::from_secs(1) || connection.ping().await.is_ok()) },
            )
        });
    let health = Arc::new(watch(options.clone()));
    // The pool pings a connection that it gets back, and would wait for ever for one whose host has vanished.
    let watched = health.clone();
    let pool = pool.after_release(move |_, _| {
        let outage = sqlx::Error::Io(std::io::ErrorKind::NotConnected.into());
        Box::pin(std::future::ready(if watched.is_up() { Ok(true) } else { Err(outage) }))
    });
    Ok(Index::Postgres(pool.connect_lazy_with(options), health))
}

/// Probes on a connection of its own, since the pool's may all be busy.
fn watch(options: PgConnectOptions) -> Health {
    let kept = Arc::new(tokio::sync::Mutex::new(None::<sqlx::PgConnection>));
    Health::watch(describe_postgres(&options), Duration::from_secs(1), move || {
        let (options, kept) = (options.clone(), kept.clone());
        let ping = async move {
            let mut kept = kept.lock().await;
            let mut connection = match kept.take() {
                Some(connection) => connection,
                None => options.connect().await?,
            };
            connection.ping().await.map(|()| *kept = Some(connection))
        };
        async move {
            match tokio::time::timeout(PROBE_WITHIN, ping).await {
                // With no room for one more connection, it still serves those that it has.
                Ok(Err(sqlx::Error::Database(error))) if error.code().as_deref() == Some("53300") => Ok(()),
                Ok(answer) => answer.map_err(|error| error.to_string()),
                Err(_) => Err("Postgres did not answer in time".into()),
            }
        }
    })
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
    sqlx::migrate!("migrations/sqlite").run(&writer).await.map_err(explain)?;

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

fn describe_postgres(options: &PgConnectOptions) -> String {
    format!(
        "Postgres at {}:{}/{}",
        options.get_host(),
        options.get_port(),
        options.get_database().unwrap_or_default()
    )
}

fn explain(error: MigrateError) -> anyhow::Error {
    match error {
        MigrateError::VersionMissing(version) => {
            anyhow!("the index is newer than this binary (it has migration {version}); run a later Keystow")
        }
        other => anyhow!("cannot migrate the database: {other}"),
    }
}

//! Connecting to Postgres, and what it must be.
//!
//! Nothing here sets anything on a session, which a transaction pooler would hand to somebody else.

use std::{env, str::FromStr, sync::Arc, time::Duration};

use anyhow::{Context, anyhow, ensure};
use futures_util::TryStreamExt;
use sqlx::{
    ConnectOptions, Connection, Either, Execute, Executor, PgConnection, PgPool, Postgres,
    migrate::Migrator,
    pool::PoolOptions,
    postgres::{PgArguments, PgConnectOptions, PgRow, PgSslMode},
};

use super::{
    Index,
    connect::{PATIENCE, migrate},
};
use crate::base::health::Health;

/// Our locking counts on each statement seeing what was committed before it, whatever the server's default.
pub const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED";
pub const READ_ONLY: &str = "the database is read-only, as a standby is; name the primary";

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const PROBE_WITHIN: Duration = Duration::from_secs(3);
/// "keystow" in ASCII.
const MIGRATION_LOCK: i64 = 0x006b_6579_7374_6f77;
const SERIALIZATION_FAILURE: &str = "40001";

type Statement = sqlx::query::Query<'static, Postgres, PgArguments>;

pub async fn open(url: &str, connections: u32) -> anyhow::Result<Index> {
    let options = options(url).context("cannot read the database URL")?;
    let unreachable = || format!("cannot reach the database ({})", describe(&options));
    let connecting = tokio::time::timeout(CONNECT_TIMEOUT, options.connect());
    let mut connection =
        connecting.await.with_context(unreachable)?.map_err(|error| anyhow!("{}: {error}", unreachable()))?;

    let mut tx = connection.begin_with(BEGIN).await?;
    ensure_fit(&mut tx).await.map_err(|error| anyhow!("cannot use {}: {error}", describe(&options)))?;
    // The migrator's own lock belongs to the session.
    sqlx::query("SELECT pg_advisory_xact_lock($1)").bind(MIGRATION_LOCK).execute(&mut *tx).await?;
    let mut migrator: Migrator = sqlx::migrate!("migrations/postgres");
    migrate(&mut *tx, migrator.set_locking(false)).await?;
    tx.commit().await?;
    connection.close().await?;

    let pool = PoolOptions::new().max_connections(connections).acquire_timeout(PATIENCE);
    // A connection in steady use needs no ping. One that sat idle may have outlived its server.
    let pool = pool.test_before_acquire(false).before_acquire(|connection: &mut PgConnection, state| {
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

fn options(url: &str) -> anyhow::Result<PgConnectOptions> {
    // PgBouncer refuses a client that asks for `extra_float_digits`. It only affects numbers sent as text.
    let options = PgConnectOptions::from_str(url)?.extra_float_digits(None).disable_statement_logging();
    let url = url::Url::parse(url)?;
    let named =
        url.query_pairs().filter(|(name, _)| matches!(&**name, "sslrootcert" | "ssl-root-cert" | "ssl-ca"));
    let root = named.last().map(|(_, root)| root.into_owned()).or_else(|| env::var("PGSSLROOTCERT").ok());
    // As in libpq. Left to itself, sqlx would ignore the root and accept any certificate.
    Ok(match (root.as_deref(), options.get_ssl_mode()) {
        (Some("system"), _) => options.ssl_root_cert_from_pem(Vec::new()).ssl_mode(PgSslMode::VerifyFull),
        (Some(root), PgSslMode::Require) if !root.is_empty() => options.ssl_mode(PgSslMode::VerifyCa),
        _ => options,
    })
}

async fn ensure_fit(connection: &mut PgConnection) -> anyhow::Result<()> {
    let settings = "SELECT current_setting('server_encoding'), current_setting('transaction_read_only')";
    let (encoding, read_only): (String, String) = sqlx::query_as(settings).fetch_one(connection).await?;
    // SQL_ASCII converts nothing, and so keeps any name.
    ensure!(
        matches!(&*encoding, "UTF8" | "SQL_ASCII"),
        "its encoding is {encoding}, which cannot hold every name; create the database with ENCODING 'UTF8'"
    );
    ensure!(read_only == "off", READ_ONLY);
    Ok(())
}

/// What a statement returned, and how many rows it changed.
#[derive(Default)]
pub struct Outcome {
    pub rows: Vec<PgRow>,
    pub changed: u64,
}

/// Runs a statement that commits by itself, and so at the server's default isolation. A stricter level gives one
/// statement the same result as ours or rolls it back, and only then is a transaction worth its round trips.
pub async fn by_itself(pool: &PgPool, mut statement: Statement) -> sqlx::Result<Outcome> {
    let arguments = statement.take_arguments().map_err(sqlx::Error::Encode)?.unwrap_or_default();
    let text = statement.sql();
    let mut connection = pool.acquire().await?;
    match run(&mut connection, sqlx::query_with(text.clone(), arguments.clone())).await {
        Err(sqlx::Error::Database(error)) if error.code().as_deref() == Some(SERIALIZATION_FAILURE) => {
            let mut tx = connection.begin_with(BEGIN).await?;
            let outcome = run(&mut tx, sqlx::query_with(text, arguments)).await?;
            tx.commit().await.map(|()| outcome)
        }
        outcome => outcome,
    }
}

async fn run(connection: &mut PgConnection, statement: Statement) -> sqlx::Result<Outcome> {
    let (mut steps, mut outcome) = (connection.fetch_many(statement), Outcome::default());
    while let Some(step) = steps.try_next().await? {
        match step {
            Either::Left(done) => outcome.changed += done.rows_affected(),
            Either::Right(row) => outcome.rows.push(row),
        }
    }
    Ok(outcome)
}

/// Probes on a connection of its own, since the pool's may all be busy.
fn watch(options: PgConnectOptions) -> Health {
    let kept = Arc::new(tokio::sync::Mutex::new(None::<PgConnection>));
    Health::watch(describe(&options), Duration::from_secs(1), move || {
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

pub fn describe(options: &PgConnectOptions) -> String {
    format!(
        "Postgres at {}:{}/{}",
        options.get_host(),
        options.get_port(),
        options.get_database().unwrap_or_default()
    )
}

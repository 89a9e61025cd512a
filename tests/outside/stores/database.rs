//! Databases that are not set up as Keystow would have set them up.

use std::sync::Arc;

use futures_util::future::join_all;
use sqlx::{AssertSqlSafe, Connection, PgConnection};

use super::*;
use crate::server::starting::refusal;

/// Runs each statement from outside the storage's database, with its name for `{}`.
async fn administer(storage: &Storage, statements: &[&str]) {
    let name = storage.database_url().rsplit_once('/').unwrap().1.to_owned();
    let mut server =
        PgConnection::connect(&std::env::var("KEYSTOW_TEST_DATABASE_URL").unwrap()).await.unwrap();
    for statement in statements {
        sqlx::raw_sql(AssertSqlSafe(statement.replace("{}", &name))).execute(&mut server).await.unwrap();
    }
}

#[tokio::test]
async fn parallel_requests_all_succeed_whatever_the_default_isolation() {
    let Some(pairing) = Pairing::with_postgres() else { return };
    for level in ["repeatable read", "serializable"] {
        let storage = Arc::new(Storage::new(pairing).await);
        let setting = format!("ALTER DATABASE {{}} SET default_transaction_isolation = '{level}'");
        administer(&storage, &[&setting]).await;
        let servers = join_all((0..2).map(|_| Gateway::start_over(storage.clone(), &[]))).await;
        let user = servers[0].user().await;
        let users = [user.via(&servers[0]), user.via(&servers[1])];
        join_all((0..36).map(|seed| round_trip(&users[seed % 2], seed as u64, STORED))).await;
        assert_eq!(user.usage().await, (36 * STORED, 0));
    }
}

/// Taking an upload's lease is such a statement.
#[tokio::test]
async fn a_statement_outside_a_transaction_outlives_a_change_to_its_row() {
    let Some(pairing) = Pairing::with_postgres() else { return };
    let storage = Arc::new(Storage::new(pairing).await);
    administer(&storage, &["ALTER DATABASE {} SET default_transaction_isolation = 'repeatable read'"]).await;
    let gateway = Gateway::start_over(storage.clone(), &[]).await;
    let user = gateway.user().await;
    let upload = crate::tus::Resumable::new(&user, 10).await;

    let mut rival = PgConnection::connect(&storage.database_url()).await.unwrap();
    sqlx::raw_sql("BEGIN; UPDATE uploads SET id = id").execute(&mut rival).await.unwrap();
    let commit_once_awaited = async {
        let waiters = "SELECT COUNT(*) FROM pg_locks WHERE pg_backend_pid() = ANY (pg_blocking_pids(pid))";
        eventually("the gateway waits for the row", async || {
            sqlx::query_scalar::<_, i64>(waiters).fetch_one(&mut rival).await.unwrap() > 0
        })
        .await;
        sqlx::raw_sql("COMMIT").execute(&mut rival).await.unwrap();
    };
    tokio::join!(upload.send(0, b"hello"), commit_once_awaited);
    assert_eq!(upload.offset().await, 5);
}

#[tokio::test]
async fn a_database_that_cannot_hold_every_name_is_refused() {
    let Some(pairing) = Pairing::with_postgres() else { return };
    let storage = Storage::new(pairing).await;
    let latin = "CREATE DATABASE {} TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'";
    administer(&storage, &["DROP DATABASE {}", latin]).await;
    assert!(refusal(&storage, &[], "LATIN1").await.contains("UTF8"));
}

#[tokio::test]
async fn another_programs_migrations_are_refused_as_such() {
    for change in [
        "description = 'theirs', checksum = (SELECT value FROM secrets LIMIT 1)",
        "version = version + 20240101",
    ] {
        on_each_backend_with(&[], async |mut gateway| {
            gateway.kill();
            gateway.storage.execute(&format!("UPDATE _sqlx_migrations SET {change}")).await;
            refusal(&gateway.storage, &[], "another program's migrations").await;
        })
        .await;
    }
}

/// To a session, a standby looks just so.
#[tokio::test]
async fn a_read_only_database_is_not_ready_and_is_refused_at_the_start() {
    let Some(pairing) = Pairing::with_postgres() else { return };
    let gateway = Gateway::start_on(pairing, &[]).await;
    let reconnect = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{}'";
    administer(&gateway.storage, &["ALTER DATABASE {} SET default_transaction_read_only = on", reconnect])
        .await;
    eventually("the cause is logged", async || {
        gateway.get("/readyz").reply().await.expect_error(503, "index_unavailable");
        gateway.log().contains("name the primary")
    })
    .await;
    refusal(&gateway.storage, &[], "read-only").await;

    administer(&gateway.storage, &["ALTER DATABASE {} RESET default_transaction_read_only", reconnect]).await;
    eventually("it is ready", async || gateway.get("/readyz").reply().await.status == 200).await;
}

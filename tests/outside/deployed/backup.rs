//! The commands of `docs/operations.md`, run as they stand there, beside a live server.

use std::{path::Path, sync::Arc};

use tokio::process::Command;

use crate::{operations::estate::Estate, support::*};

/// The block of commands that follows `heading`.
fn commands_under(heading: &str) -> &'static str {
    let section = include_str!("../../../docs/operations.md").split_once(heading).expect("the heading").1;
    section.split("```").nth(1).unwrap().trim_start_matches("sh\n")
}

async fn shell(script: &str, home: &Path, variables: &[(&str, &str)]) {
    let mut shell = Command::new("sh");
    run(shell.current_dir(home).envs(variables.iter().copied()).args(["-ec", script])).await.expect_success();
}

#[tokio::test]
#[ignore = "needs sqlite3"]
async fn a_backup_of_the_data_directory_restores_everything() {
    let gateway = Gateway::start(&[]).await;
    let estate = Estate::create(&gateway, 100 * KIB).await;
    let restored = Arc::new(Storage::new(Pairing::EMBEDDED).await);
    let (data, backup) = (gateway.storage.data_dir(), restored.data_dir());
    let variables = [("DATA", data.to_str().unwrap()), ("BACKUP", backup.to_str().unwrap())];
    shell(commands_under("### SQLite and disk"), restored.home(), &variables).await;
    drop(gateway);
    estate.expect_whole(&Gateway::start_over(restored, &["--orphan-sweep", "off"]).await).await;
}

#[tokio::test]
#[ignore = "needs pg_dump, Postgres and S3"]
async fn a_dump_of_postgres_restores_everything_over_the_bucket() {
    let mut gateway = Gateway::start_on(Pairing::PRODUCTION, &[]).await;
    let (estate, storage) = (Estate::create(&gateway, 100 * KIB).await, gateway.storage.clone());
    let (dump, restore) = commands_under("### Postgres and S3").split_once('\n').unwrap();
    shell(dump, storage.home(), &[("DATABASE_URL", &storage.database_url())]).await;
    gateway.kill();
    storage.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public").await;
    shell(restore, storage.home(), &[("EMPTY_DATABASE_URL", &storage.database_url())]).await;
    gateway.restart_with(&["--orphan-sweep", "off"]).await;
    gateway.admin(&["adopt"]).await;
    estate.expect_whole(&gateway).await;
}

//! Deployments that earlier versions wrote, which every later version must open whole.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};

use tokio::process::Command;

use super::estate::{Estate, LASTING};
use crate::support::*;

/// The bytes are on disk in both, so that a fixture is only files.
const SQLITE: Pairing = Pairing::EMBEDDED;
const POSTGRES: Pairing = Pairing { postgres: true, s3: false };

pub fn versions() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/deployments")
}

pub fn copy_tree(from: &Path, to: &Path) {
    for name in files_under(from).into_keys() {
        fs::create_dir_all(to.join(&name).parent().unwrap()).unwrap();
        fs::copy(from.join(&name), to.join(&name)).unwrap();
    }
}

async fn open_every_version(pairing: Pairing, name: &str) {
    let fixtures: Vec<_> =
        fs::read_dir(versions()).unwrap().map(|version| version.unwrap().path().join(name)).collect();
    assert!(!fixtures.is_empty());
    for fixture in fixtures {
        let storage = Arc::new(Storage::new(pairing).await);
        copy_tree(&fixture.join("data"), &storage.data_dir());
        if pairing.postgres {
            storage.execute(&fs::read_to_string(fixture.join("dump.sql")).unwrap()).await;
        }
        let estate: Estate = serde_json::from_slice(&fs::read(fixture.join("estate.json")).unwrap()).unwrap();
        estate.expect_whole(&Gateway::start_over(storage, &LASTING).await).await;
    }
}

#[tokio::test]
async fn the_data_directory_of_every_version_opens_whole() {
    open_every_version(SQLITE, "sqlite").await;
}

#[tokio::test]
async fn the_postgres_dump_of_every_version_opens_whole() {
    if Pairing::with_postgres().is_some() {
        open_every_version(POSTGRES, "postgres").await;
    }
}

#[tokio::test]
#[ignore = "it replaces this version's fixtures, and needs pg_dump and Postgres"]
async fn write_fixtures() {
    for (pairing, name) in [(SQLITE, "sqlite"), (POSTGRES, "postgres")] {
        let mut gateway = Gateway::start_on(pairing, &LASTING).await;
        let estate = Estate::create(&gateway, 17 * KIB).await;
        gateway.signal("TERM").await;
        assert!(gateway.exit_status().await.success());

        let (fixture, data) =
            (versions().join(env!("CARGO_PKG_VERSION")).join(name), gateway.storage.data_dir());
        fs::remove_dir_all(&fixture).ok();
        copy_tree(&data.join("store"), &fixture.join("data/store"));
        fs::write(fixture.join("estate.json"), serde_json::to_string_pretty(&estate).unwrap() + "\n")
            .unwrap();
        if pairing.postgres {
            let mut dump = Command::new("pg_dump");
            dump.args(["--inserts", "--no-owner", "--no-privileges", &gateway.storage.database_url()]);
            let dump = run(&mut dump).await.expect_success().stdout;
            // Only psql understands the lines with a backslash.
            let is_sql = |line: &&str| !(line.is_empty() || line.starts_with("--") || line.starts_with('\\'));
            fs::write(
                fixture.join("dump.sql"),
                dump.lines().filter(is_sql).collect::<Vec<_>>().join("\n") + "\n",
            )
            .unwrap();
        } else {
            gateway
                .storage
                .execute(&format!("VACUUM INTO '{}'", fixture.join("data/index.sqlite").display()))
                .await;
        }
    }
}

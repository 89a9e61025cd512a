//! Starting, and refusing to.

use std::sync::Arc;

use futures_util::future::join_all;

use crate::support::*;

pub async fn refusal(storage: &Storage, flags: &[&str], cause: &str) -> String {
    let finished = run(storage.command().arg("serve").args(flags)).await.expect_failure(cause);
    assert_eq!((finished.code, finished.stdout.as_str()), (Some(1), ""));
    finished.stderr
}

/// A URL on a port of our own that hangs up on every caller.
async fn dead(url: &str) -> Relay {
    let relay = Relay::to(url).await;
    relay.cut();
    relay
}

#[tokio::test]
async fn with_no_settings_it_keeps_its_data_in_the_working_directory_and_says_so() {
    let storage = Arc::new(Storage::new(Pairing::EMBEDDED).await);
    let mut command = keystow(storage.home());
    command.args(["serve", "--listen", "127.0.0.1:0"]);
    let gateway = Gateway::start_command(storage.clone(), command).await;
    let handle = unique_hex(64);
    gateway.account().await.upload(&handle, b"hello").await;

    let data = storage.home().join("keystow-data");
    assert!(data.join("index.sqlite").is_file());
    assert_eq!(std::fs::read(data.join("store").join(handle).join("file")).unwrap(), b"hello");
    let printed = gateway.stdout();
    for expected in [env!("CARGO_PKG_VERSION"), "SQLite", "keystow-data", &format!("{}/docs", gateway.url)] {
        assert!(printed.contains(expected), "no `{expected}` in:\n{printed}");
    }
}

#[tokio::test]
async fn servers_that_start_together_on_an_empty_index_all_serve_it() {
    for pairing in Pairing::every() {
        let storage = Arc::new(Storage::new(pairing).await);
        let servers = join_all((0..4).map(|_| Gateway::start_over(storage.clone(), &[]))).await;
        let account = servers[0].account().await;
        for server in &servers {
            assert_eq!(account.via(server).data().await["account"]["accountID"], account.id);
        }
    }
}

#[tokio::test]
async fn it_refuses_an_index_that_a_later_version_has_migrated() {
    on_every_pairing(async |mut gateway| {
        gateway.kill();
        let from_the_future =
            "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
             SELECT 9999, 'later', success, checksum, 0 FROM _sqlx_migrations WHERE version = 1";
        gateway.storage.execute(from_the_future).await;
        refusal(&gateway.storage, &[], "newer").await;
        gateway.try_admin(&["accounts"]).await.expect_failure("newer");
    })
    .await;
}

#[tokio::test]
async fn it_refuses_a_database_that_it_cannot_use_and_keeps_the_password_to_itself() {
    let storage = Storage::new(Pairing::EMBEDDED).await;
    let database = dead("postgres://keystow:hunter2@127.0.0.1:1/keystow").await;
    let message = refusal(&storage, &["--database-url", &database.url], "database").await;
    assert!(message.contains("127.0.0.1") && !message.contains("hunter2"), "{message}");

    let message =
        refusal(&storage, &["--database-url", "mysql://keystow:hunter2@127.0.0.1/db"], "postgres://").await;
    assert!(!message.contains("hunter2"), "{message}");

    std::fs::write(
        storage.data_dir().join("index.sqlite"),
        "not a database, and long enough to be read as one",
    )
    .unwrap();
    refusal(&storage, &[], "index.sqlite").await;
}

#[tokio::test]
async fn it_refuses_a_store_that_does_not_answer() {
    let storage = Storage::new(Pairing::EMBEDDED).await;
    let store = dead("http://127.0.0.1:1").await;
    let message = refusal(&storage, &["--s3-endpoint", &store.url, "--s3-bucket", "photos"], "photos").await;
    assert!(message.contains(&store.url), "{message}");
}

#[tokio::test]
async fn it_refuses_a_missing_bucket_and_wrong_credentials() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let storage = Storage::new(pairing).await;
    refusal(&storage, &["--s3-bucket", "never-created"], "never-created").await;
    let finished = run(storage.command().env("AWS_SECRET_ACCESS_KEY", "mistyped").arg("serve")).await;
    assert!(!finished.expect_failure("credentials").stderr.contains("mistyped"));
}

#[tokio::test]
async fn it_refuses_a_taken_port_and_a_data_directory_that_is_a_file() {
    let gateway = Gateway::start(&[]).await;
    refusal(&gateway.storage, &["--listen", gateway.address()], gateway.address()).await;
    std::fs::write(gateway.storage.home().join("occupied"), "").unwrap();
    refusal(&gateway.storage, &["--data-dir", "occupied"], "occupied").await;
}

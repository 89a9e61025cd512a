//! A server starts only on the store that belongs to its index.

use std::{fs, path::Path, process::Stdio};

use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::Command,
    time::timeout,
};

use super::*;
use crate::operations::{estate::LASTING, upgrades::copy_tree};

/// `command` is the binary with its settings.
async fn expect_refusal(mut command: Command, index: &str, store: &str) {
    let mut server = command.arg("serve").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(server.stdout.take().unwrap()).lines();
    let greeting = timeout(PATIENCE, lines.next_line()).await.unwrap().unwrap();
    assert_eq!(greeting, None, "the server started");
    let output = server.wait_with_output().await.unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(matches!(output.status.code(), Some(1 | 2)), "{output:?}");
    for words in ["is not the store of", index, store] {
        assert!(message.contains(words), "expected `{words}` in {message}");
    }
}

async fn stopped_with_a_file(pairing: Pairing) -> (Gateway, User, Value) {
    let mut gateway = Gateway::start_on(pairing, &[]).await;
    let user = gateway.user().await;
    let id = user.store("precious.bin", &random_bytes(1, STORED), &[]).await["id"].take();
    gateway.kill();
    (gateway, user, id)
}

async fn expect_file(gateway: &Gateway, user: &User, id: &Value) {
    assert_same_bytes(&user.via(gateway).content(id).await, &random_bytes(1, STORED));
    gateway.check(&["--deep"]).await.expect_success();
}

/// A server that is sure of its store deletes from it.
async fn expect_deletion(gateway: &Gateway, user: &User, id: &Value) {
    user.via(gateway).delete(&file_path(id)).reply().await.expect(200);
    eventually("the bytes are gone", async || gateway.storage.is_empty().await).await;
}

fn shown(path: &Path) -> &str {
    path.to_str().unwrap()
}

#[tokio::test]
async fn the_first_start_leaves_a_mark_and_uploads_renew_it() {
    on_each_backend_with(&[], async |gateway| {
        let (storage, first) = (&gateway.storage, gateway.storage.index_marks().await);
        assert_eq!(first.len(), 1);
        gateway.user().await.store("a", &random_bytes(1, STORED), &[]).await;
        eventually("the mark is renewed", async || {
            let marks = storage.index_marks().await;
            marks.len() == 1 && marks != first
        })
        .await;
    })
    .await;
}

#[tokio::test]
async fn a_forgotten_or_wrong_bucket_is_refused() {
    const OTHER_BUCKET: &str = "keystow-test-empty";
    let Some(pairing) = Pairing::with_s3() else { return };
    let (mut gateway, user, id) = stopped_with_a_file(pairing).await;
    let (storage, index) = (gateway.storage.clone(), Index::of(&gateway.storage));
    let on_disk = || {
        let mut command = storage.command();
        command
            .env_remove("KEYSTOW_S3_BUCKET")
            .env_remove("KEYSTOW_S3_ENDPOINT")
            .env_remove("KEYSTOW_S3_PREFIX");
        command
    };
    // The first refusal must leave nothing behind that lets the second start pass.
    for _ in 0..2 {
        expect_refusal(on_disk(), index.name(), shown(&storage.data_dir())).await;
    }
    run(on_disk().arg("check").args(REPAIR_ALL)).await.expect_problem("unpaired", "");

    // An earlier run may have created it.
    s3_client().create_bucket().bucket(OTHER_BUCKET).send().await.ok();
    let mut elsewhere = storage.command();
    elsewhere.env("KEYSTOW_S3_BUCKET", OTHER_BUCKET);
    expect_refusal(elsewhere, index.name(), OTHER_BUCKET).await;

    gateway.restart().await;
    expect_file(&gateway, &user, &id).await;
}

#[tokio::test]
async fn an_unmounted_volume_or_another_deployments_is_refused() {
    for Pairing { postgres, .. } in Pairing::each_backend() {
        let (mut gateway, user, id) = stopped_with_a_file(Pairing { postgres, s3: false }).await;
        let (storage, index) = (gateway.storage.clone(), Index::of(&gateway.storage));
        let (store, volume) = (storage.data_dir().join("store"), storage.home().join("volume"));
        fs::rename(&store, &volume).unwrap();
        fs::create_dir(&store).unwrap();
        expect_refusal(storage.command(), index.name(), shown(&store)).await;
        gateway.check(&[]).await.expect_problem("unpaired", "");

        let (other, ..) = stopped_with_a_file(Pairing::EMBEDDED).await;
        copy_tree(&other.storage.data_dir().join("store"), &store);
        let theirs = files_under(&store);
        expect_refusal(storage.command(), index.name(), shown(&store)).await;
        gateway.check(&REPAIR_ALL).await.expect_problem("unpaired", "");
        assert_eq!(files_under(&store), theirs);

        fs::remove_dir_all(&store).unwrap();
        fs::rename(&volume, &store).unwrap();
        gateway.restart().await;
        expect_file(&gateway, &user, &id).await;
    }
}

#[tokio::test]
async fn a_server_whose_volume_goes_away_is_not_ready_until_it_is_back() {
    let (mut gateway, user, id) = stopped_with_a_file(Pairing::EMBEDDED).await;
    gateway.restart().await;
    let (store, volume) = (gateway.storage.data_dir().join("store"), gateway.storage.home().join("volume"));
    let readiness = async || gateway.get("/readyz").reply().await;
    readiness().await.expect(200);

    // What is left is a sound store, only not this index's.
    let (other, ..) = stopped_with_a_file(Pairing::EMBEDDED).await;
    fs::rename(&store, &volume).unwrap();
    fs::rename(other.storage.data_dir().join("store"), &store).unwrap();
    let is_refused = async || readiness().await.text().contains("not the one that holds");
    eventually("the server is not ready", is_refused).await;
    readiness().await.expect_error(503, "store_unavailable");

    fs::remove_dir_all(&store).unwrap();
    fs::rename(&volume, &store).unwrap();
    eventually("the server is ready", async || readiness().await.status == 200).await;
    expect_file(&gateway, &user, &id).await;
}

#[tokio::test]
async fn the_first_upload_after_a_volume_has_gone_is_refused_and_no_file_is_taken_for_lost() {
    let (mut gateway, user, id) = stopped_with_a_file(Pairing::EMBEDDED).await;
    gateway.restart().await;
    let user = user.via(&gateway);
    user.store("just before.bin", &random_bytes(3, STORED), &[]).await;
    let (store, volume) = (gateway.storage.data_dir().join("store"), gateway.storage.home().join("volume"));
    fs::rename(&store, &volume).unwrap();
    fs::create_dir(&store).unwrap();

    let upload = user.post("/api/v1/files?name=late.bin").body(random_bytes(2, STORED));
    upload.reply().await.expect_error(503, "store_unavailable");
    user.get(&content_path(&id)).reply().await.expect_error(503, "store_unavailable");

    fs::remove_dir_all(&store).unwrap();
    fs::rename(&volume, &store).unwrap();
    user.get(&content_path(&id)).header("range", "bytes=0-9").reply().await.expect(206);
}

#[tokio::test]
async fn an_index_of_the_first_release_is_refused_where_none_of_its_files_is() {
    for (storage, estate) in index::first_release().await {
        let (store, volume) = (storage.data_dir().join("store"), storage.home().join("volume"));
        fs::rename(&store, &volume).unwrap();
        expect_refusal(storage.command(), Index::of(&storage).name(), shown(&store)).await;
        fs::remove_dir_all(&store).ok();
        fs::rename(&volume, &store).unwrap();
        estate.expect_whole(&Gateway::start_over(storage, &LASTING).await).await;
    }
}

#[tokio::test]
async fn a_copy_of_the_store_or_of_the_whole_data_directory_works() {
    for Pairing { postgres, .. } in Pairing::each_backend() {
        let (original, user, id) = stopped_with_a_file(Pairing { postgres, s3: false }).await;
        let (copy, index) = (Arc::new(original.storage.embedded_twin()), Index::of(&original.storage));
        copy_tree(&original.storage.data_dir(), &copy.data_dir());
        let flags = if postgres { index.flags(&[]) } else { Vec::new() };
        let gateway = Gateway::start_over(copy, &flags).await;
        assert_same_bytes(&user.via(&gateway).content(&id).await, &random_bytes(1, STORED));
        gateway.check(&flags).await.expect_success();
        expect_deletion(&gateway, &user, &id).await;
        original.storage.key_of_size(STORED).await;
    }
}

#[tokio::test]
async fn an_older_copy_of_the_store_is_refused_elsewhere_and_taken_in_the_stores_place() {
    let (mut gateway, user, id) = stopped_with_a_file(Pairing::EMBEDDED).await;
    let (storage, backup) = (gateway.storage.clone(), gateway.storage.home().join("backup"));
    let store = storage.data_dir().join("store");
    copy_tree(&store, &backup.join("store"));
    gateway.restart().await;
    let before = storage.index_marks().await;
    user.via(&gateway).store("newer.bin", &random_bytes(2, STORED), &[]).await;
    eventually("the mark is renewed", async || storage.index_marks().await != before).await;
    gateway.kill();

    let (mut mistaken, index) = (storage.command(), Index::of(&storage));
    mistaken.env("KEYSTOW_DATA_DIR", &backup).env("KEYSTOW_DATABASE_URL", &index.url);
    expect_refusal(mistaken, index.name(), shown(&backup)).await;

    fs::remove_dir_all(&store).unwrap();
    fs::rename(backup.join("store"), &store).unwrap();
    gateway.restart().await;
    assert_same_bytes(&user.via(&gateway).content(&id).await, &random_bytes(1, STORED));
    gateway.check(&[]).await.expect_problem("missing", "newer.bin");
}

#[tokio::test]
async fn a_store_that_was_restored_without_its_mark_is_known_by_its_files() {
    for pairing in Pairing::each_backend() {
        let (mut gateway, user, id) = stopped_with_a_file(pairing).await;
        let storage = gateway.storage.clone();
        for mark in storage.index_marks().await.keys() {
            storage.lose(mark).await;
        }
        gateway.restart().await;
        assert_eq!(storage.index_marks().await.len(), 1);
        expect_file(&gateway, &user, &id).await;
        expect_deletion(&gateway, &user, &id).await;
    }
}

#[tokio::test]
async fn a_store_with_none_of_the_files_is_adopted_only_by_force() {
    let (mut gateway, user, id) = stopped_with_a_file(Pairing::EMBEDDED).await;
    fs::remove_dir_all(gateway.storage.data_dir().join("store")).unwrap();
    gateway.try_admin(&["adopt"]).await.expect_failure("--force");
    expect_refusal(gateway.storage.command(), "index.sqlite", "").await;
    gateway.admin(&["adopt", "--force"]).await;
    gateway.restart().await;
    user.file(&id).await;
    gateway.check(&[]).await.expect_problem("missing", "precious.bin");
}

//! `keystow check`, beside a live server.

use futures_util::future::join;

use super::estate::Estate;
use crate::{support::*, tus::Resumable};

const STORED: usize = 100 * KIB;
const NO_MARGIN: [&str; 2] = ["--orphan-margin", "1ms"];

#[tokio::test]
async fn a_sound_deployment_passes_with_its_open_uploads() {
    on_every_pairing(async |gateway| {
        let estate = Estate::create(&gateway, STORED).await;
        let checked =
            gateway.check(&[&["--deep", "--repair"], &NO_MARGIN[..]].concat()).await.expect_success();
        assert!(
            checked.stdout.contains("Repaired: 0") && checked.stdout.contains("Nothing is wrong"),
            "{checked:#?}"
        );
        estate.expect_whole(&gateway).await;
    })
    .await;
}

#[tokio::test]
async fn files_that_come_and_go_meanwhile_are_no_problem() {
    on_each_backend_with(&[], async |gateway| {
        let (user, done) = (gateway.user().await, std::cell::Cell::new(false));
        let churn = async {
            for seed in (0..5000).take_while(|_| !done.get()) {
                let (bytes, upload) = (random_bytes(seed, STORED), Resumable::new(&user, STORED).await);
                upload.send(0, &bytes[..KIB]).await;
                upload.send(KIB, &bytes[KIB..]).await;
                let id = upload.expect_file(&bytes).await;
                user.delete(&file_path(&id)).reply().await.expect(200);
            }
        };
        let checks = async {
            for _ in 0..8 {
                let checked = gateway.check(&[&["--deep", "--repair"], &NO_MARGIN[..]].concat()).await;
                assert!(checked.expect_success().stdout.contains("Repaired: 0"));
            }
            done.set(true);
        };
        join(churn, checks).await;
    })
    .await;
}

#[tokio::test]
async fn lost_and_damaged_bytes_are_named_and_no_repair_deletes_their_files() {
    on_each_backend_with(&[], async |gateway| {
        let (user, storage) = (gateway.user().await, &gateway.storage);
        let rotten = user.store("rotten.bin", &random_bytes(1, STORED), &[]).await;
        storage.plant(&storage.key_of_size(STORED).await, &random_bytes(2, STORED)).await;
        gateway.check(&[]).await.expect_success();
        gateway.check(&["--deep"]).await.expect_problem("damaged", "rotten.bin");

        user.store("lost.bin", &random_bytes(3, STORED + 1), &[]).await;
        storage.lose(&storage.key_of_size(STORED + 1).await).await;
        user.store("short.bin", &random_bytes(4, STORED + 2), &[]).await;
        storage.plant(&storage.key_of_size(STORED + 2).await, b"short").await;
        let handle = storage.new_handle();
        user.account.upload(&handle, b"file").await;
        storage.lose(&format!("{handle}/metadata")).await;
        let upload = Resumable::new(&user, STORED).await;
        upload.send(0, &[7; 777]).await;
        storage.lose(&storage.key_of_size(777).await).await;

        let checked = gateway.check(&["--repair"]).await.expect_problem("missing", "lost.bin");
        let checked =
            checked.expect_problem("missing", &user.account.id).expect_problem("damaged", "has 5 bytes");
        checked.expect_problem("missing", &handle).expect_problem("missing", "upload ups_");
        assert_eq!(user.names(&[]).await.len(), 4);
        user.file(&rotten["id"]).await;
    })
    .await;
}

#[tokio::test]
async fn a_lost_part_of_a_large_file_on_disk_shows_without_reading_it() {
    let gateway = Gateway::start(&[]).await;
    gateway.user().await.store("film.bin", &random_bytes(1, 64 * MIB + 9), &[]).await;
    let mut parts = files_under(&gateway.storage.data_dir().join("store")).into_iter();
    gateway.storage.lose(&parts.find(|(_, size)| *size == 9).unwrap().0).await;
    gateway.check(&[]).await.expect_problem("missing", "film.bin");
}

#[tokio::test]
async fn every_counter_of_a_quota_is_compared_and_recounted() {
    on_every_pairing(async |gateway| {
        let estate = Estate::create(&gateway, STORED).await;
        let counters =
            ["used_bytes", "files", "reserved_bytes", "open_uploads", "metadata_keys", "metadata_bytes"];
        let skewed = counters.map(|counter| format!("{counter} = {counter} + 1")).join(", ");
        gateway.storage.execute(&format!("UPDATE accounts SET {skewed}")).await;
        gateway.storage.execute("UPDATE containers SET used_bytes = 0, objects = 0").await;
        counters
            .iter()
            .fold(gateway.check(&[]).await, |checked, counter| checked.expect_problem("quota", counter));
        gateway.check(&[]).await.expect_problem("quota: container", "objects 0");
        assert!(gateway.check(&["--repair"]).await.expect_success().stdout.contains("Repaired: 8"));
        estate.expect_whole(&gateway).await;
    })
    .await;
}

#[tokio::test]
async fn orphans_count_only_once_they_are_older_than_the_margin() {
    on_each_backend_with(&[], async |gateway| {
        let storage = &gateway.storage;
        let (bytes, multipart) = (storage.private_key(), storage.private_key());
        storage.plant(&bytes, b"orphan").await;
        storage.plant_multipart(&multipart).await;
        gateway.check(&["--repair"]).await.expect_success();

        gateway.check(&NO_MARGIN).await.expect_problem("orphan", &bytes).expect_problem("orphan", &multipart);
        gateway.check(&[&["--repair"], &NO_MARGIN[..]].concat()).await.expect_success();
        assert!(storage.is_empty().await);
    })
    .await;
}

#[tokio::test]
async fn what_a_pending_job_explains_is_wrong_only_once_the_job_is_lost() {
    on_each_backend_with(&[], async |mut gateway| {
        let (user, storage) = (gateway.user().await, gateway.storage.clone());
        let (key, handle) = (storage.private_key(), storage.new_handle());
        user.store("a.bin", &random_bytes(1, STORED), &[]).await;
        gateway.kill();
        storage.plant(&key, b"doomed").await;
        let jobs = [
            json!({"kind": "collect_blob", "blob_id": 1}),
            json!({"kind": "delete_bytes", "keys": [key]}),
            json!({"kind": "free_handle", "handle": handle}),
        ];
        let jobs = jobs.map(|job| format!("('{job}', 'quick', 0)")).join(", ");
        let handle_bytes =
            if storage.pairing.postgres { format!("'\\x{handle}'") } else { format!("x'{handle}'") };
        let changes = format!(
            "DELETE FROM objects; UPDATE accounts SET used_bytes = 0, files = 0;
             INSERT INTO handles VALUES ({handle_bytes}, 1, 'ups_gone', 1, {handle_bytes}, TRUE);
             INSERT INTO jobs (job, lane, run_at) VALUES {jobs}"
        );
        storage.execute(&changes).await;
        assert!(gateway.check(&NO_MARGIN).await.expect_success().stdout.contains("3 waiting"));

        storage.execute("DELETE FROM jobs").await;
        let checked = gateway.check(&NO_MARGIN).await.expect_problem("unreferenced", "blob 1");
        checked.expect_problem("unreferenced", &handle).expect_problem("orphan", &key);
        gateway.check(&[&["--repair"], &NO_MARGIN[..]].concat()).await.expect_success();
        gateway.check(&NO_MARGIN).await.expect_success();
        gateway.restart().await;
        eventually("the store is empty", async || storage.is_empty().await).await;
    })
    .await;
}

#[tokio::test]
async fn a_stuck_upload_is_finished_if_it_has_every_byte_and_ended_if_not() {
    on_each_backend_with(&[], async |mut gateway| {
        let (user, storage) = (gateway.user().await, gateway.storage.clone());
        let handle = storage.new_handle();
        user.account.init_upload(&handle, 4, 1).await.expect(200);
        user.account.upload_part(&handle, 1, b"file").await.expect(200);
        Resumable::new(&user, STORED).await.send(0, b"begun").await;
        gateway.kill();
        let changes = "UPDATE uploads SET state = 'completing', updated_at = 1 WHERE feed = 'numbered';
                       UPDATE uploads SET expires_at = 1 WHERE feed = 'offset'";
        storage.execute(changes).await;

        gateway.check(&[]).await.expect_problem("stuck", "is completing").expect_problem("stuck", "is open");
        gateway.check(&["--repair"]).await.expect_success();
        gateway.check(&[]).await.expect_success();
        gateway.restart().await;
        assert_eq!(gateway.download(&handle).await, "file");
        assert_eq!(user.usage().await, (4, 0));
    })
    .await;
}

#[tokio::test]
async fn a_directory_with_no_index_is_not_called_sound() {
    let storage = Storage::new(Pairing::EMBEDDED).await;
    std::fs::create_dir(storage.data_dir()).unwrap();
    run(storage.command().arg("check")).await.expect_failure("no index");
}

#[tokio::test]
async fn equal_bytes_restore_lost_ones_and_are_not_given_up_for_them() {
    on_each_backend_with(&[], async |gateway| {
        let (user, other, bytes) = (gateway.user().await, gateway.user().await, random_bytes(1, STORED));
        let old = user.store("old", &bytes, &[]).await;
        gateway.storage.lose(&gateway.storage.key_of_size(STORED).await).await;
        let new = other.store("new", &bytes, &[]).await;
        assert_same_bytes(&other.content(&new["id"]).await, &bytes);
        assert_same_bytes(&user.content(&old["id"]).await, &bytes);

        // Bytes that come in parts meet their twin later, in a job.
        gateway.storage.lose(&gateway.storage.key_of_size(STORED).await).await;
        let mut put = keystow(gateway.storage.home());
        std::fs::write(gateway.storage.home().join("parts"), &bytes).unwrap();
        run(put.args(["put", "parts", "--server", &gateway.url])).await.expect_success();
        eventually("the first file is back", async || {
            user.get(&content_path(&old["id"])).reply().await.status == 200
        })
        .await;
        gateway.check(&["--deep"]).await.expect_success();
    })
    .await;
}

#[tokio::test]
async fn an_object_that_cannot_be_read_is_named_and_the_check_goes_on() {
    let gateway = Gateway::start(&[]).await;
    gateway.user().await.store("film.bin", &random_bytes(1, STORED), &[]).await;
    let key = gateway.storage.key_of_size(STORED).await;
    gateway.storage.lose(&key).await;
    gateway.storage.plant(&format!("{key}/manifest"), b"junk").await;
    gateway.check(&[]).await.expect_problem("damaged", "film.bin");
}

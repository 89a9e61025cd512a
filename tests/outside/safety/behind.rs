//! A copy of the index serves, but deletes nothing until the operator adopts it.

use std::fs;

use tokio::process::Command;

use super::*;

const WATCHED: [&str; 3] = ["--metrics", EAGER_SWEEP[0], EAGER_SWEEP[1]];

/// Returns the file's id once the store's mark tells of it.
async fn store_and_mark(gateway: &Gateway, user: &User, bytes: &[u8]) -> Value {
    let before = gateway.storage.index_marks().await;
    let id = user.store("a.bin", bytes, &[]).await["id"].take();
    eventually("the mark is renewed", async || gateway.storage.index_marks().await != before).await;
    id
}

async fn until_current(gateway: &Gateway, is_current: bool) {
    let expected = f64::from(u8::from(is_current));
    eventually("the server knows its place", async || metric(gateway, "index_is_current").await == expected)
        .await;
}

async fn holds(storage: &Storage, size: usize) -> bool {
    storage.objects().await.values().any(|found| *found == size as u64)
}

/// `copy` knows the file `older`, and will not know one that the live server takes next.
async fn drill(live: &Gateway, user: &User, older: &Value, copy: &Index) {
    let newer = user.store("newer.bin", &random_bytes(2, STORED + 1), &[]).await["id"].take();
    let restored = Gateway::start_over(live.storage.clone(), &copy.flags(&WATCHED)).await;
    assert_same_bytes(&user.via(&restored).content(older).await, &random_bytes(1, STORED));
    user.via(&restored).delete(&file_path(older)).reply().await.expect(200);
    let_upkeep_run().await;
    let repair = live.check(&copy.flags(&REPAIR_ALL)).await;

    assert_same_bytes(&user.content(older).await, &random_bytes(1, STORED));
    assert_same_bytes(&user.content(&newer).await, &random_bytes(2, STORED + 1));
    repair.expect_problem("behind", "");
    until_logged(&restored, "behind").await;
    until_current(&restored, false).await;
    until_current(live, true).await;
    live.check(&["--deep"]).await.expect_success();
}

#[tokio::test]
async fn a_restore_drill_on_the_live_store_deletes_nothing() {
    on_every_pairing_with(&WATCHED, async |mut live| {
        let user = live.user().await;
        let older = user.store("older.bin", &random_bytes(1, STORED), &[]).await["id"].take();
        let copy = Index::copy_of(&mut live).await;
        drill(&live, &user, &older, &copy).await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs pg_dump, Postgres and S3"]
async fn a_restore_drill_from_a_dump_deletes_nothing() {
    let live = Gateway::start_on(Pairing::PRODUCTION, &WATCHED).await;
    let (user, copy) = (live.user().await, Index::empty_postgres().await);
    let older = user.store("older.bin", &random_bytes(1, STORED), &[]).await["id"].take();
    let dump = live.storage.home().join("keystow.dump");
    let (mut save, mut restore) = (Command::new("pg_dump"), Command::new("pg_restore"));
    run(save.args(["--format", "custom", "--file"]).arg(&dump).arg(live.storage.database_url()))
        .await
        .expect_success();
    run(restore.args(["--no-owner", "--dbname", &copy.url]).arg(&dump)).await.expect_success();
    drill(&live, &user, &older, &copy).await;
}

#[tokio::test]
async fn a_copy_of_an_index_of_the_first_release_deletes_nothing() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let mut live = Gateway::start_on(pairing, &WATCHED).await;
    let (user, storage) = (live.user().await, live.storage.clone());
    let older = store_and_mark(&live, &user, &random_bytes(1, STORED)).await;
    let copy = Index::copy_of(&mut live).await;
    let heading = live.check(&[]).await.stdout;
    live.kill();
    // As 0.1.0 leaves things: no record in the index, and the index's address for a mark.
    let address = heading.strip_prefix("Checking ").unwrap().split_once(" against ").unwrap().0;
    let mark = storage.index_marks().await.into_keys().next().unwrap();
    storage.plant(&mark, format!("{address}\n").as_bytes()).await;
    for index in [&copy, &Index::of(&storage)] {
        index.execute("DELETE FROM custody").await;
    }

    live.check(&copy.flags(&REPAIR_ALL)).await.expect_problem("behind", address);
    live.restart().await;
    drill(&live, &user, &older, &copy).await;
}

#[tokio::test]
async fn a_copy_under_a_prefix_of_its_own_deletes_nothing_under_the_live_one() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let mut live = Gateway::start_on(pairing, &[]).await;
    let (user, bytes) = (live.user().await, random_bytes(1, STORED));
    let id = user.store("a.bin", &bytes, &[]).await["id"].take();
    let (copy, prefix) = (Index::copy_of(&mut live).await, unique_hex(16));
    live.check(&["--s3-prefix", &prefix]).await.expect_problem("unpaired", "");
    let flags = copy.flags(&["--s3-prefix", &prefix]);
    live.try_admin(&[&["adopt"], &flags[..]].concat()).await.expect_failure("--force");
    live.admin(&[&["adopt", "--force"], &flags[..]].concat()).await;

    let staging = Gateway::start_over(live.storage.clone(), &flags).await;
    user.via(&staging).delete(&file_path(&id)).reply().await.expect(200);
    let is_done = async || copy.count("jobs").await == 0 && copy.count("blobs").await == 0;
    eventually("the copy has done its jobs", is_done).await;
    assert_same_bytes(&user.content(&id).await, &bytes);
}

#[tokio::test]
async fn a_copy_that_has_missed_nothing_deletes_nothing_either() {
    on_each_backend_with(&[], async |mut live| {
        let (user, bytes, handle) = (live.user().await, random_bytes(1, STORED), live.storage.new_handle());
        let (deleted, replaced) =
            (user.store("a", &bytes[1..], &[]).await, user.store("b", &bytes[2..], &[]).await);
        user.account.upload(&handle, &bytes).await;
        let (upload, session) = (Resumable::new(&user, STORED).await, Session::filled(&user, &bytes).await);
        upload.send(0, &bytes[..KIB]).await;
        settle(&live).await;
        let_upkeep_run().await;

        let copy = Index::copy_of(&mut live).await;
        let restored = Gateway::start_over(live.storage.clone(), &copy.flags(&[])).await;
        let there = user.via(&restored);
        there.delete(&file_path(&deleted["id"])).reply().await.expect(200);
        there.put(&content_path(&replaced["id"])).body("new").reply().await.expect(200);
        there.account.delete_file(&handle).await.expect(200);
        upload.via(&there).terminate().await.expect(204);
        there.post(&format!("{}/abort", session.path)).reply().await.expect(200);
        let_upkeep_run().await;

        assert_same_bytes(&user.content(&deleted["id"]).await, &bytes[1..]);
        assert_same_bytes(&user.content(&replaced["id"]).await, &bytes[2..]);
        assert_same_bytes(&live.download(&handle).await, &bytes);
        upload.send(KIB, &bytes[KIB..]).await;
        upload.expect_file(&bytes).await;
        assert_same_bytes(&user.content(&session.finish().await).await, &bytes);
    })
    .await;
}

#[tokio::test]
async fn an_older_index_file_that_is_put_back_deletes_nothing_until_it_is_adopted() {
    let mut gateway = Gateway::start(&WATCHED).await;
    let (user, storage) = (gateway.user().await, gateway.storage.clone());
    let older = user.store("older.bin", &random_bytes(1, STORED), &[]).await["id"].take();
    let_upkeep_run().await;
    let backup = Index::copy_of(&mut gateway).await;
    store_and_mark(&gateway, &user, &random_bytes(2, STORED + 1)).await;
    gateway.kill();
    for log in ["index.sqlite-wal", "index.sqlite-shm"] {
        fs::remove_file(storage.data_dir().join(log)).ok();
    }
    // Written in place, so that it is the same file at the same path.
    fs::write(storage.data_dir().join("index.sqlite"), fs::read(storage.home().join(backup.name())).unwrap())
        .unwrap();

    gateway.restart().await;
    // However many uploads it takes, it does not catch up with what it has missed.
    for seed in 0..3 {
        user.store("later.bin", &random_bytes(seed, STORED + 2), &[]).await;
        sleep(Duration::from_secs(1)).await;
    }
    gateway.restart().await;
    let_upkeep_run().await;
    let repair = gateway.check(&REPAIR_ALL).await;
    assert!(holds(&storage, STORED + 1).await);
    repair.expect_problem("behind", "");
    until_logged(&gateway, "behind").await;

    gateway.admin(&["adopt"]).await;
    until_current(&gateway, true).await;
    eventually("the orphan is swept", async || !holds(&storage, STORED + 1).await).await;
    assert_same_bytes(&user.content(&older).await, &random_bytes(1, STORED));
}

#[tokio::test]
async fn an_upload_that_expires_in_a_restored_index_leaves_its_finished_file() {
    on_each_backend_with(&[], async |mut live| {
        let (user, handle) = (live.user().await, live.storage.new_handle());
        let [by_session, by_tus, by_handle] = [0, 1, 2].map(|extra| random_bytes(1, STORED + extra));
        let (session, upload) =
            (Session::filled(&user, &by_session).await, Resumable::new(&user, by_tus.len()).await);
        user.account.init_upload(&handle, by_handle.len(), 1).await.expect(200);
        user.account.upload_part(&handle, 1, &by_handle).await.expect(200);
        let copy = Index::copy_of(&mut live).await;
        let id = session.finish().await;
        upload.send(0, &by_tus).await;
        user.account.upload_status(&handle).await.expect(200);
        live.kill();

        copy.execute("UPDATE uploads SET expires_at = 1").await;
        let restored =
            Gateway::start_over(live.storage.clone(), &copy.flags(&["--orphan-sweep", "off"])).await;
        eventually("the uploads have expired", async || user.via(&restored).usage().await.1 == 0).await;
        let_upkeep_run().await;
        restored.admin(&["adopt"]).await;
        eventually("the jobs that waited are done", async || copy.count("jobs").await == 0).await;
        drop(restored);

        live.admin(&["adopt"]).await;
        live.restart().await;
        assert_same_bytes(&user.content(&id).await, &by_session);
        upload.expect_file(&by_tus).await;
        assert_same_bytes(&live.download(&handle).await, &by_handle);
    })
    .await;
}

#[tokio::test]
async fn adoption_makes_the_copy_current_and_the_other_index_behind() {
    on_each_backend_with(&METRICS, async |mut former| {
        let (user, storage) = (former.user().await, former.storage.clone());
        let doomed = user.store("doomed", &random_bytes(1, STORED), &[]).await["id"].take();
        let kept = user.store("kept", &random_bytes(2, STORED + 1), &[]).await["id"].take();
        let copy = Index::copy_of(&mut former).await;
        let heir = Gateway::start_over(storage.clone(), &copy.flags(&METRICS)).await;
        user.via(&heir).delete(&file_path(&doomed)).reply().await.expect(200);
        until_logged(&heir, "behind").await;

        heir.admin(&["adopt"]).await;
        // At once, while the former server may still take itself for the current one.
        user.delete(&file_path(&kept)).reply().await.expect(200);
        eventually("the deletion that waited is done", async || !holds(&storage, STORED).await).await;
        until_current(&heir, true).await;
        until_current(&former, false).await;
        former.check(&REPAIR_ALL).await.expect_problem("behind", "");
        assert_same_bytes(&user.via(&heir).content(&kept).await, &random_bytes(2, STORED + 1));
        heir.check(&copy.flags(&["--deep"])).await.expect_success();
    })
    .await;
}

#[tokio::test]
async fn a_copy_that_takes_uploads_stops_the_live_servers_sweep() {
    on_each_backend_with(&EAGER_SWEEP, async |mut live| {
        let (user, bytes) = (live.user().await, random_bytes(2, STORED + 1));
        user.store("older.bin", &random_bytes(1, STORED), &[]).await;
        let copy = Index::copy_of(&mut live).await;
        let restored = Gateway::start_over(live.storage.clone(), &copy.flags(&[])).await;
        // A margin of a second would be a race with the copy's mark.
        live.kill();
        let id = user.via(&restored).store("a.bin", &bytes, &[]).await["id"].take();
        eventually("the copy has a mark", async || live.storage.index_marks().await.len() == 2).await;
        live.restart().await;
        let_upkeep_run().await;
        live.check(&REPAIR_ALL).await.expect_problem("shared", "");
        assert_same_bytes(&user.via(&restored).content(&id).await, &bytes);
    })
    .await;
}

//! The harness can fail. Each trigger here makes the index break one invariant, and the harness must say which.

use std::panic::AssertUnwindSafe;

use futures_util::{FutureExt, future::join_all};

use super::{Tally, client::Worker, scene::Scene, verdict};
use crate::support::*;

async fn expect_objection(trigger: &str, objection: &str) {
    let (mut scene, tally) = (Scene::set(Pairing::EMBEDDED, 1, 1, false).await, Tally::default());
    scene.storage.execute(&format!("CREATE TRIGGER sabotage {trigger}; END")).await;
    let round = async {
        let mut workers = Worker::hire(&scene, &tally, 1, 4).await;
        let work = workers.iter_mut().map(async |worker| {
            for _ in 0..25 {
                worker.step().await;
            }
        });
        join_all(work).await;
        verdict::pass(&mut scene, &workers, &tally).await;
    };
    let failure = AssertUnwindSafe(round).catch_unwind().await.expect_err("the harness saw nothing wrong");
    let said = failure.downcast_ref::<String>().expect("a message");
    assert!(said.contains(objection), "expected `{objection}`, but the harness said: {said}");
}

#[tokio::test]
async fn it_notices_changed_bytes() {
    // With its digest left in place, the server itself would refuse the blob.
    let trigger = "AFTER INSERT ON objects WHEN new.address IS NULL AND new.expires_at IS NULL
                   BEGIN UPDATE blobs SET bytes = zeroblob(size), blake3 = NULL WHERE id = new.blob_id AND bytes NOT NULL";
    expect_objection(trigger, "wrong bytes").await;
}

#[tokio::test]
async fn it_notices_a_lost_file() {
    let trigger = "AFTER INSERT ON objects WHEN new.address IS NULL AND new.expires_at IS NULL
                   BEGIN UPDATE objects SET expires_at = 1 WHERE id = new.id";
    expect_objection(trigger, "an acknowledged file is lost").await;
}

#[tokio::test]
async fn it_notices_an_offset_that_goes_back() {
    let trigger = "AFTER UPDATE OF received ON uploads WHEN new.state = 'open' AND new.received > 0
                   BEGIN UPDATE uploads SET received = 0, tail = '[]' WHERE id = new.id";
    expect_objection(trigger, "an offset has gone backwards").await;
}

#[tokio::test]
async fn it_notices_a_deletion_that_does_not_hold() {
    let trigger = "BEFORE DELETE ON objects WHEN old.folder_id = 0 BEGIN SELECT RAISE(IGNORE)";
    expect_objection(trigger, "a deleted file has returned").await;
}

#[tokio::test]
async fn it_notices_a_quota_that_is_one_byte_out() {
    let trigger = "AFTER DELETE ON objects BEGIN UPDATE accounts SET used_bytes = used_bytes + 1 WHERE id = old.account_id";
    expect_objection(trigger, "the quota is wrong").await;
}

#[tokio::test]
async fn it_notices_orphans() {
    let trigger = "BEFORE INSERT ON jobs WHEN new.job LIKE '%delete_bytes%' OR new.job LIKE '%sweep%' BEGIN SELECT RAISE(IGNORE)";
    expect_objection(trigger, "orphans are left").await;
}

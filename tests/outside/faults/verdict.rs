//! After a round: the server against the model.

use std::time::{Duration, Instant};

use super::{Tally, client::Worker, scene::Scene};
use crate::support::*;

/// Several times the sweep's margin.
const ORPHANS_GO_WITHIN: Duration = Duration::from_secs(15);

pub async fn pass(scene: &mut Scene, workers: &[Worker<'_>], tally: &Tally) {
    settle(scene, workers).await;
    let mut files = Vec::new();
    for worker in workers {
        files.push(compare(worker, tally).await);
    }
    let server = &scene.replicas[0];
    let checked = server.check(&["--deep"]).await;
    assert!(checked.code == Some(0), "`keystow check` objects: {}{}", checked.stdout, checked.stderr);

    // With every file deleted, whatever the store still holds is an orphan.
    for (worker, files) in workers.iter().zip(files) {
        for file in files {
            worker.user.delete(&file_path(&file["id"])).reply().await.expect(200);
        }
        assert_eq!(worker.user.usage().await, (0, 0), "the quota is wrong once every file is deleted");
    }
    until_jobs_are_done(server).await;
    let deadline = Instant::now() + ORPHANS_GO_WITHIN;
    while let left @ [_, ..] = &leftovers(scene).await[..] {
        assert!(Instant::now() < deadline, "orphans are left: {left:?}");
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
}

/// Ends the requests that nobody waits for, and lets a day pass for the uploads that nobody will finish.
async fn settle(scene: &mut Scene, workers: &[Worker<'_>]) {
    scene.replicas.iter_mut().for_each(Gateway::kill);
    // A file that expires has one second.
    tokio::time::sleep(Duration::from_secs(1)).await;
    scene
        .storage
        .execute("UPDATE uploads SET expires_at = 0, lease_until = 0; UPDATE jobs SET run_at = 0")
        .await;
    for replica in &mut scene.replicas {
        replica.restart().await;
    }
    for worker in workers {
        let account = async || worker.user.get("/api/v1/account").reply().await.json()["account"].take();
        let is_at_rest = async || {
            let account = account().await;
            account["open_uploads"] == 0 && account["files"] == listing(&worker.user).await.len()
        };
        eventually("abandoned uploads and expired files are gone", is_at_rest).await;
    }
    until_jobs_are_done(&scene.replicas[0]).await;
}

async fn until_jobs_are_done(server: &Gateway) {
    eventually("the jobs are done", async || {
        let scraped = server.get("/metrics").reply().await.text();
        scraped.contains("keystow_jobs{lane=\"quick\"} 0")
            && scraped.contains("keystow_jobs{lane=\"slow\"} 0")
    })
    .await;
}

async fn compare(Worker { user, model, .. }: &Worker<'_>, tally: &Tally) -> Vec<Value> {
    let (files, mut total) = (listing(user).await, 0);
    model.check_listing(&files.iter().map(|file| text(&file["filename"])).collect::<Vec<_>>());
    for file in &files {
        let bytes = user.content(&file["id"]).await;
        model.check_bytes(&text(&file["filename"]), &bytes);
        total += bytes.len();
    }
    tally.add("bytes read back", total);
    assert_eq!(user.usage().await, (total, 0), "the quota is wrong");
    files
}

async fn listing(user: &User) -> Vec<Value> {
    let page = user.get("/api/v1/files?limit=1000").reply().await.expect(200).json();
    assert!(page["cursor"].is_null(), "a round should not leave so many files");
    page["files"].as_array().unwrap().clone()
}

async fn leftovers(scene: &Scene) -> Vec<String> {
    let storage = &scene.storage;
    // SeaweedFS gives no date for a multipart upload that has no parts, so the sweep must leave it. It holds no bytes.
    let unfinished = if scene.flipper.is_some() {
        storage.unfinished_with_parts().await
    } else {
        storage.unfinished().await
    };
    let objects = storage.objects().await.into_keys().filter(|key| !key.contains("/index-"));
    let spooled =
        files_under(&storage.data_dir().join("spool")).into_keys().filter(|file| !file.ends_with("lock"));
    objects.chain(unfinished).chain(spooled).collect()
}

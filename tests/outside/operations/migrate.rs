//! `keystow migrate`, from the embedded pairing to the production one.

use std::{process::Stdio, sync::Arc};

use tokio::process::Command;

use super::estate::Estate;
use crate::support::{S3Operation::*, *};

struct Move {
    source: Gateway,
    destination: Arc<Storage>,
}

impl Move {
    async fn new() -> Option<Self> {
        let destination = Arc::new(Storage::new(Pairing::production()?).await);
        Some(Self {
            source: Gateway::start_over(Arc::new(destination.embedded_twin()), &[]).await,
            destination,
        })
    }

    fn command(&self) -> Command {
        let mut command = self.destination.command();
        command.args(["migrate", "--part-size", "5MiB", "--data-dir"]).arg(self.source.storage.data_dir());
        command
    }
}

#[tokio::test]
async fn everything_works_as_before_after_a_move_even_unfinished_uploads() {
    let Some(mut scene) = Move::new().await else { return };
    // Over one part of the disk store, so that a file is a directory and a tus upload has a part as well as a tail.
    let estate = Estate::create(&scene.source, 65 * MIB).await;
    scene.source.kill();
    run(&mut scene.command()).await.expect_success();
    let moved = Gateway::start_over(scene.destination.clone(), &[]).await;
    estate.expect_whole(&moved).await;

    let before = moved.admin(&["accounts", "--json"]).await.json();
    assert!(run(&mut scene.command()).await.expect_success().stdout.contains("moved already"));
    assert_eq!(moved.admin(&["accounts", "--json"]).await.json(), before);
}

#[tokio::test]
async fn an_interrupted_move_resumes_and_sends_again_only_what_is_not_sound() {
    let Some(mut scene) = Move::new().await else { return };
    let estate = Estate::create(&scene.source, 100 * KIB).await;
    scene.source.kill();
    let proxy = S3Proxy::start().await;
    proxy.once(UploadPart, Fault::DoThenHang);
    let mut first =
        scene.command().args(["--s3-endpoint", &proxy.url]).stdout(Stdio::null()).spawn().unwrap();
    proxy.until_a_call_hangs().await;
    first.kill().await.unwrap();
    let spoiled = scene.destination.key_of_size(100 * KIB).await;
    scene.destination.plant(&spoiled, &[0; 100 * KIB]).await;

    let proxy = S3Proxy::start().await;
    run(scene.command().args(["--s3-endpoint", &proxy.url])).await.expect_success();
    let sent_again = |key: &str| proxy.calls_of(Put).iter().any(|call| call.uri.path().ends_with(key));
    assert!(sent_again(&spoiled) && !sent_again("/file"));
    assert_eq!(scene.destination.unfinished().await.len(), 2);
    estate.expect_whole(&Gateway::start_over(scene.destination.clone(), &[]).await).await;
}

#[tokio::test]
async fn a_move_that_could_lose_something_is_refused() {
    let Some(mut scene) = Move::new().await else { return };
    scene.source.user().await.store("a.bin", &random_bytes(1, 100 * KIB), &[]).await;
    run(&mut scene.command()).await.expect_failure("stop it first");
    scene.source.kill();
    run(scene.source.storage.command().arg("migrate")).await.expect_failure("--s3-bucket");

    let key = scene.source.storage.key_of_size(100 * KIB).await;
    scene.source.storage.plant(&key, &[0; 100 * KIB]).await;
    run(&mut scene.command()).await.expect_failure(&key).expect_failure("wrong digest");

    let occupied = Gateway::start_over(scene.destination.clone(), &[]).await;
    assert_eq!(occupied.admin(&["accounts", "--json"]).await.json(), json!([]));
    occupied.account().await;
    run(&mut scene.command()).await.expect_failure("already has accounts");
}

#[tokio::test]
async fn a_second_move_under_the_same_prefix_is_refused() {
    let Some(mut scene) = Move::new().await else { return };
    scene.source.user().await.store("a.bin", &random_bytes(1, 100 * KIB), &[]).await;
    scene.source.kill();
    run(&mut scene.command()).await.expect_success();
    let second = Storage::new(Pairing { postgres: true, s3: false }).await;
    run(scene.command().env("KEYSTOW_DATABASE_URL", second.database_url()))
        .await
        .expect_failure("another --s3-prefix");
    assert_eq!(scene.destination.index_marks().await.len(), 1);
}

#[tokio::test]
async fn the_index_that_is_left_behind_neither_sweeps_the_bucket_nor_is_moved_again_in_vain() {
    let Some(mut scene) = Move::new().await else { return };
    let user = scene.source.user().await;
    scene.source.kill();
    run(&mut scene.command()).await.expect_success();
    let moved = Gateway::start_over(scene.destination.clone(), &[]).await;
    let file = user.via(&moved).store("later", &random_bytes(1, 100 * KIB), &[]).await;

    let mut stale = scene.destination.command();
    stale.env_remove("KEYSTOW_DATABASE_URL").args([
        "check",
        "--repair",
        "--orphan-margin",
        "1ms",
        "--data-dir",
    ]);
    run(stale.arg(scene.source.storage.data_dir())).await.expect_problem("shared", "another index");
    assert_eq!(user.via(&moved).content(&file["id"]).await.len(), 100 * KIB);

    scene.source.restart().await;
    user.store("stranded", b"stranded", &[]).await;
    scene.source.kill();
    run(&mut scene.command()).await.expect_failure("has been used since");
}

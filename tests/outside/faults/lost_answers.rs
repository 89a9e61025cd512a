//! The connection to Postgres breaks at a commit, so the server cannot know whether it happened.

use std::{sync::Arc, time::Duration};

use super::queue::Queue;
use crate::{
    support::*,
    tus::{ENDPOINT, Resumable, tus},
};

const SIZE: usize = 100_000;
/// Each with whether the commit happens.
const BREAKS: [(PgFault, bool); 3] = [
    (PgFault::LoseAnswer, true),
    (PgFault::Straggle(Duration::from_millis(500)), true),
    (PgFault::Cut, false),
];

struct Deployment {
    gateway: Gateway,
    relay: PgRelay,
    user: User,
}

impl Deployment {
    async fn start(pairing: Pairing) -> Self {
        let storage = Arc::new(Storage::new(pairing).await);
        let relay = PgRelay::to(&storage.database_url()).await;
        let gateway = Gateway::start_over(storage, &["--database-url", &relay.url]).await;
        Self { user: gateway.user().await, gateway, relay }
    }

    /// Lets every job do its worst. An upload that was left open is then out of time.
    async fn settle(&self) {
        self.relay.heal().await;
        self.gateway.storage.execute("UPDATE uploads SET expires_at = 0, lease_until = 0").await;
        let account = async || self.user.get("/api/v1/account").reply().await.expect(200).json();
        eventually("no upload is open", async || account().await["account"]["open_uploads"] == 0).await;
        Queue::of(&self.gateway.storage).await.drain(|| true).await;
    }

    /// The content of the account's one file, if it has one. The counts must agree, and nothing else be stored.
    async fn take_only_file(&self) -> Option<Vec<u8>> {
        self.settle().await;
        let page = self.user.get("/api/v1/files").reply().await.expect(200).json();
        let files = page["files"].as_array().unwrap();
        assert!(files.len() <= 1, "one upload made several files: {page}");
        let mut content = None;
        for file in files {
            content = Some(self.user.content(&file["id"]).await);
        }
        assert_eq!(self.user.usage().await, (content.as_ref().map_or(0, Vec::len), 0));
        self.gateway.check(&["--deep"]).await.expect_success();

        for file in files {
            self.user.delete(&file_path(&file["id"])).reply().await.expect(200);
        }
        self.settle().await;
        assert_eq!(self.user.usage().await, (0, 0));
        eventually("the store is empty", async || self.gateway.storage.is_empty().await).await;
        content
    }
}

#[tokio::test]
async fn an_upload_is_whole_or_absent_when_its_commit_gets_no_answer() {
    let Some(pairing) = Pairing::with_postgres() else { return };
    let deployment = Deployment::start(pairing).await;
    for (seed, (fault, happens)) in (0..).zip(BREAKS) {
        let bytes = random_bytes(seed, SIZE);
        deployment.relay.once(fault, Statement::publishes);
        let reply = deployment.user.post("/api/v1/files?name=a.bin").body(bytes.clone()).reply().await;
        assert_eq!(deployment.relay.struck().last(), Some(&fault));
        assert!(matches!(reply.status, 201 | 503), "{fault:?}: {reply:?}");

        let content = deployment.take_only_file().await;
        assert_eq!(content.is_some(), happens || reply.status == 201, "{fault:?}: {reply:?}");
        content.inspect(|content| assert_same_bytes(content, &bytes));
    }
}

#[tokio::test]
async fn a_replace_leaves_the_old_content_or_the_new_when_its_commit_gets_no_answer() {
    let Some(pairing) = Pairing::with_postgres() else { return };
    let deployment = Deployment::start(pairing).await;
    for (seed, (fault, happens)) in (0..).zip(BREAKS) {
        let (old, new) = (random_bytes(seed, SIZE / 2), random_bytes(seed + 10, SIZE));
        let file = deployment.user.store("a.bin", &old, &[]).await;
        deployment.relay.once(fault, Statement::publishes);
        let reply = deployment.user.put(&content_path(&file["id"])).body(new.clone()).reply().await;
        assert_eq!(deployment.relay.struck().last(), Some(&fault));
        assert!(matches!(reply.status, 200 | 503), "{fault:?}: {reply:?}");

        let content = deployment.take_only_file().await.expect("the file is still there");
        assert_same_bytes(&content, if happens || reply.status == 200 { &new } else { &old });
    }
}

/// On S3 the second request fills a part, so one of its commits gives up the tail that the first one left.
#[tokio::test]
async fn a_tus_upload_of_deferred_length_goes_on_whichever_commit_of_a_patch_gets_no_answer() {
    let Some(pairing) = Pairing::with_postgres() else { return };
    let deployment = Deployment::start(pairing).await;
    let (Deployment { user, relay, gateway }, sent) = (&deployment, 8 * MIB + SIZE / 2);
    for spared in 0..30 {
        let bytes = random_bytes(spared as u64, sent + SIZE);
        let creation = tus(user, Method::POST, ENDPOINT).header("upload-defer-length", 1);
        let upload = Resumable::create(user, creation).await;
        upload.send(0, &bytes[..SIZE]).await;

        relay.once_after(spared, PgFault::LoseAnswer, |statement| statement.commits_any(&["UPDATE uploads"]));
        let reply = upload.try_send(SIZE, &bytes[SIZE..sent]).await;
        assert!(matches!(reply.status, 204 | 503), "commit {spared}: {reply:?}");
        relay.heal().await;
        Queue::of(&gateway.storage).await.drain(|| true).await;

        let (least, offset) = (if reply.status == 204 { sent } else { SIZE }, upload.offset().await);
        assert!((least..=sent).contains(&offset), "commit {spared}: the offset is {offset} after {reply:?}");
        let rest = upload.patch(offset).header("upload-length", bytes.len()).body(bytes[offset..].to_vec());
        rest.reply().await.expect(204);
        assert_same_bytes(&deployment.take_only_file().await.expect("the file"), &bytes);
        if relay.struck().len() == spared {
            return assert!(spared > 0, "the relay saw no commit");
        }
    }
    panic!("one PATCH should not commit so often");
}

//! Faults that need a file of their own, or a server that lives for a while. The nemesis has an account for them,
//! and the other clients carry on meanwhile.

use std::{io, time::Duration};

use futures_util::{StreamExt, future::join_all, stream};
use rand::RngExt;
use reqwest::Body;
use tokio::{process::Command, time::sleep};

use super::{
    client::{Kept, Origin},
    flipper::{Flip, with_a_bit_flipped},
    model::Content,
    nemesis::Nemesis,
    whole::Shape,
};
use crate::support::*;

/// Longer than a server keeps the reservation of a single request that shows no sign of life.
const SLOW_START: Duration = Duration::from_secs(11);
const SLOW_BODIES: usize = 4;
/// Longer than it takes another replica to look for expired uploads.
const LAG: Duration = Duration::from_millis(1500);
/// Several times the margin of the older index's sweep.
const OLDER_INDEX_RUNS_FOR: Duration = Duration::from_secs(5);

impl Nemesis<'_, '_> {
    /// As from `dump | curl -T -`. When the bytes come at last, their server is slower than the other replicas.
    pub async fn send_slow_bodies(&mut self) {
        let user = self.witness.user.via(&self.scene.replicas[0]);
        let contents = [(); SLOW_BODIES].map(|()| self.own_content());
        let names = contents.map(|content| self.witness.announce(content));
        let uploads = names.iter().zip(contents).map(|(name, content)| {
            let mut start = content.bytes();
            let rest = start.split_off(KIB);
            let rest = stream::once(async { (sleep(SLOW_START).await, Ok(rest)).1 });
            let body = Body::wrap_stream(stream::iter([io::Result::Ok(start)]).chain(rest));
            self.witness.attempt(user.post("/api/v1/files").query(&[("name", name)]).body(body))
        });
        let lag = async {
            sleep(SLOW_START - LAG / 3).await;
            self.crowd_the_queue().await;
            if let Some(relay) = self.scene.relays.first() {
                relay.always(PgFault::Hold(LAG), Statement::is_lone_write);
                sleep(2 * LAG).await;
                relay.heal().await;
            }
        };
        let (replies, ()) = tokio::join!(join_all(uploads), lag);
        for (name, reply) in names.into_iter().zip(replies) {
            self.tally.add("faults: bodies that start slowly", 1);
            if let Some(reply) = reply {
                assert!(reply.status == 201, "a body that started slowly was refused: {reply:?}");
                self.witness.keep("uploads in one request", name, Origin::Plain).await;
            }
        }
    }

    /// Only the first download of a file is sure to be hashed, so the flip is aimed at that.
    pub async fn flip_a_download(&mut self) {
        if self.scene.flipper.is_none() {
            return;
        }
        let content = self.own_content();
        let (file, flip) = (self.store(content).await, Flip::ReadOf(content.size));
        let flipper = self.scene.flipper.as_ref().unwrap();
        flipper.once(flip);
        while flipper.is_due(flip) {
            self.expect_no_wrong_download(&file).await;
            self.witness.pause(&"the download does not reach the bucket").await;
        }
        self.witness.read_back(&file).await;
    }

    /// The file must not be served as it is, and an equal upload must heal it.
    pub async fn rot_a_file(&mut self) {
        let content = self.own_content();
        let (file, storage) = (self.store(content).await, self.scene.storage.clone());
        for (key, _) in storage.objects().await.iter().filter(|(_, size)| **size == content.size as u64) {
            storage.plant(key, &with_a_bit_flipped(&content.bytes())).await;
            self.tally.add("faults: bits flipped at rest", 1);
        }
        // Half the time no server has noticed when the equal bytes come.
        if self.rng.random() {
            self.expect_no_wrong_download(&file).await;
        }
        let equal = self.store(content).await;
        self.witness.read_back(&equal).await;
        self.witness.read_back(&file).await;
    }

    /// A restore drill: a server with an eager sweep, on a dump of the index and on the live store.
    pub async fn start_an_older_index(&mut self) {
        let live = self.scene.storage.clone();
        let copy = Storage::new(Pairing { s3: false, ..live.pairing }).await;
        let url = copy_index(&live, &copy).await;
        let content = self.own_content();
        let newer = self.store(content).await;
        self.let_work_happen().await;

        let flags = ["--database-url", &url, "--orphan-margin", "1s", "--log-level", "warn"];
        let drill = Gateway::start_over(live, &flags).await;
        sleep(OLDER_INDEX_RUNS_FOR).await;
        self.tally.add("faults: servers started on an older index", 1);
        self.witness.read_back(&newer).await;
        let checked = drill.check(&["--database-url", &url]).await;
        let says_why = checked.stdout.lines().any(|line| line.starts_with("behind"));
        assert!(says_why, "an older index does not know that it is behind: {checked:?}");
    }

    /// Of a size that no other client's files have, by which it can be found in the store.
    fn own_content(&mut self) -> Content {
        Content { seed: self.rng.random(), size: self.rng.random_range(500 * KIB..600 * KIB) }
    }

    async fn store(&mut self, content: Content) -> Kept {
        self.witness.begin_step();
        loop {
            if let Some(file) = self.witness.send_whole(content, Shape::Sized).await {
                return file;
            }
        }
    }

    /// It may be refused or cut short.
    async fn expect_no_wrong_download(&self, file: &Kept) {
        let reply = self.witness.user.get(&content_path(&file.id)).try_reply().await;
        if let Some(reply) = reply.ok().filter(|reply| reply.status == 200) {
            self.witness.model.check_bytes(&file.name, &reply.body);
        }
    }
}

/// Returns the URL of the copy.
async fn copy_index(live: &Storage, copy: &Storage) -> String {
    let dump = copy.home().join("index.dump");
    if !live.pairing.postgres {
        live.execute(&format!("VACUUM INTO '{}'", dump.display())).await;
        return format!("sqlite://{}", dump.display());
    }
    let (from, to) = (live.database_url(), copy.database_url());
    run(Command::new("pg_dump").args(["--format", "custom", "--file"]).arg(&dump).arg(from))
        .await
        .expect_success();
    run(Command::new("pg_restore").args(["--no-owner", "--exit-on-error", "--dbname", &to]).arg(&dump))
        .await
        .expect_success();
    to
}

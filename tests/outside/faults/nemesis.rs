//! The faults.

use std::{env, time::Duration};

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use tokio::{process::Command, time::sleep};

use super::{
    Tally,
    client::{ANSWERED, Worker},
    flipper::Flip,
    kinds::Kind,
    queue,
    scene::Scene,
};
use crate::support::{S3Operation::*, *};

const KILLS: &str = "faults: kill -9";
const CROWD: usize = 300;
const S3_CALLS: [S3Operation; 8] =
    [CreateMultipart, UploadPart, ListParts, CompleteMultipart, AbortMultipart, Put, Get, Delete];

pub struct Nemesis<'a, 't> {
    pub scene: &'a mut Scene,
    /// A client that acts only for the faults of `staged`.
    pub witness: &'a mut Worker<'t>,
    pub tally: &'t Tally,
    pub rng: StdRng,
}

impl<'a, 't> Nemesis<'a, 't> {
    pub fn new(scene: &'a mut Scene, witness: &'a mut Worker<'t>, seed: u64) -> Self {
        Self { scene, tally: witness.tally, witness, rng: StdRng::seed_from_u64(!seed) }
    }

    /// Between the kills come the other faults, each kind at least once in the first twenty.
    pub async fn strike(mut self, kills: u64) {
        self.scene.front.set_rough(true);
        for kill in 0..kills {
            if Kind::Outages.is_on() {
                self.spoil_s3_calls();
            }
            self.spoil_statements();
            self.flip_bits();
            self.let_work_happen().await;
            self.witness.begin_step();
            match kill % 20 {
                2 | 12 if Kind::Outages.is_on() => self.fill_the_store().await,
                5 if Kind::Outages.is_on() => self.crash_postgres().await,
                8 if Kind::Outages.is_on() => self.take_s3_away().await,
                3 => self.crowd_the_queue().await,
                1 | 11 if Kind::FlippedDownloads.is_on() => self.flip_a_download().await,
                7 | 15 if Kind::Rot.is_on() => self.rot_a_file().await,
                // These two take long, so they come in every other twenty.
                10 if kill % 40 < 20 && Kind::SlowBodies.is_on() => self.send_slow_bodies().await,
                17 if kill % 40 < 20 && Kind::OlderIndex.is_on() => self.start_an_older_index().await,
                _ => {}
            }
            self.kill().await;
        }
        self.relent().await;
    }

    /// Ends every fault, and counts those that had to wait for a victim.
    async fn relent(self) {
        let count = |fault: &dyn std::fmt::Display| self.tally.add(&format!("faults: {fault}"), 1);
        self.scene.front.set_rough(false);
        self.scene.front.take_harms().iter().for_each(|harm| count(harm));
        self.scene.s3.iter().for_each(S3Proxy::heal);
        self.scene.flipper.iter().flat_map(|flipper| flipper.heal()).for_each(|flip| count(&flip));
        for relay in &self.scene.relays {
            relay.heal().await;
            for fault in relay.struck() {
                count(match fault {
                    PgFault::LoseAnswer => &"commits whose answers were lost",
                    PgFault::Straggle(_) => &"statements that arrived after their connection broke",
                    PgFault::Hold(_) | PgFault::Cut => &"statements held back",
                });
            }
        }
    }

    /// Counts replies and not time, so that a slow machine is tested as thoroughly as a fast one.
    pub async fn let_work_happen(&mut self) {
        // Now and then a server lives long enough for a large upload.
        let most = if self.rng.random_ratio(1, 10) { 300 } else { 50 };
        let enough = self.tally.count(ANSWERED) + self.rng.random_range(5..most);
        for _ in (0..1000).take_while(|_| self.tally.count(ANSWERED) < enough) {
            sleep(Duration::from_millis(3)).await;
        }
        sleep(Duration::from_micros(self.rng.random_range(0..10_000))).await;
    }

    async fn kill(&mut self) {
        let victim = self.rng.random_range(0..self.scene.replicas.len());
        let was_busy = self.scene.front.connections_to(victim) > 0;
        let replica = &mut self.scene.replicas[victim];
        assert!(replica.is_running(), "a server died by itself");
        replica.kill();
        assert!(!replica.log().contains("panicked"), "a server panicked");
        replica.restart().await;
        self.tally.add(KILLS, 1);
        self.tally.add(&format!("{KILLS}, of those with requests under way"), was_busy.into());
    }

    /// Each waits for a statement of its sort, on one of the replicas.
    fn spoil_statements(&mut self) {
        let sorts: [fn(&Statement) -> bool; 4] = [
            Statement::publishes,
            |statement| statement.commits_any(&["UPDATE uploads"]),
            |statement| statement.sql == "COMMIT",
            Statement::is_lone_write,
        ];
        // The longest outlast a lease.
        let pause = Duration::from_millis(2f64.powf(self.rng.random_range(6.0..13.0)) as u64);
        let faults = [
            (Kind::LostCommits, PgFault::LoseAnswer),
            (Kind::LostCommits, PgFault::LoseAnswer),
            (Kind::HeldStatements, PgFault::Hold(pause)),
            (Kind::HeldStatements, PgFault::Straggle(pause)),
        ];
        for (_, fault) in faults.into_iter().filter(|(kind, _)| kind.is_on()) {
            if let Some(relay) = self.scene.relays.choose(&mut self.rng) {
                relay.once(fault, *sorts.choose(&mut self.rng).unwrap());
            }
        }
    }

    fn flip_bits(&self) {
        for (kind, flip) in [(Kind::FlippedWrites, Flip::Write), (Kind::FlippedReads, Flip::AnyRead)] {
            // One at a time, or a server's every try at one call would meet one.
            let flipper = self.scene.flipper.iter().filter(|flipper| kind.is_on() && !flipper.is_due(flip));
            flipper.for_each(|flipper| flipper.once(flip));
        }
    }

    pub async fn crowd_the_queue(&self) {
        if Kind::CrowdedQueue.is_on() {
            queue::crowd(&self.scene.storage, CROWD).await;
            self.tally.add("faults: crowds in the job queue", 1);
        }
    }

    fn spoil_s3_calls(&mut self) {
        let Some(s3) = &self.scene.s3 else { return };
        let (call, delay) = (*S3_CALLS.choose(&mut self.rng).unwrap(), self.rng.random_range(200..2000));
        let faults = [
            (call, Fault::Refuse(503, "SlowDown"), "S3 errors"),
            (call, Fault::DoThenRefuse(500, "InternalError"), "S3 errors after doing the work"),
            (call, Fault::Delay(Duration::from_millis(delay)), "S3 slow replies"),
            (CompleteMultipart, Fault::Refuse(200, "InternalError"), "S3 errors inside a 200"),
        ];
        let (call, fault, name) = *faults.choose(&mut self.rng).unwrap();
        // The SDK tries three times, so only longer runs of failure reach the gateway's own code.
        for _ in 0..self.rng.random_range(1..=4) {
            s3.once(call, fault);
            self.tally.add(&format!("faults: {name}"), 1);
        }
    }

    async fn fill_the_store(&mut self) {
        if let Some(s3) = &self.scene.s3 {
            [Put, UploadPart]
                .into_iter()
                .for_each(|call| s3.always(call, Fault::Refuse(507, "InsufficientStorage")));
        }
        if let Some(disk) = &self.scene.disk {
            let room = self.rng.random_range(0..512 * KIB as u64);
            eventually("the disk is full", async || disk.fill(room)).await;
        }
        self.tally.add("faults: full disk or store", 1);
        self.let_work_happen().await;
        sleep(Duration::from_millis(500)).await;
        self.scene.s3.iter().for_each(S3Proxy::heal);
        self.scene.disk.iter().for_each(super::scene::Disk::make_room);
    }

    async fn take_s3_away(&mut self) {
        let Some(s3) = &self.scene.s3 else { return };
        S3_CALLS
            .into_iter()
            .chain([Head])
            .for_each(|call| s3.always(call, Fault::Refuse(503, "ServiceUnavailable")));
        self.tally.add("faults: S3 outages", 1);
        sleep(Duration::from_millis(self.rng.random_range(300..2000))).await;
        s3.heal();
    }

    async fn crash_postgres(&mut self) {
        if self.scene.storage.pairing.postgres {
            assert!(
                env::var_os("KEYSTOW_FAULT_OWN_POSTGRES").is_some(),
                "this Postgres is not ours to crash"
            );
            let script = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/services.sh");
            run(Command::new(script).arg("crash-postgres")).await.expect_success();
            self.tally.add("faults: Postgres crashes and restarts", 1);
            self.let_work_happen().await;
        }
    }
}

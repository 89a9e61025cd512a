//! The faults.

use std::{env, time::Duration};

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use tokio::{process::Command, time::sleep};

use super::{Tally, client::ANSWERED, scene::Scene};
use crate::support::{S3Operation::*, *};

const KILLS: &str = "faults: kill -9";
const S3_CALLS: [S3Operation; 8] =
    [CreateMultipart, UploadPart, ListParts, CompleteMultipart, AbortMultipart, Put, Get, Delete];

pub struct Nemesis<'a> {
    scene: &'a mut Scene,
    tally: &'a Tally,
    rng: StdRng,
}

impl<'a> Nemesis<'a> {
    pub fn new(scene: &'a mut Scene, tally: &'a Tally, seed: u64) -> Self {
        Self { scene, tally, rng: StdRng::seed_from_u64(!seed) }
    }

    /// Between the kills come the other faults, each kind at least once in any ten.
    pub async fn strike(mut self, kills: u64) {
        self.scene.front.set_rough(true);
        for kill in 0..kills {
            self.spoil_s3_calls();
            self.let_work_happen().await;
            match kill % 20 {
                2 | 12 => self.fill_the_store().await,
                5 => self.crash_postgres().await,
                8 => self.take_s3_away().await,
                _ => {}
            }
            self.kill().await;
        }
        self.scene.front.set_rough(false);
        self.scene.s3.iter().for_each(S3Proxy::heal);
        for harm in self.scene.front.take_harms() {
            self.tally.add(&format!("faults: {harm}"), 1);
        }
    }

    /// Counts replies and not time, so that a slow machine is tested as thoroughly as a fast one.
    async fn let_work_happen(&mut self) {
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

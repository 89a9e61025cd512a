//! The fault harness. Clients upload, replace and delete while servers are killed and everything under them fails,
//! and a model of what was acknowledged says what must be there afterwards. `scripts/faults.sh` runs it.
#![cfg(target_os = "linux")]

mod client;
mod each_call;
mod flipper;
mod front;
mod kinds;
mod lost_answers;
mod model;
mod nemesis;
mod others;
mod parts;
mod queue;
mod resumable;
mod sabotage;
mod scene;
mod staged;
mod verdict;
mod whole;

use std::{collections::BTreeMap, env, io::Write, sync::Mutex, time::Instant};

use futures_util::future::{join, join_all};

use self::{client::Worker, nemesis::Nemesis, scene::Scene};
use crate::support::*;

const WORKERS: u64 = 16;
/// After this many kills the model is checked, and the next round starts on empty storage.
const KILLS_PER_ROUND: u64 = 100;

#[tokio::test(flavor = "multi_thread")]
#[ignore = "scripts/faults.sh runs it, where it can fill a disk of its own"]
async fn embedded() {
    campaign(Pairing::EMBEDDED, 1).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "scripts/faults.sh runs it, beside a Postgres that it may crash"]
async fn replicated() {
    campaign(Pairing::PRODUCTION, 3).await;
}

async fn campaign(pairing: Pairing, replicas: usize) {
    let number = |name| env::var(name).expect("scripts/faults.sh sets it").parse::<u64>().expect("a number");
    let (kills, first_seed) = (number("KEYSTOW_FAULT_KILLS"), number("KEYSTOW_FAULT_SEED"));
    let (tally, started) = (Tally::default(), Instant::now());
    for (seed, done) in (first_seed..).zip((0..kills).step_by(KILLS_PER_ROUND as usize)) {
        say(&format!(
            "{pairing}: {done} of {kills} kills after {} s; next seed {seed}",
            started.elapsed().as_secs()
        ));
        let mut scene = Scene::set(pairing, replicas, seed, true).await;
        let mut workers = Worker::hire(&scene, &tally, seed, WORKERS + 1).await;
        let (witness, clients) = workers.split_last_mut().unwrap();
        let faults = Nemesis::new(&mut scene, witness, seed).strike(KILLS_PER_ROUND.min(kills - done));
        let is_over = std::cell::Cell::new(false);
        let work = clients.iter_mut().map(async |worker| {
            while !is_over.get() {
                worker.step().await;
            }
        });
        join(join_all(work), async { (faults.await, is_over.set(true)) }).await;
        verdict::pass(&mut scene, &workers, &tally).await;
    }
    let figures: String =
        tally.0.lock().unwrap().iter().map(|(what, count)| format!("{count:>14}  {what}\n")).collect();
    say(&format!("{figures}{pairing}: every invariant held, in {} s", started.elapsed().as_secs()));
}

/// How often each thing has happened.
#[derive(Default)]
struct Tally(Mutex<BTreeMap<String, u64>>);

impl Tally {
    fn add(&self, what: &str, count: usize) {
        *self.0.lock().unwrap().entry(what.into()).or_default() += count as u64;
    }

    fn count(&self, what: &str) -> u64 {
        self.0.lock().unwrap().get(what).copied().unwrap_or(0)
    }
}

/// Writes past the test runner.
fn say(lines: &str) {
    std::io::stderr().write_all(format!("{lines}\n").as_bytes()).unwrap();
}

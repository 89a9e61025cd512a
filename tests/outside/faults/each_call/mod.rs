//! Each call to the index and the store, on each path, fails in turn: before it takes effect, and after.
//!
//! A path is first walked with no fault, to learn its calls. Then it is walked once for each failure, by a client
//! that tries again as real ones do, and the jobs that follow are run. The harness's model and verdict judge it.
//!
//! | Variable | Effect |
//! |---|---|
//! | `KEYSTOW_FAULT_SEED` | Fixes the client's choices, and the sample |
//! | `KEYSTOW_FAULT_PATHS` | Only these paths, such as `replace,tus-deferred` |
//! | `KEYSTOW_FAULT_THOROUGH` | No sample, and a verdict after each failure and not after each path |

mod calls;
mod paths;

use std::{cell::OnceCell, collections::HashSet, env, panic::AssertUnwindSafe, time::Duration};

use futures_util::{FutureExt, StreamExt, stream};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use strum::IntoEnumIterator;

use self::{calls::Case, paths::Path};
use super::{Tally, client::Worker, queue::Queue, say, scene::Scene, verdict};
use crate::support::*;

/// A path spends much of its time waiting for a lease or a job.
const PATHS_AT_ONCE: usize = 12;
/// Long enough for every poll of an idle server.
const IDLE_FOR: Duration = Duration::from_millis(2500);
/// On a path with a large file, the share of the calls that are not decisive which a quick run fails.
const SAMPLE: f64 = 0.2;
const STRUCK: &str = "struck";
const MISSED: &str = "missed";

#[tokio::test(flavor = "multi_thread")]
async fn every_invariant_holds_whichever_call_fails() {
    let Some(pairing) = Pairing::production() else { return };
    let plan = Plan {
        pairing,
        seed: env::var("KEYSTOW_FAULT_SEED").map_or(1, |seed| seed.parse().expect("a number")),
        is_thorough: env::var_os("KEYSTOW_FAULT_THOROUGH").is_some(),
        polls: polls(pairing).await,
        tally: Tally::default(),
    };
    let outcomes =
        stream::iter(chosen_paths()).map(|path| plan.examine(path)).buffer_unordered(PATHS_AT_ONCE);
    let failures: Vec<String> =
        outcomes.collect::<Vec<_>>().await.into_iter().filter_map(Result::err).collect();
    assert!(failures.is_empty(), "with seed {}:\n\n{}", plan.seed, failures.join("\n\n"));

    // Some calls come only when a request is slow, such as those that keep a lease.
    let (struck, missed) = (plan.tally.count(STRUCK), plan.tally.count(MISSED));
    say(&format!("{struck} calls failed in turn, and {missed} more did not come again"));
    assert!(struck > 3 * missed, "too few of the calls came again");
}

fn chosen_paths() -> Vec<Path> {
    let Ok(names) = env::var("KEYSTOW_FAULT_PATHS") else { return Path::iter().collect() };
    let named = |name: &str| Path::iter().find(|path| path.to_string() == name);
    names.split(',').map(|name| named(name).unwrap_or_else(|| panic!("no path is named `{name}`"))).collect()
}

/// The statements of a server that has nothing to do.
async fn polls(pairing: Pairing) -> HashSet<String> {
    let scene = Scene::quiet(pairing).await;
    scene.relays[0].begin_record();
    tokio::time::sleep(IDLE_FOR).await;
    scene.relays[0].end_record().into_iter().map(|statement| statement.sql).collect()
}

struct Plan {
    pairing: Pairing,
    seed: u64,
    is_thorough: bool,
    polls: HashSet<String>,
    tally: Tally,
}

impl Plan {
    async fn examine(&self, path: Path) -> Result<(), String> {
        let mut stage = Stage::set(self, path).await;
        let cases = stage.learn().await;
        println!("{path}: {} cases", cases.len());
        for batch in cases.chunks(if self.is_thorough { 1 } else { cases.len() }) {
            if let Err(objection) = stage.try_all(batch).await {
                drop(stage);
                return Err(self.narrow(path, batch, objection).await);
            }
        }
        Ok(())
    }

    /// Halves the cases for as long as one half fails by itself, so as to name the call at fault.
    async fn narrow(&self, path: Path, mut cases: &[Case], mut objection: String) -> String {
        'halving: while cases.len() > 1 {
            for half in cases.chunks(cases.len().div_ceil(2)) {
                if let Err(again) = Stage::set(self, path).await.try_all(half).await {
                    (cases, objection) = (half, again);
                    continue 'halving;
                }
            }
            break;
        }
        match cases {
            [case] => format!("{path}, when {case}: {objection}"),
            _ => format!("{path}, over {} cases of which neither half fails alone: {objection}", cases.len()),
        }
    }
}

/// A server and a client for one path.
struct Stage<'a> {
    plan: &'a Plan,
    path: Path,
    worker: Worker<'a>,
    queue: Queue,
    scene: Scene,
    walks: u64,
}

impl<'a> Stage<'a> {
    async fn set(plan: &'a Plan, path: Path) -> Self {
        let scene = Scene::quiet(plan.pairing).await;
        let worker = Worker::hire(&scene, &plan.tally, plan.seed, 1).await.remove(0);
        Self { plan, path, worker, queue: Queue::of(&scene.storage).await, scene, walks: 0 }
    }

    /// What two walks have in common, which leaves out what a server does only now and then.
    async fn learn(&mut self) -> Vec<Case> {
        let (mut cases, again) = (self.walk(None).await, self.walk(None).await);
        cases.retain(|case| again.contains(case));
        if self.path.is_large() && !self.plan.is_thorough {
            let mut rng = StdRng::seed_from_u64(self.plan.seed);
            cases.retain(|case| case.is_decisive() || rng.random_bool(SAMPLE));
        }
        assert!(cases.iter().any(Case::is_decisive), "{} changes nothing", self.path);
        cases
    }

    async fn try_all(&mut self, cases: &[Case]) -> Result<(), String> {
        let trial = async {
            for case in cases {
                self.walk(Some(case)).await;
            }
            verdict::pass(&mut self.scene, std::slice::from_ref(&self.worker), &self.plan.tally).await;
            self.worker.forget_files();
        };
        AssertUnwindSafe(trial).catch_unwind().await.map_err(|panic| match panic.downcast::<String>() {
            Ok(message) => *message,
            Err(panic) => panic.downcast_ref::<&str>().copied().unwrap_or_default().to_owned(),
        })
    }

    /// Walks the path and runs its jobs. Returns the cases that its calls make.
    async fn walk(&mut self, case: Option<&Case>) -> Vec<Case> {
        let Self { plan, path, worker, queue, scene, walks } = self;
        let (relay, s3, begun) = (&scene.relays[0], scene.s3.as_ref().unwrap(), OnceCell::new());
        // The same choices each time, and other bytes.
        *walks += 1;
        worker.rng = StdRng::seed_from_u64(plan.seed);
        worker.begin_step();
        let begin = async || {
            queue.drain(|| false).await;
            relay.begin_record();
            begun.get_or_init(|| (s3.calls().len(), case.map(|case| case.arm(scene, &plan.polls))));
        };
        path.walk(worker, plan.seed << 32 | *walks, begin).await;

        let (calls_before, has_struck) = begun.get().expect("every path begins");
        let has_struck = || has_struck.as_ref().is_some_and(|has_struck| has_struck());
        queue.drain(has_struck).await;
        plan.tally.add(if has_struck() { STRUCK } else { MISSED }, case.is_some().into());
        if let Some(case) = case.filter(|_| !has_struck()) {
            println!("{path}: never reached where {case}");
        }
        s3.heal();
        relay.heal().await;
        calls::cases(&relay.end_record(), &s3.calls()[*calls_before..], &plan.polls)
    }
}

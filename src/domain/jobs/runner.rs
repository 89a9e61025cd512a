//! The loops that every replica runs: workers for the queue, and whatever repeats.

use std::{collections::HashMap, sync::Arc, time::Duration};

use futures_util::{FutureExt, future::BoxFuture};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{Job, Jobs, Lane, kind_of};
use crate::{
    base::{
        background::repeat_in_background,
        clock::Timestamp,
        error::{Error, Result},
    },
    index::Index,
};

const POLL: Duration = Duration::from_secs(1);
/// How long a job waits for a runner that has died.
const CLAIM: Duration = Duration::from_secs(10);
const LONGEST_BACKOFF: Duration = Duration::from_secs(600);
const EXPIRED_ROWS_GO_EVERY: Duration = Duration::from_secs(60);
const WORKERS: [(Lane, usize); 3] = [(Lane::Quick, 2), (Lane::Slow, 1), (Lane::Webhooks, 4)];

type Handler = Box<dyn Fn(&str) -> Result<BoxFuture<'static, Result<()>>> + Send + Sync>;

#[derive(sqlx::FromRow)]
pub(super) struct Claimed {
    id: i64,
    job: String,
    #[sqlx(try_from = "i64")]
    attempts: u32,
}

/// Gathers the background work of every part, and then starts it.
pub struct Runner {
    queue: Queue,
    loops: Vec<BoxFuture<'static, ()>>,
}

struct Queue {
    index: Index,
    jobs: Jobs,
    handlers: HashMap<&'static str, (Lane, Handler)>,
}

impl Runner {
    pub fn new(index: Index, jobs: Jobs) -> Self {
        Self { queue: Queue { index, jobs, handlers: HashMap::new() }, loops: Vec::new() }
    }

    /// Has `run` do the jobs of one kind.
    pub fn on<P, J, F>(&mut self, part: &P, run: fn(P, J) -> F)
    where
        P: Clone + Send + Sync + 'static,
        J: Job,
        F: Future<Output = Result<()>> + Send + 'static,
    {
        let part = part.clone();
        let handler = move |stored: &str| Ok(run(part.clone(), serde_json::from_str(stored)?).boxed());
        let earlier = self.queue.handlers.insert(J::KIND, (J::LANE, Box::new(handler)));
        assert!(earlier.is_none(), "two kinds of job are named {}", J::KIND);
    }

    /// Runs `step` after every `period`. A failure waits for the next turn.
    pub fn every<P, F>(&mut self, period: Duration, part: &P, step: fn(P) -> F)
    where
        P: Clone + Send + 'static,
        F: Future<Output = Result<()>> + Send + 'static,
    {
        let part = part.clone();
        self.always(async move { _ = repeat_in_background(period, move || step(part.clone())).await });
    }

    pub fn always(&mut self, work: impl Future<Output = ()> + Send + 'static) {
        self.loops.push(work.boxed());
    }

    /// For rows that mean nothing once their time is up, and that hold no bytes or quota. `$1` is the time.
    pub fn expire(&mut self, statement: &'static str) {
        let part = (self.queue.index.clone(), statement);
        self.every(EXPIRED_ROWS_GO_EVERY, &part, |(index, statement)| async move {
            index.db().delete_expired(statement).await
        });
    }

    /// Everything stops with `stopping`. Whatever was half done is done again later.
    pub fn start(self, tasks: &TaskTracker, stopping: &CancellationToken) {
        let (queue, mut loops) = (Arc::new(self.queue), self.loops);
        for (lane, workers) in WORKERS {
            if queue.handlers.values().any(|(used, _)| *used == lane) {
                loops.extend((0..workers).map(|_| queue.clone().work(lane).boxed()));
            }
        }
        for work in loops {
            tasks.spawn(stopping.clone().run_until_cancelled_owned(work));
        }
    }
}

impl Queue {
    async fn work(self: Arc<Self>, lane: Lane) {
        loop {
            let queued = self.jobs.0.notified();
            match self.run_next(lane).await {
                Ok(true) => continue,
                Ok(false) => {}
                Err(error) => tracing::warn!(%error, "cannot reach the job queue"),
            }
            tokio::time::timeout(POLL, queued).await.ok();
        }
    }

    /// False if no job was due.
    async fn run_next(&self, lane: Lane) -> Result<bool> {
        let (index, mut db) = (self.index.clone(), self.index.db());
        let Some(Claimed { id, job, attempts }) = db.claim_job(lane, Timestamp::now() + CLAIM).await? else {
            return Ok(false);
        };
        let keeping = repeat_in_background(CLAIM / 3, move || {
            let mut db = index.db();
            async move { db.postpone_job(id, Timestamp::now() + CLAIM, None).await }
        });
        let outcome = self.run(&job).await;
        drop(keeping);
        match outcome {
            Ok(()) => db.delete_job(id).await?,
            Err(error) => {
                tracing::warn!(%error, job = id, attempts, "a job failed and will be tried again");
                let backoff = (POLL * 2u32.pow(attempts.min(16)) / 2).min(LONGEST_BACKOFF);
                db.postpone_job(id, Timestamp::now() + backoff, Some(error.to_string())).await?;
            }
        }
        Ok(true)
    }

    /// A kind that this release does not know waits for a replica that does.
    async fn run(&self, stored: &str) -> Result<()> {
        let kind = kind_of(stored)?;
        let unknown = || Error::internal(format!("this server knows no job of the kind {kind}"));
        let (_, handler) = self.handlers.get(kind.as_str()).ok_or_else(unknown)?;
        handler(stored)?.await
    }
}

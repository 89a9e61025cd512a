//! The loops that every replica runs: workers for the queue, and sweeps for whatever has expired.

use std::time::Duration;

use tokio_util::task::AbortOnDropHandle;

use super::{Job, Lane};
use crate::{audit, clock::Timestamp, error::Result, gateway::Gateway, objects, uploads};

const POLL: Duration = Duration::from_secs(1);
/// How long a job waits for a runner that has died.
const CLAIM: Duration = Duration::from_secs(10);
const SWEEP_OFFERED_EVERY: Duration = Duration::from_secs(300);
const LONGEST_BACKOFF: Duration = Duration::from_secs(600);

#[derive(sqlx::FromRow)]
pub struct Claimed {
    id: i64,
    job: String,
    #[sqlx(try_from = "i64")]
    attempts: u32,
}

/// Everything stops when the gateway does. Whatever was half done is done again later.
pub fn start(gateway: &Gateway) {
    let operator = &gateway.settings.operator;
    let webhook_workers = if operator.webhook_url.is_empty() { 0 } else { 4 };
    for (lane, workers) in [(Lane::Quick, 2), (Lane::Slow, 1), (Lane::Webhooks, webhook_workers)] {
        for _ in 0..workers {
            until_stopping(gateway, work(gateway.clone(), lane));
        }
    }
    let period = SWEEP_OFFERED_EVERY.min(operator.orphan_margin / 4);
    sweep(gateway, period, |gateway| async move { audit::offer_sweep(&gateway).await });
    until_stopping(gateway, audit::scrub(gateway.clone()));
    sweep(gateway, POLL, |gateway| async move { gateway.custody.advance().await });
    sweep(gateway, POLL, |gateway| async move { uploads::end_expired(&gateway).await });
    sweep(gateway, POLL, |gateway| async move { objects::delete_expired(&gateway).await });
    sweep(gateway, 2 * POLL, |gateway| async move { gateway.downloads.flush(&gateway.index).await });
    sweep(gateway, 60 * POLL, |gateway| async move { gateway.db().delete_expired_rows().await });
}

/// Runs `step` after every `period` until the handle is dropped. A failure waits for the next turn.
pub fn repeat_in_background<F>(
    period: Duration,
    step: impl Fn() -> F + Send + 'static,
) -> AbortOnDropHandle<()>
where
    F: Future<Output = Result<()>> + Send,
{
    AbortOnDropHandle::new(tokio::spawn(async move {
        loop {
            tokio::time::sleep(period).await;
            if let Err(error) = step().await {
                tracing::warn!(%error, "background work failed");
            }
        }
    }))
}

fn sweep<F>(gateway: &Gateway, period: Duration, step: impl Fn(Gateway) -> F + Send + 'static)
where
    F: Future<Output = Result<()>> + Send + 'static,
{
    let own = gateway.clone();
    until_stopping(gateway, repeat_in_background(period, move || step(own.clone())));
}

fn until_stopping(gateway: &Gateway, work: impl Future<Output: Send> + Send + 'static) {
    gateway.tasks.spawn(gateway.stopping.clone().run_until_cancelled_owned(work));
}

async fn work(gateway: Gateway, lane: Lane) {
    loop {
        let queued = gateway.job_queued.notified();
        match run_next(&gateway, lane).await {
            Ok(true) => continue,
            Ok(false) => {}
            Err(error) => tracing::warn!(%error, "cannot reach the job queue"),
        }
        tokio::time::timeout(POLL, queued).await.ok();
    }
}

/// False if no job was due.
async fn run_next(gateway: &Gateway, lane: Lane) -> Result<bool> {
    let Some(Claimed { id, job, attempts }) = gateway.db().claim_job(lane, Timestamp::now() + CLAIM).await?
    else {
        return Ok(false);
    };
    let index = gateway.index.clone();
    let keeping = repeat_in_background(CLAIM / 3, move || {
        let mut db = index.db();
        async move { db.postpone_job(id, Timestamp::now() + CLAIM, None).await }
    });
    // A kind that this release does not know waits for a replica that does.
    let outcome = match serde_json::from_str::<Job>(&job) {
        Ok(job) => job.run(gateway).await,
        Err(error) => Err(error.into()),
    };
    drop(keeping);
    match outcome {
        Ok(()) => gateway.db().delete_job(id).await?,
        Err(error) => {
            tracing::warn!(%error, job = id, attempts, "a job failed and will be tried again");
            let backoff = (POLL * 2u32.pow(attempts.min(16)) / 2).min(LONGEST_BACKOFF);
            gateway.db().postpone_job(id, Timestamp::now() + backoff, Some(error.to_string())).await?;
        }
    }
    Ok(true)
}

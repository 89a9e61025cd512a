//! The addresses of one store: which of them gets a call, and where and when it is made again if it fails.

use std::time::Duration;

use aws_sdk_s3::Client;

use super::{
    client::Clients,
    errors::{Attempt, Failure, Outlook, timed_out},
    probes,
};
use crate::{
    base::health::Health,
    config::S3Settings,
    store::{StoreError, StoreResult},
};

/// A probe has this long to be answered, beyond the time that it has to connect.
const PROBE_ANSWER: Duration = Duration::from_secs(2);
/// Between rounds of attempts, give or take a quarter: about four seconds in all.
const PAUSES_MS: [u64; 6] = [100, 200, 400, 800, 1200, 1600];
/// An attempt that gets no answer has used up its whole deadline, so such a round is repeated only once.
const SILENT_ROUNDS: u32 = 2;

pub struct Endpoints(Vec<Endpoint>);

pub struct Endpoint {
    pub name: String,
    pub health: Health,
    weight: f64,
    priority: u32,
    caller: Client,
    signer: Client,
}

impl Endpoints {
    pub async fn connect(bucket: &str, settings: &S3Settings) -> Self {
        let clients = Clients::load(settings).await;
        let endpoint = |url: Option<&str>, weight, priority| {
            let name = url.unwrap_or("AWS").to_owned();
            let caller = clients.client(url);
            let target = (caller.clone(), bucket.to_owned(), settings.s3_prefix.clone());
            let deadline = settings.s3_connect_timeout + PROBE_ANSWER;
            let probe = move || {
                let (s3, bucket, prefix) = target.clone();
                async move {
                    let answer = probes::reach(s3, &bucket, &prefix, deadline).await;
                    answer.map_err(|failure| crate::base::error::Error::from(failure.error).to_string())
                }
            };
            Endpoint {
                health: Health::watch(format!("S3 at {name}"), settings.s3_health_interval, probe),
                caller,
                signer: clients.client(settings.s3_public_endpoint.as_deref().or(url)),
                name,
                weight,
                priority,
            }
        };
        Self(match &settings.s3_endpoint[..] {
            [] => vec![endpoint(None, 1.0, 1)],
            given => {
                given.iter().map(|given| endpoint(Some(&given.url), given.weight, given.priority)).collect()
            }
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = &Endpoint> {
        self.0.iter()
    }

    /// Makes a call, at one healthy endpoint after another while they fail, and again after a pause while the
    /// failure may pass. It must be safe to repeat.
    pub async fn call<T, F>(&self, call: impl Fn(Client) -> F) -> StoreResult<T>
    where
        F: Future<Output = Attempt<T>>,
    {
        let (mut pauses, mut silent_rounds) = (PAUSES_MS.into_iter(), 0);
        loop {
            let (mut error, mut may_pass, mut was_silent) = (timed_out(), false, false);
            for endpoint in self.in_order() {
                let failure = match endpoint.attempt(call(endpoint.caller.clone())).await {
                    Ok(answer) => return Ok(answer),
                    Err(Failure { outlook: Outlook::Settled, error, .. }) => return Err(error),
                    Err(failure) => failure,
                };
                may_pass |= failure.outlook != Outlook::Refused && endpoint.health.is_up();
                was_silent |= failure.outlook == Outlook::Silent;
                error = failure.error;
            }
            silent_rounds += u32::from(was_silent);
            let Some(pause) = pauses.next().filter(|_| may_pass && silent_rounds < SILENT_ROUNDS) else {
                return Err(error);
            };
            let pause = Duration::from_millis(pause).mul_f64(rand::random_range(0.75..1.25));
            tokio::time::sleep(pause).await;
        }
    }

    pub fn signer(&self) -> &Client {
        &self.in_order()[0].signer
    }

    /// The healthy endpoints by priority, and within a priority drawn by weight. If none is healthy, any one.
    fn in_order(&self) -> Vec<&Endpoint> {
        // The least of several exponential draws falls to each in proportion to its rate.
        let draw = |endpoint: &Endpoint| -rand::random::<f64>().ln() / endpoint.weight;
        let rank =
            |endpoint: &Endpoint| (!endpoint.health.is_up(), endpoint.priority, draw(endpoint).to_bits());
        let mut ordered: Vec<&Endpoint> = self.iter().collect();
        ordered.sort_by_cached_key(|endpoint| rank(endpoint));
        ordered.truncate(self.iter().filter(|endpoint| endpoint.health.is_up()).count().max(1));
        ordered
    }
}

impl Endpoint {
    /// Waits for `attempt` only while this endpoint is up, and tells its health what came of it.
    async fn attempt<T>(&self, attempt: impl Future<Output = Attempt<T>>) -> Attempt<T> {
        let down =
            |cause| Err(Failure { outlook: Outlook::Refused, ..StoreError::Unavailable(cause).into() });
        let outcome = self.health.unless_down(attempt).await.unwrap_or_else(down);
        match &outcome {
            Ok(_) | Err(Failure { outlook: Outlook::Settled | Outlook::Busy, .. }) => {
                self.health.note_answer()
            }
            Err(_) => self.health.doubt(),
        }
        outcome
    }
}

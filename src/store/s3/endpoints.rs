//! The addresses of one store: which of them gets a call, and which gets it next if that one fails.

use std::time::Duration;

use aws_sdk_s3::Client;

use super::{client::Clients, errors::within};
use crate::{
    config::S3Settings,
    health::Health,
    store::{StoreError, StoreResult},
};

/// A probe has this long to be answered, beyond the time that it has to connect.
const PROBE_ANSWER: Duration = Duration::from_secs(2);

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
            let (prober, bucket) = (clients.plain(url), bucket.to_owned());
            let deadline = settings.s3_connect_timeout + PROBE_ANSWER;
            let probe = move || {
                let answer = within(deadline, prober.head_bucket().bucket(&bucket).send());
                async move {
                    match answer.await {
                        Ok(_) => Ok(()),
                        Err(StoreError::Unavailable(cause)) => Err(cause),
                        Err(_) => Err("the bucket does not exist".into()),
                    }
                }
            };
            Endpoint {
                health: Health::watch(format!("S3 at {name}"), settings.s3_health_interval, probe),
                caller: clients.caller(url),
                signer: clients.plain(settings.s3_public_endpoint.as_deref().or(url)),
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

    /// Makes a call, at one healthy endpoint after another while they fail. It must be safe to repeat.
    pub async fn call<T, F>(&self, call: impl Fn(Client) -> F) -> StoreResult<T>
    where
        F: Future<Output = StoreResult<T>>,
    {
        let mut failure = String::new();
        for endpoint in self.in_order() {
            match endpoint.health.unless_down(call(endpoint.caller.clone())).await {
                Ok(Err(StoreError::Unavailable(cause))) | Err(cause) => {
                    endpoint.health.doubt();
                    failure = cause;
                }
                Ok(answer) => {
                    endpoint.health.note_answer();
                    return answer;
                }
            }
        }
        Err(StoreError::Unavailable(failure))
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

//! Idempotency keys: a request that is sent again gets its first answer instead of being done again.

mod sql;

use std::time::Duration;

use serde::{Serialize, de::DeserializeOwned};

use crate::{
    base::{
        background::repeat_in_background,
        clock::Timestamp,
        digest::Digest,
        error::{Code, Result},
        random,
    },
    domain::jobs::Runner,
    index::Index,
};

/// How long a key stays in flight after the server that was working on it has died.
const CLAIM: Duration = Duration::from_secs(5);

pub struct Attempt {
    /// Covers the client's key, the route and the actor.
    pub key: Digest,
    /// Covers the payload.
    pub fingerprint: Digest,
}

pub struct Idempotency {
    pub(super) index: Index,
    pub(super) remembered_for: Duration,
}

impl Idempotency {
    pub(super) fn schedule(runner: &mut Runner) {
        runner.expire(sql::EXPIRED);
    }

    /// Runs `work` unless the attempt has succeeded before. A failure frees the key.
    pub async fn once<T: Serialize + DeserializeOwned>(
        &self,
        attempt: Option<Attempt>,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let Some(Attempt { key, fingerprint }) = attempt else { return work.await };
        let (claim, mut db) = (random::hex(8), self.index.db());
        if !db.claim_idempotency(key, fingerprint, &claim, Timestamp::now() + CLAIM).await? {
            return match db.idempotency_record(key).await? {
                Some((first, _)) if first != fingerprint => {
                    Err(Code::IdempotencyMismatch
                        .because("This idempotency key was used with another payload."))
                }
                Some((_, Some(reply))) => Ok(serde_json::from_str(&reply)?),
                _ => Err(Code::Conflict.because("A request with this idempotency key is still in progress.")),
            };
        }

        let (index, own_claim) = (self.index.clone(), claim.clone());
        let keeping = repeat_in_background(CLAIM / 3, move || {
            let (mut db, claim) = (index.db(), own_claim.clone());
            async move { db.update_idempotency(key, &claim, None, Timestamp::now() + CLAIM).await }
        });
        let outcome = work.await;
        drop(keeping);
        let remember_until = Timestamp::now() + self.remembered_for;
        match outcome.as_ref().map(serde_json::to_string).ok().transpose()? {
            Some(reply) => db.update_idempotency(key, &claim, Some(reply), remember_until).await?,
            None => db.free_idempotency(key, &claim).await?,
        }
        outcome
    }
}

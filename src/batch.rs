//! Makes one call to the index out of those that arrive while the last one is under way.
//!
//! Nobody waits for a batch to fill, so a lone call is as quick as ever. A call always runs after it was asked
//! for, so it sees every earlier commit: nothing here is a cache.

use std::{collections::HashMap, hash::Hash, iter::zip, panic::AssertUnwindSafe};

use futures_util::FutureExt;
use tokio::sync::{mpsc, oneshot};

use crate::{
    error::{Error, Result},
    index::Index,
};

const LARGEST_BATCH: usize = 64;

/// The queue has no bound of its own: each request waits for its one answer, and requests are bounded.
pub struct Batcher<Q, A>(mpsc::UnboundedSender<(Q, oneshot::Sender<Result<A>>)>);

impl<Q: Send + 'static, A: Send + 'static> Batcher<Q, A> {
    /// `work` answers its questions in their order, or fails them all.
    pub fn new<F>(work: impl Fn(Vec<Q>) -> F + Send + 'static) -> Self
    where
        F: Future<Output = Result<Vec<A>>> + Send,
    {
        let (queue, mut waiting) = mpsc::unbounded_channel::<(Q, oneshot::Sender<Result<A>>)>();
        tokio::spawn(async move {
            let mut batch = Vec::new();
            while waiting.recv_many(&mut batch, LARGEST_BATCH).await > 0 {
                let (questions, askers): (Vec<_>, Vec<_>) = batch.drain(..).unzip();
                match AssertUnwindSafe(work(questions)).catch_unwind().await {
                    Ok(Ok(answers)) => {
                        zip(askers, answers).for_each(|(asker, answer)| _ = asker.send(Ok(answer)))
                    }
                    Ok(Err(error)) => askers.into_iter().for_each(|asker| _ = asker.send(Err(error.clone()))),
                    Err(_) => drop(askers),
                }
            }
        });
        Self(queue)
    }

    pub async fn ask(&self, question: Q) -> Result<A> {
        let (asker, answer) = oneshot::channel();
        self.0.send((question, asker)).ok();
        answer.await.map_err(|_| Error::internal("a batch panicked"))?
    }
}

impl<K: Clone + Eq + Hash + Send + 'static, V: Clone + Send + 'static> Batcher<K, Option<V>> {
    /// `fetch` gets each key once, and returns the rows that exist.
    pub fn lookup<F>(index: Index, fetch: impl Fn(Index, Vec<K>) -> F + Send + 'static) -> Self
    where
        F: Future<Output = Result<Vec<(K, V)>>> + Send,
    {
        Self::new(move |keys: Vec<K>| {
            let mut found: HashMap<K, Option<V>> = keys.iter().map(|key| (key.clone(), None)).collect();
            let rows = fetch(index.clone(), found.keys().cloned().collect());
            async move {
                found.extend(rows.await?.into_iter().map(|(key, row)| (key, Some(row))));
                Ok(keys.iter().map(|key| found[key].clone()).collect())
            }
        })
    }
}

//! Makes one call to the index out of those that arrive while the last one is under way.
//!
//! Nobody waits for a batch to fill, so a lone call is as quick as ever. A call always runs after it was asked
//! for, so it sees every earlier commit: nothing here is a cache.

use std::{collections::HashMap, hash::Hash, iter, iter::zip, panic::AssertUnwindSafe};

use futures_util::FutureExt;
use tokio::sync::{mpsc, oneshot};

use super::error::{Code, Error, Result};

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
                // Requests that are ready to run get to ask too. On an idle server this takes no time.
                tokio::task::yield_now().await;
                batch.extend(iter::from_fn(|| waiting.try_recv().ok()).take(LARGEST_BATCH - batch.len()));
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

/// Looks up rows by key. A row that cannot be read fails only those who ask for it.
pub struct Lookup<K, V>(Batcher<K, Result<Option<V>>>);

impl<K: Clone + Eq + Hash + Send + Sync + 'static, V: Clone + Send + 'static> Lookup<K, V> {
    /// `fetch` gets each key once, and returns the rows that exist.
    pub fn new<F>(fetch: impl Fn(Vec<K>) -> F + Clone + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<Vec<(K, V)>>> + Send,
    {
        Self(Batcher::new(move |keys: Vec<K>| {
            let fetch = fetch.clone();
            async move {
                let mut found: HashMap<K, _> = keys.iter().map(|key| (key.clone(), Ok(None))).collect();
                match fetch(found.keys().cloned().collect()).await {
                    Ok(rows) => found.extend(rows.into_iter().map(|(key, row)| (key, Ok(Some(row))))),
                    Err(error) if found.len() == 1 || error.code == Code::IndexUnavailable => {
                        return Err(error);
                    }
                    Err(_) => {
                        for (key, answer) in &mut found {
                            *answer =
                                fetch(vec![key.clone()]).await.map(|mut rows| rows.pop().map(|row| row.1));
                        }
                    }
                }
                let is_shared = found.len() < keys.len();
                let answer = |key| if is_shared { found.get(key).cloned() } else { found.remove(key) };
                Ok(keys.iter().filter_map(answer).collect())
            }
        }))
    }

    pub async fn ask(&self, key: K) -> Result<Option<V>> {
        self.0.ask(key).await?
    }
}

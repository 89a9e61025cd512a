//! Hearing of writes to the registry, on whichever replica they are made.
//!
//! While a replica has subscribers, one task reads the log of changes and passes each batch to all of
//! them. A write on this replica wakes that task at once; one on another is found at its next look.

use std::{
    collections::{HashMap, HashSet},
    net::IpAddr,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tokio::sync::{Notify, broadcast};
use tokio_util::task::AbortOnDropHandle;

use super::format::{entry::Entry, key::PublicKey};
use crate::{
    error::{Code, Result},
    gateway::Gateway,
};

const MOST_KEYS: usize = 1000;
const LOOK_EVERY: Duration = Duration::from_millis(200);
const CHANGES_PER_BATCH: u32 = 100;
/// How far a subscriber may fall behind.
const BATCHES_KEPT: usize = 512;

/// Entries, each with the number of the change that wrote it.
type Batch = Arc<[(i64, Entry)]>;

#[derive(Default)]
pub struct Subscribers {
    audience: Mutex<Audience>,
    written: Notify,
}

#[derive(Default)]
struct Audience {
    by_address: HashMap<IpAddr, u32>,
    feed: Option<Feed>,
}

struct Feed {
    batches: broadcast::Sender<Batch>,
    _reader: AbortOnDropHandle<()>,
}

impl Subscribers {
    pub(super) fn wake(&self) {
        self.written.notify_one();
    }

    fn audience(&self) -> MutexGuard<'_, Audience> {
        self.audience.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct Subscription {
    gateway: Gateway,
    address: IpAddr,
    /// The last change before the subscription was opened.
    since: i64,
    keys: HashSet<PublicKey>,
    batches: broadcast::Receiver<Batch>,
}

impl Subscription {
    pub async fn open(gateway: &Gateway, address: IpAddr) -> Result<Self> {
        let since = gateway.db().latest_change().await?;
        let (settings, mut audience) = (&gateway.settings.s5, gateway.s5.subscribers.audience());
        let (in_all, per_address) = (settings.s5_max_sockets, settings.s5_max_sockets_per_ip);
        if audience.by_address.get(&address).is_some_and(|&open| open >= per_address) {
            return Err(
                Code::RateLimited.because(format!("An address can have {per_address} subscription sockets."))
            );
        }
        if audience.by_address.values().sum::<u32>() >= in_all {
            return Err(
                Code::Overloaded.because(format!("The server has its {in_all} subscription sockets open."))
            );
        }
        *audience.by_address.entry(address).or_default() += 1;
        let batches = audience.feed.get_or_insert_with(|| Feed::start(gateway, since)).batches.subscribe();
        Ok(Self { gateway: gateway.clone(), address, since, keys: HashSet::new(), batches })
    }

    pub fn add(&mut self, key: PublicKey) -> Result<()> {
        if self.keys.len() == MOST_KEYS && !self.keys.contains(&key) {
            return Err(Code::LimitReached.because(format!("A socket can follow {MOST_KEYS} keys.")));
        }
        self.keys.insert(key);
        Ok(())
    }

    /// The next writes to the keys, in order and perhaps none. Nothing is lost if the wait is cancelled.
    pub async fn next(&mut self) -> Result<Vec<Entry>> {
        let behind =
            |_| Code::Overloaded.because("The socket fell behind. Connect again and read the entries.");
        let batch = self.batches.recv().await.map_err(behind)?;
        let wanted =
            batch.iter().filter(|(number, entry)| *number > self.since && self.keys.contains(&entry.key));
        Ok(wanted.map(|(_, entry)| entry.clone()).collect())
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        let mut audience = self.gateway.s5.subscribers.audience();
        if let Some(open @ 2..) = audience.by_address.remove(&self.address) {
            audience.by_address.insert(self.address, open - 1);
        }
        if audience.by_address.is_empty() {
            audience.feed = None;
        }
    }
}

impl Feed {
    fn start(gateway: &Gateway, since: i64) -> Self {
        let batches = broadcast::Sender::new(BATCHES_KEPT);
        let reader = tokio::spawn(read_changes(gateway.clone(), since, batches.clone()));
        Self { batches, _reader: AbortOnDropHandle::new(reader) }
    }
}

async fn read_changes(gateway: Gateway, mut since: i64, batches: broadcast::Sender<Batch>) {
    loop {
        let changes = gateway.db().changes_after(since, CHANGES_PER_BATCH).await.unwrap_or_else(|error| {
            tracing::warn!(%error, "cannot read the changes to the registry");
            Vec::new()
        });
        if let Some(&(last, _)) = changes.last() {
            since = last;
            batches.send(changes.into()).ok();
        } else {
            tokio::time::timeout(LOOK_EVERY, gateway.s5.subscribers.written.notified()).await.ok();
        }
    }
}

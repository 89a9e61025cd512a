//! Hearing of writes to the registry, on whichever replica they are made.
//!
//! While a replica has subscribers, one task reads the log of changes and passes each batch to all of
//! them. A write on this replica wakes that task at once; one on another is found at its next look.

use std::{
    collections::HashSet,
    net::IpAddr,
    sync::{Arc, Mutex, PoisonError, Weak},
    time::Duration,
};

use tokio::sync::{Notify, broadcast};
use tokio_util::task::AbortOnDropHandle;

use super::{
    format::{entry::Entry, key::PublicKey},
    registry::Registry,
};
use crate::base::{
    error::{Code, Result},
    tally::{Seat, Tally},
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
    sockets: Tally,
    feed: Mutex<Weak<Feed>>,
    written: Notify,
}

struct Feed {
    batches: broadcast::Sender<Batch>,
    _reader: AbortOnDropHandle<()>,
}

impl Subscribers {
    pub(super) fn wake(&self) {
        self.written.notify_one();
    }

    /// The feed lives as long as a subscription holds it.
    fn feed(&self, registry: &Arc<Registry>, since: i64) -> Arc<Feed> {
        let mut current = self.feed.lock().unwrap_or_else(PoisonError::into_inner);
        let feed = current.upgrade().unwrap_or_else(|| Arc::new(Feed::start(registry, since)));
        *current = Arc::downgrade(&feed);
        feed
    }
}

pub struct Subscription {
    _seat: Seat,
    _feed: Arc<Feed>,
    /// The last change before the subscription was opened.
    since: i64,
    keys: HashSet<PublicKey>,
    batches: broadcast::Receiver<Batch>,
}

impl Subscription {
    pub async fn open(registry: &Arc<Registry>, address: IpAddr) -> Result<Self> {
        let since = registry.index.db().latest_change().await?;
        let (settings, subscribers) = (&registry.settings, &registry.subscribers);
        let (in_all, per_address) = (settings.s5_max_sockets, settings.s5_max_sockets_per_ip);
        let seat = subscribers.sockets.seat(address, per_address).ok_or_else(|| {
            Code::RateLimited.because(format!("An address can have {per_address} subscription sockets."))
        })?;
        if subscribers.sockets.total() > in_all {
            return Err(
                Code::Overloaded.because(format!("The server has its {in_all} subscription sockets open."))
            );
        }
        let feed = subscribers.feed(registry, since);
        Ok(Self { batches: feed.batches.subscribe(), _seat: seat, _feed: feed, since, keys: HashSet::new() })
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

impl Feed {
    fn start(registry: &Arc<Registry>, since: i64) -> Self {
        let batches = broadcast::Sender::new(BATCHES_KEPT);
        let reader = tokio::spawn(read_changes(registry.clone(), since, batches.clone()));
        Self { batches, _reader: AbortOnDropHandle::new(reader) }
    }
}

async fn read_changes(registry: Arc<Registry>, mut since: i64, batches: broadcast::Sender<Batch>) {
    loop {
        let changes =
            registry.index.db().changes_after(since, CHANGES_PER_BATCH).await.unwrap_or_else(|error| {
                tracing::warn!(%error, "cannot read the changes to the registry");
                Vec::new()
            });
        if let Some(&(last, _)) = changes.last() {
            since = last;
            batches.send(changes.into()).ok();
        } else {
            tokio::time::timeout(LOOK_EVERY, registry.subscribers.written.notified()).await.ok();
        }
    }
}

//! Whether this index and this store are each other's current pair.
//!
//! The index leaves a mark in its store. A store without the mark is not its own, and nothing is written there.
//! The mark names one instance of the index, and a generation that rises with uploads. So a copy of the index, or
//! the index put back to an earlier state, knows that the store may hold files that it has never heard of.

mod mark;

use std::{
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicU64, Ordering},
    },
    time::{Duration, Instant},
};

use bytes::Bytes;
use futures_util::future::try_join_all;

use self::mark::{Found, Mark};
use crate::{
    base::{
        clock::Timestamp,
        error::{Code, Result},
    },
    index::{Db, Index},
    store::{Store, StoreError, keys},
};

/// How long a finding may be acted on.
const FRESH_FOR: Duration = Duration::from_secs(1);
/// Uploads renew the finding more often than this, so only the first after a pause waits for one.
const FRESH_FOR_WRITING: Duration = Duration::from_secs(3);
const KEYS_SAMPLED: u32 = 32;
/// How far the store's clock may be behind ours.
const CLOCK_SKEW_MILLIS: i64 = 300_000;

#[derive(Clone, Debug, PartialEq)]
pub enum Standing {
    Current,
    /// The store is this index's, but the index is a copy or has been put back. The text says so.
    Behind(String),
    /// The store is not this index's. The text names both.
    Foreign(String),
}

/// The index's side of the pair.
#[derive(sqlx::FromRow)]
pub struct Record {
    pub instance: String,
    /// The name of the store that it was last paired with.
    pub store: String,
    pub generation: i64,
    pub sweeps_since: Timestamp,
}

/// A standing, when it was looked for, and in which instance of the store.
type Finding = (Standing, Instant, Option<String>);

pub struct Custody {
    index: Index,
    store: Arc<dyn Store>,
    /// It also tells one deployment from another.
    pub created_at: Timestamp,
    found: Mutex<Option<Finding>>,
    uploads_noted: AtomicU64,
    uploads_marked: tokio::sync::Mutex<u64>,
}

impl Custody {
    pub fn new(index: Index, store: Arc<dyn Store>, created_at: Timestamp) -> Self {
        let (found, uploads_noted, uploads_marked) = Default::default();
        Self { index, store, created_at, found, uploads_noted, uploads_marked }
    }

    pub async fn standing(&self) -> Result<Standing> {
        if let Some((standing, _)) = self.last_found().filter(|(_, when)| when.elapsed() < FRESH_FOR) {
            return Ok(standing);
        }
        let (began, store, standing) = (Instant::now(), self.store.instance(), self.look().await?);
        let before = self.found.lock().unwrap_or_else(PoisonError::into_inner).replace((
            standing.clone(),
            began,
            store,
        ));
        if let Standing::Behind(why) | Standing::Foreign(why) = &standing
            && before.is_none_or(|(before, ..)| before != standing)
        {
            tracing::warn!("{why}");
        }
        Ok(standing)
    }

    /// What writing takes.
    pub async fn require_own_store(&self) -> Result<()> {
        if let Some((Standing::Current | Standing::Behind(_), when)) = self.last_found()
            && when.elapsed() < FRESH_FOR_WRITING
        {
            return Ok(());
        }
        match self.standing().await? {
            Standing::Foreign(why) => Err(StoreError::Unavailable(why).into()),
            _ => Ok(()),
        }
    }

    /// What deleting takes.
    pub async fn require_current(&self) -> Result<()> {
        match self.standing().await? {
            Standing::Current => Ok(()),
            Standing::Behind(why) | Standing::Foreign(why) => Err(StoreError::Unavailable(why).into()),
        }
    }

    /// Whether an upload that began at `time` may have become a file in a state of the index that has been lost.
    pub async fn may_have_missed_the_end(&self, db: &mut Db, time: Timestamp) -> Result<bool> {
        Ok(matches!(self.last_found(), Some((Standing::Behind(_), _))) || db.was_adopted_since(time).await?)
    }

    /// Whether the key lies under another prefix, where a copy of this index is the current one.
    pub async fn is_anothers(&self, key: &str) -> Result<bool> {
        let other_prefix =
            keys::private_prefix_of(key).filter(|prefix| *prefix != self.store.private_prefix());
        let Some(prefix) = other_prefix else { return Ok(false) };
        Ok(match Found::at(&*self.store, &self.key_under(prefix)).await? {
            Found::Nothing => false,
            Found::Address(address) => address != self.index.describe(),
            Found::Mark(mark) => mark.instance != self.index.instance().await?,
        })
    }

    pub fn note_upload(&self) {
        self.uploads_noted.fetch_add(1, Ordering::SeqCst);
    }

    /// Moves the mark past every state of the index that lacks an upload noted so far.
    pub async fn advance(&self) -> Result<()> {
        let owed = self.uploads_noted.load(Ordering::SeqCst);
        let mut marked = self.uploads_marked.lock().await;
        if *marked >= owed {
            return Ok(());
        }
        let covered = self.uploads_noted.load(Ordering::SeqCst);
        match self.standing().await? {
            Standing::Current => self.write_mark(&self.index.db().next_generation().await?).await?,
            // To the current index, the files of this one would look like orphans.
            Standing::Behind(_) => {
                self.store.put(&self.key_of_copy(), Bytes::from(self.index.describe() + "\n").into()).await?
            }
            Standing::Foreign(_) => {}
        }
        *marked = covered;
        Ok(())
    }

    /// Declares this index the current one. Unless `is_sure`, the store must show some sign of being its own.
    pub async fn adopt(&self, is_sure: bool) -> Result<()> {
        let (mark, (present, sampled)) = (self.read_mark().await?.mark(), self.sample(true).await?);
        if !is_sure && mark.is_none() && present == 0 && sampled > 0 {
            return Err(Code::Conflict.because(format!(
                "the {} holds none of the files of the index ({}). If they are lost for good, or are to stay under \
                 another prefix, add --force",
                self.describe_store(),
                self.index.describe()
            )));
        }
        let generation = mark.map_or(0, |mark| mark.generation);
        let record = self.new_record(generation, self.earliest_own_bytes()).await?;
        self.index.db().set_custody(&record).await?;
        self.index.db().note_adoption().await?;
        // Another index may write once more on what it found a moment ago.
        for _ in 0..2 {
            self.write_mark(&self.index.db().next_generation().await?).await?;
            tokio::time::sleep(FRESH_FOR + FRESH_FOR / 4).await;
        }
        self.index.db().retry_failed_jobs().await
    }

    /// The mark of another index, or of a copy of this one, that keeps files under the same prefix.
    pub async fn rival(&self) -> Result<Option<String>> {
        let marks = self.store.list(&keys::marks(self.store.private_prefix())).await?;
        Ok(marks.into_iter().find(|mark| *mark != self.key()))
    }

    /// Bytes from before this may be files that the index has never known.
    pub async fn sweeps_since(&self) -> Result<Timestamp> {
        Ok(self.index.db().custody().await?.map_or_else(Timestamp::now, |record| record.sweeps_since))
    }

    pub fn key_of_copy(&self) -> String {
        format!("{}-copy", self.key())
    }

    fn key(&self) -> String {
        self.key_under(self.store.private_prefix())
    }

    fn key_under(&self, prefix: &str) -> String {
        format!("{}{}", keys::marks(prefix), self.created_at.millis())
    }

    /// None holds once a volume has come or gone.
    fn last_found(&self) -> Option<(Standing, Instant)> {
        let (standing, when, store) = self.found.lock().unwrap_or_else(PoisonError::into_inner).clone()?;
        (store == self.store.instance()).then_some((standing, when))
    }

    async fn look(&self) -> Result<Standing> {
        // The mark comes first, since a generation is in the index before it is in the store.
        let mark = self.read_mark().await?;
        let (record, instance) = (self.index.db().custody().await?, self.index.instance().await?);
        // A data directory that holds both index and store is free to move.
        let is_embedded = matches!(self.index, Index::Sqlite { .. }) && self.store.instance().is_some();
        let mark = match mark {
            Found::Mark(mark) => mark,
            Found::Address(first) if record.is_none() && !is_embedded && first != self.index.describe() => {
                return Ok(
                    self.behind(&format!("the store's mark names {first}, of which this may be a copy"))
                );
            }
            _ => return self.look_without_mark(record, &instance).await,
        };

        let is_same_store = mark.store_instance == self.store.instance();
        // A copy of the index that comes with a copy of the store is a deployment of its own.
        if mark.instance != instance && is_same_store {
            return Ok(self.behind("the store's mark names another copy of this index"));
        }
        if mark.generation > record.as_ref().map_or(0, |record| record.generation) {
            return Ok(self.behind("the store has taken uploads since the state that the index is in"));
        }
        let is_same_volume = is_same_store && mark.store_instance.is_some();
        let has_moved = |record: &Record| !is_same_volume && record.store != self.name_store();
        match record {
            None => self.begin().await,
            // An older copy, such as a backup. One that is put back in the store's own place is taken.
            Some(record)
                if record.instance == instance
                    && has_moved(&record)
                    && mark.generation < record.generation =>
            {
                Ok(self.foreign(Some(record)))
            }
            Some(record) if record.instance == instance && is_same_store && !has_moved(&record) => {
                Ok(Standing::Current)
            }
            Some(record) => self.renew(record).await,
        }
    }

    /// An index from before there were marks, or a copy of the store that left the mark out, is known by its files.
    async fn look_without_mark(&self, record: Option<Record>, instance: &str) -> Result<Standing> {
        if record.is_some() && self.read_mark().await?.mark().is_some() {
            return Box::pin(self.look()).await;
        }
        let (present, sampled) = self.sample(record.is_some()).await?;
        match record {
            None if 2 * present >= sampled => self.begin().await,
            Some(record) if 2 * present >= sampled.max(1) && record.instance == instance => {
                self.renew(record).await
            }
            record => Ok(self.foreign(record)),
        }
    }

    async fn begin(&self) -> Result<Standing> {
        // An index that has been used without a mark may be a restored one.
        let has_history = self.index.db().has_accounts().await?;
        let record = self
            .new_record(0, if has_history { Timestamp::now() } else { self.earliest_own_bytes() })
            .await?;
        // The one transaction that waits for the store: of two first servers with different stores, one must lose.
        let mut tx = self.index.begin().await?;
        if !tx.begin_custody(&record).await? {
            drop(tx);
            return Box::pin(self.look()).await;
        }
        self.write_mark(&record).await?;
        tx.commit().await.map(|()| Standing::Current)
    }

    async fn renew(&self, old: Record) -> Result<Standing> {
        let record = self.new_record(old.generation, old.sweeps_since).await?;
        self.index.db().set_custody(&record).await?;
        self.write_mark(&record).await.map(|()| Standing::Current)
    }

    async fn new_record(&self, generation: i64, sweeps_since: Timestamp) -> Result<Record> {
        Ok(Record {
            instance: self.index.instance().await?,
            store: self.name_store(),
            generation,
            sweeps_since,
        })
    }

    fn earliest_own_bytes(&self) -> Timestamp {
        Timestamp::from_millis(self.created_at.millis() - CLOCK_SKEW_MILLIS)
    }

    /// How many of some keys that the index lists are in the store, and how many were tried.
    async fn sample(&self, under_own_prefix: bool) -> Result<(usize, usize)> {
        let keys = self.index.db().sample_of_keys(KEYS_SAMPLED).await?;
        let is_there = async |key: &String| match self.store.size(key).await {
            _ if under_own_prefix
                && keys::private_prefix_of(key).is_some_and(|its| its != self.store.private_prefix()) =>
            {
                Ok(false)
            }
            Err(StoreError::Damaged(_)) => Ok(true),
            size => size.map(|size| size.is_some()),
        };
        let found = try_join_all(keys.iter().map(is_there).collect::<Vec<_>>()).await?;
        Ok((found.into_iter().filter(|&is_there| is_there).count(), keys.len()))
    }

    async fn read_mark(&self) -> Result<Found> {
        Found::at(&*self.store, &self.key()).await
    }

    async fn write_mark(&self, record: &Record) -> Result<()> {
        let (instance, generation) = (record.instance.clone(), record.generation);
        Mark { instance, store_instance: self.store.instance(), generation }
            .write(&*self.store, &self.key())
            .await
    }

    fn name_store(&self) -> String {
        format!("{}, under {}/", self.store.name(), self.store.private_prefix())
    }

    fn describe_store(&self) -> String {
        format!("{}, under {}/", self.store.describe(), self.store.private_prefix())
    }

    fn behind(&self, why: &str) -> Standing {
        Standing::Behind(format!(
            "the index ({}) is behind its store, so nothing is deleted: {why}. \
             If no other copy of the index is in use, declare this one current with `keystow admin adopt`",
            self.index.describe()
        ))
    }

    fn foreign(&self, record: Option<Record>) -> Standing {
        let its_own =
            record.map(|record| format!(", whose files are in: {}", record.store)).unwrap_or_default();
        Standing::Foreign(format!(
            "the {} is not the store of the index ({}){its_own}. Check --s3-bucket, --s3-prefix and --data-dir, \
             and that the volume is mounted. If the files have really moved here, run `keystow admin adopt`",
            self.describe_store(),
            self.index.describe()
        ))
    }
}

//! The scrub: one replica at a time reads every blob, slowly, so that rot is found before a user meets it.

mod sql;

use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering},
    },
    time::Duration,
};

use crate::{
    base::{
        background::repeat_in_background,
        clock::Timestamp,
        error::{Code, Result},
    },
    config::{KIB, MIB},
    domain::files::integrity::Pace,
    upkeep::{Upkeep, audit::ROWS_PER_PAGE},
};

const USUAL_RATE_ON_DISK: u64 = 8 * MIB;
/// How long the scrub waits for a replica that has died.
const HOLD: Duration = Duration::from_secs(30);
/// Each blob counts for this much more, which bounds the calls a second as well as the bytes.
const COST_OF_A_CALL: u64 = 64 * KIB;

/// Runs until it is dropped.
pub async fn scrub(upkeep: Upkeep) {
    let settings = &upkeep.settings;
    let usual = if upkeep.store.can_presign() { 0 } else { USUAL_RATE_ON_DISK };
    let rate @ 1.. = settings.scrub_rate.map_or(usual, |rate| rate.as_u64()) else { return };
    loop {
        if let Err(error) = pass_if_due(&upkeep, Pace::new(rate)).await {
            tracing::warn!(%error, "the scrub was interrupted, and will go on");
        }
        tokio::time::sleep(HOLD.min(settings.scrub_interval)).await;
    }
}

async fn pass_if_due(upkeep: &Upkeep, mut pace: Pace) -> Result<()> {
    let (interval, mut db) = (upkeep.settings.scrub_interval, upkeep.index.db());
    let Some(mut last) = db.take_scrub(interval, Timestamp::now() + HOLD).await? else { return Ok(()) };
    let (reached, index) = (Arc::new(AtomicI64::new(last)), upkeep.index.clone());
    let noted = reached.clone();
    let holding = repeat_in_background(HOLD / 3, move || {
        let (mut db, last) = (index.db(), noted.load(Ordering::Relaxed));
        async move { db.note_scrubbed(last, Timestamp::now() + HOLD).await }
    });
    while let page @ [.., end] = &db.blobs_after(last, ROWS_PER_PAGE).await?[..] {
        last = end.blob.id;
        for blob in page.iter().filter(|stored| stored.is_used).map(|stored| &stored.blob) {
            match upkeep.blobs.verify(blob, Some(&mut pace)).await {
                Ok(_) => _ = upkeep.blobs.integrity.scrubbed_bytes.inc_by(blob.size),
                Err(error) if error.code == Code::StoreUnavailable && upkeep.store.ping().await.is_ok() => {
                    tracing::warn!(%error, blob = blob.id, "the scrub could not read a blob");
                }
                Err(error) => return Err(error),
            }
            reached.store(blob.id, Ordering::Relaxed);
            pace.spend(if blob.place.key().is_some() { COST_OF_A_CALL } else { 0 }).await;
        }
    }
    drop(holding);
    db.note_scrubbed(0, Timestamp::now()).await
}

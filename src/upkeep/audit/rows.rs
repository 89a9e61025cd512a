//! Counters and uploads.

use std::time::Duration;

use super::{Audit, Kind, ROWS_PER_PAGE, bytes::Finding, sql};
use crate::{
    base::{clock::Timestamp, error::Result},
    domain::{
        files::{Place, integrity::Reading},
        uploads::{Feed, State, Upload},
    },
    store::{Multipart, StoreError},
};

/// A running server moves such an upload on within seconds.
const STUCK_AFTER: Duration = Duration::from_secs(3600);

/// Rows that count towards a counter. Several of these may name the same one.
pub struct Counted {
    /// It has `id` and `public_id`, and `account_id` unless it is `accounts`.
    pub table: &'static str,
    pub column: &'static str,
    /// A query for `owner`, which is an id in `table`, and `amount`.
    pub rows: String,
}

/// A counter that differs from the sum of its rows.
#[derive(sqlx::FromRow)]
pub struct Miscount {
    account_id: i64,
    holder: String,
    counter: String,
    counted: i64,
    actual: i64,
}

impl Audit<'_> {
    pub(super) async fn quotas(&self) -> Result<()> {
        let counters = sql::counters(self.upkeep.holdings.iter().flat_map(|holdings| holdings.counters()));
        for Miscount { account_id, holder, counter, counted, actual } in
            self.upkeep.index.db().miscounts(&counters).await?
        {
            let recount = async {
                let mut tx = self.upkeep.index.begin_for(account_id).await?;
                tx.recount(account_id, &counters).await?;
                tx.commit().await
            };
            let text = format!("{holder} has {counter} {counted}, but its rows add up to {actual}");
            self.found_repairable(Kind::Quota, text, recount).await?;
        }
        Ok(())
    }

    pub(super) async fn uploads(&self) -> Result<()> {
        let mut last = String::new();
        while let page @ [.., end] =
            &self.upkeep.index.db().unfinished_uploads_after(&last, ROWS_PER_PAGE).await?[..]
        {
            last.clone_from(&end.id);
            for upload in page.iter().filter(|upload| upload.lease_until.has_passed()) {
                self.upload(upload).await?;
            }
        }
        Ok(())
    }

    async fn upload(&self, upload: &Upload) -> Result<()> {
        let idle_since =
            if upload.state == State::Completing { upload.updated_at } else { upload.expires_at };
        if Timestamp::now().since(idle_since) > STUCK_AFTER {
            let text =
                format!("upload {} is {} and should have ended at {idle_since}", upload.id, upload.state);
            if !self.repair {
                self.found(Kind::Stuck, text);
                return Ok(());
            }
            // Its expiry publishes an upload that has every byte, and ends any other.
            self.upkeep.index.db().hasten_expiry(upload).await?;
            match self.upkeep.uploads.end_if_expired(&upload.id).await {
                Err(error) if error.code.is_transient() => {
                    self.found(Kind::Stuck, format!("{text}: {error}"))
                }
                _ => self.found_repairable(Kind::Stuck, text, async { Ok(()) }).await?,
            }
        } else if let Some((kind, flaw)) = self.flaw_of_upload(upload).await?
            && let Some(now) = self.upkeep.index.db().upload(&upload.id).await?
            && (now.leases, now.updated_at, now.state) == (upload.leases, upload.updated_at, upload.state)
        {
            self.found(kind, format!("upload {}: {flaw}", upload.id));
        }
        Ok(())
    }

    async fn flaw_of_upload(&self, upload: &Upload) -> Result<Finding> {
        for piece in upload.pieces() {
            if let Some(flaw) = self.examine(piece.key, piece.size, Reading::Blake3(piece.blake3)).await? {
                return Ok(Some(flaw));
            }
        }
        // The parts of a direct upload are only what its client says, until it is completed.
        let has_parts = upload.state == State::Open && upload.feed != Feed::Direct;
        let Some(id) = upload.multipart_id.clone().filter(|_| has_parts) else { return Ok(None) };
        let recorded = self.upkeep.index.db().parts(&upload.id).await?;
        let stored =
            match self.upkeep.store.list_parts(&Multipart { key: upload.store_key.clone(), id }).await {
                Err(StoreError::Missing) => Vec::new(),
                Err(error) => {
                    return self.finding(&Place::Store(upload.store_key.clone()), Err(error.into())).await;
                }
                Ok(listed) => listed,
            };
        let absent =
            recorded.iter().find(|recorded| stored.iter().all(|part| part.number != recorded.part.number));
        Ok(absent.map(|absent| (Kind::Missing, format!("part {} is not in the store", absent.part.number))))
    }
}

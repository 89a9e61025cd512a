//! The one step in which every upload becomes an object: a single transaction, after the bytes are durable.

use bytes::Bytes;

use super::{Feed, Outcome, State, Upload, concatenation, lease::Lease};
use crate::{
    accounts::quota::{self, Charge, growth},
    digest::{Digests, Hasher},
    error::{Code, Result},
    gateway::Gateway,
    index::Db,
    jobs::Job,
    objects::{self, Address, Content, Draft, Object, Place, blobs, folders, no_such_file},
};

pub enum Source {
    /// Bytes that this upload brought. Their digests are `None` only if nothing was claimed.
    New(Place, Option<Digests>),
    /// The shared blob with these digests, which the caller has a right to.
    Existing(Digests),
}

impl Source {
    pub fn inline(upload: &Upload, bytes: Bytes) -> Self {
        let mut hasher = Hasher::new(upload.target.needs_sha256());
        hasher.update(&bytes);
        Self::New(Place::Index(bytes), Some(hasher.finish()))
    }

    fn digests(&self) -> Option<Digests> {
        match self {
            Self::New(_, digests) => *digests,
            Self::Existing(digests) => Some(*digests),
        }
    }
}

impl Lease {
    /// Publishes an upload that holds a reservation. A lasting failure ends it.
    pub async fn publish(&mut self, source: Source) -> Result<()> {
        let outcome = self.try_publish(source).await;
        self.fail_if_lasting(outcome).await
    }

    async fn try_publish(&mut self, source: Source) -> Result<()> {
        let (gateway, mut upload) = (self.gateway.clone(), self.upload.clone());
        check_claims(&upload, source.digests())?;
        let mut tx = gateway.index.begin_for(upload.account_id).await?;
        if !tx.save_upload(&upload).await? {
            return Err(super::lease::displaced());
        }
        // Its folder may have been removed while the bytes came. They are not thrown away for that.
        if !folders::exists(&mut tx, upload.account_id, upload.target.draft.folder_id).await? {
            upload.target.draft.folder_id = folders::TOP;
        }
        let mut charge = upload.refund();
        concatenation::consume_sources(&mut tx, &upload, &mut charge).await?;
        let object = write_rows(&gateway, &mut tx, &upload, source, charge).await?;
        self.commit(tx, upload.completed(&object)).await?;
        gateway.job_queued.notify_waiters();
        Ok(())
    }
}

/// Publishes an upload that never had a row or a reservation, because nothing had to go to the store.
pub async fn at_once(gateway: &Gateway, upload: Upload, source: Source) -> Result<(Upload, Object)> {
    check_claims(&upload, source.digests())?;
    let mut tx = gateway.index.begin_for(upload.account_id).await?;
    folders::require(&mut tx, upload.account_id, upload.target.draft.folder_id).await?;
    let object = write_rows(gateway, &mut tx, &upload, source, Charge::default()).await?;
    let upload = upload.completed(&object);
    if upload.feed != Feed::Stream {
        tx.insert_upload(&upload).await?;
    }
    tx.commit().await?;
    Ok((upload, object))
}

impl Upload {
    fn completed(self, object: &Object) -> Self {
        let (object_id, received) = (Some(object.id), object.size);
        Self { state: State::Completed, object_id, received, reserved: 0, tail: Vec::new(), ..self }
    }
}

fn check_claims(upload: &Upload, digests: Option<Digests>) -> Result<()> {
    let claims = [
        ("SHA-256", upload.target.sha256, digests.and_then(|digests| digests.sha256)),
        ("BLAKE3", upload.target.blake3, digests.map(|digests| digests.blake3)),
    ];
    match claims.iter().find(|(_, claimed, actual)| claimed.is_some() && claimed != actual) {
        Some((name, ..)) => {
            Err(Code::ChecksumMismatch
                .because(format!("The file does not have the claimed {name} checksum.")))
        }
        None => Ok(()),
    }
}

async fn write_rows(
    gateway: &Gateway,
    tx: &mut Db,
    upload: &Upload,
    source: Source,
    mut charge: Charge,
) -> Result<Object> {
    let (account_id, size, digests) = (upload.account_id, upload.full_size(), source.digests());
    let blob_id = write_blob(tx, upload, source).await?;
    let content = Content { blob_id, size, sha256: digests.and_then(|digests| digests.sha256) };
    let mut draft = upload.target.draft.clone();
    if upload.target.outcome == Outcome::Pin {
        draft.address = digests.map(|digests| Address::Pin(digests.blake3));
    }

    let object = if let Outcome::Replacement { object_id, version } = &upload.target.outcome {
        let old = tx.own_object(account_id, *object_id).await?.ok_or_else(no_such_file)?;
        objects::require_replaceable(&old, version.as_deref())?;
        charge.used += growth(old.size, size);
        blobs::retire(tx, old.blob_id).await?;
        tx.set_object_content(old.id, &content, &draft.content_type).await?
    } else if let Some(pin) = existing_pin(tx, account_id, &draft).await? {
        pin
    } else {
        let (object, is_new) = match &upload.target.outcome {
            Outcome::Placed(placement) => placement.place(tx, &draft, &content).await?,
            _ => (tx.insert_object(account_id, &draft, &content).await?, true),
        };
        if is_new {
            charge.used += growth(0, size);
            charge.files += 1;
        }
        object
    };
    quota::charge(gateway, tx, account_id, charge).await?;
    Ok(object)
}

/// Returns the id of the blob that holds the content, and queues the removal of what is not needed for it.
async fn write_blob(tx: &mut Db, upload: &Upload, source: Source) -> Result<i64> {
    let (place, digests) = match source {
        Source::New(place, digests) => (place, digests),
        Source::Existing(digests) => return tx.hold_blob(digests.blake3).await?.ok_or_else(no_such_file),
    };
    // Others find a handle's bytes by their key, so those are never swapped for equal ones.
    let shared = !matches!(upload.target.draft.address, Some(Address::Handle(_)));
    let blake3 = digests.map(|digests| digests.blake3);
    let (blob_id, blob_key) = tx.insert_blob(upload.full_size(), blake3, shared, &place).await?;
    if blake3.is_none() {
        tx.queue(&Job::HashBlob { account_id: upload.account_id, blob_id }).await?;
    }
    let is_duplicate = matches!(&place, Place::Store(key) if blob_key.as_ref() != Some(key));
    let was_resumed = matches!(upload.feed, Feed::Offset | Feed::Joined) && upload.leases > 1;
    if is_duplicate || was_resumed {
        tx.queue(&Job::TidyUpload { key: upload.store_key.clone(), keep: blob_key }).await?;
    }
    Ok(blob_id)
}

/// Pinning again keeps the object, and makes it as visible and as lasting as a new pin would be.
async fn existing_pin(tx: &mut Db, account_id: i64, draft: &Draft) -> Result<Option<Object>> {
    let Some(address @ Address::Pin(_)) = draft.address else { return Ok(None) };
    let Some(pin) = tx.own_object_at(account_id, address).await? else { return Ok(None) };
    let renewed = Draft { is_public: draft.is_public, expires_at: draft.expires_at, ..pin.details };
    tx.set_object_details(pin.id, &renewed).await.map(Some)
}

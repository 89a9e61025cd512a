//! The one step in which every upload becomes an object: a single transaction, after the bytes are durable.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::{Feed, Outcome, State, Upload, concatenation, lease::Lease};
use crate::{
    accounts::quota::{self, Charge, growth},
    digest::{Digests, Hasher},
    error::{Code, Error, Result},
    gateway::Gateway,
    index::Db,
    jobs::{
        Job,
        webhooks::{self, Event},
    },
    objects::{
        self, Address, Content, Draft, Object, Place,
        blobs::{self, NewBlob},
        folders, no_such_file,
    },
};

/// An upload whose bytes are all there, and have what was claimed of them.
pub struct Ready {
    pub(super) upload: Upload,
    source: Source,
}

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

impl Ready {
    pub(super) fn new(upload: Upload, source: Source) -> Result<Self> {
        check_claims(&upload, source.digests())?;
        Ok(Self { upload, source })
    }

    /// A blob that has lost its bytes, and the key of the equal ones that have just come.
    async fn restoration(&self, gateway: &Gateway) -> Result<Option<((i64, String), String)>> {
        let Some(NewBlob { size, blake3: Some(blake3), shared: true, place: Place::Store(key) }) =
            self.new_blob()
        else {
            return Ok(None);
        };
        Ok(blobs::lost_twin(gateway, blake3, size).await?.map(|lost| (lost, key.clone())))
    }

    fn new_blob(&self) -> Option<NewBlob<'_>> {
        let Source::New(place, digests) = &self.source else { return None };
        // Others find a handle's bytes by their key, so those are never swapped for equal ones.
        let shared = !matches!(self.upload.target.draft.address, Some(Address::Handle(_)));
        Some(NewBlob {
            size: self.upload.full_size(),
            blake3: digests.map(|digests| digests.blake3),
            shared,
            place,
        })
    }
}

impl Lease {
    /// Publishes an upload that holds a reservation. A lasting failure ends it.
    pub async fn publish(&mut self, source: Source) -> Result<()> {
        let outcome = self.try_publish(source).await;
        self.fail_if_lasting(outcome).await
    }

    async fn try_publish(&mut self, source: Source) -> Result<()> {
        let (gateway, mut ready) = (self.gateway.clone(), Ready::new(self.upload.clone(), source)?);
        let restoration = ready.restoration(&gateway).await?;
        let (account_id, upload) = (self.upload.account_id, &mut ready.upload);
        let mut tx = gateway.index.begin_for(account_id).await?;
        if !tx.save_upload(upload).await? {
            return Err(super::lease::displaced());
        }
        // Its folder may have been removed while the bytes came. They are not thrown away for that.
        if !folders::exists(&mut tx, account_id, upload.target.draft.folder_id).await? {
            upload.target.draft.folder_id = folders::TOP;
        }
        let mut refund = upload.refund();
        concatenation::consume_sources(&mut tx, upload, &mut refund).await?;
        if let Some(((twin, lost_key), key)) = restoration {
            tx.move_blob(twin, &lost_key, &key).await?;
        }
        let objects = write_rows(&gateway, &mut tx, &[&ready], [(account_id, refund)].into()).await?;
        self.commit(tx, ready.upload.completed(&objects[0])).await?;
        gateway.job_queued.notify_waiters();
        Ok(())
    }
}

impl Upload {
    pub(super) fn completed(self, object: &Object) -> Self {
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

/// Returns the object of each upload. `tx` holds their accounts, and `charges` is what those owe besides.
pub(super) async fn write_rows(
    gateway: &Gateway,
    tx: &mut Db,
    group: &[&Ready],
    mut charges: BTreeMap<i64, Charge>,
) -> Result<Vec<Object>> {
    let contents = write_blobs(tx, group).await?;
    let uploads = group.iter().map(|ready| &ready.upload).zip(&contents);
    let plain = uploads.filter(|(upload, _)| upload.target.outcome == Outcome::NewObject);
    let plain: Vec<_> =
        plain.map(|(upload, content)| (upload.account_id, &upload.target.draft, content)).collect();
    let mut inserted = tx.insert_objects(&plain).await?.into_iter();

    let mut objects = Vec::new();
    for (Ready { upload, source }, content) in group.iter().zip(&contents) {
        let (charge, draft) = (charges.entry(upload.account_id).or_default(), &upload.target.draft);
        let (object, is_new) = match &upload.target.outcome {
            Outcome::NewObject | Outcome::Partial => {
                (inserted.next().ok_or_else(|| Error::internal("a partial upload was published"))?, true)
            }
            Outcome::Pin => {
                let address = source.digests().map(|digests| Address::Pin(digests.blake3));
                pin(tx, upload.account_id, Draft { address, ..draft.clone() }, content).await?
            }
            Outcome::Placed(placement) => placement.place(tx, draft, content).await?,
            Outcome::Replacement { object_id, version } => {
                let old = tx.own_object(upload.account_id, *object_id).await?.ok_or_else(no_such_file)?;
                objects::require_replaceable(&old, version.as_deref())?;
                charge.used += growth(old.size, content.size);
                blobs::retire(tx, old.blob_id).await?;
                let object = tx.set_object_content(old.id, content, &draft.content_type).await?;
                webhooks::announce(gateway, tx, Event::Replaced, &object).await?;
                (object, false)
            }
        };
        if is_new {
            charge.used += growth(0, content.size);
            charge.files += 1;
        }
        if is_new && !upload.target.is_provisional {
            webhooks::announce(gateway, tx, Event::Created, &object).await?;
        }
        objects.push(object);
    }
    for (account_id, charge) in charges {
        quota::charge(gateway, tx, account_id, charge).await?;
    }
    Ok(objects)
}

/// Finds or makes the blob that holds each upload's content, and queues the removal of what is not needed for it.
async fn write_blobs(tx: &mut Db, group: &[&Ready]) -> Result<Vec<Content>> {
    let standing = tx.insert_blobs(group.iter().filter_map(|ready| ready.new_blob()).collect()).await?;
    let mut contents = Vec::new();
    for Ready { upload, source } in group {
        let digests = source.digests();
        let blob_id = match source {
            Source::Existing(digests) => tx.hold_blob(digests.blake3).await?.ok_or_else(no_such_file)?,
            Source::New(place, _) => {
                let (blob_id, blob_key) = standing[&digests.map(|digests| digests.blake3)].clone();
                if digests.is_none() {
                    tx.queue(&Job::HashBlob { account_id: upload.account_id, blob_id }).await?;
                }
                let is_duplicate = matches!(place, Place::Store(key) if blob_key.as_ref() != Some(key));
                let was_resumed = matches!(upload.feed, Feed::Offset | Feed::Joined) && upload.leases > 1;
                if is_duplicate || was_resumed {
                    tx.queue(&Job::TidyUpload { key: upload.store_key.clone(), keep: blob_key }).await?;
                }
                blob_id
            }
        };
        contents.push(Content {
            blob_id,
            size: upload.full_size(),
            sha256: digests.and_then(|digests| digests.sha256),
        });
    }
    Ok(contents)
}

/// Pinning again keeps the object, and makes it as visible and as lasting as a new pin would be.
async fn pin(tx: &mut Db, account_id: i64, draft: Draft, content: &Content) -> Result<(Object, bool)> {
    let address = draft.address.ok_or_else(|| Error::internal("a pin was not hashed"))?;
    let Some(pin) = tx.own_object_at(account_id, address).await? else {
        return Ok((tx.insert_object(account_id, &draft, content).await?, true));
    };
    if let Address::Pin(digest) = address {
        tx.renew_pin(account_id, digest).await?;
    }
    let renewed = Draft { is_public: draft.is_public, expires_at: draft.expires_at, ..pin.details };
    Ok((tx.set_object_details(pin.id, &renewed).await?, false))
}

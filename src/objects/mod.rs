//! Objects: an owner's named reference to a blob, whichever API brought it.

mod address;
pub mod blobs;
mod counts;
pub mod custody;
pub mod delivery;
pub mod folders;
pub mod handles;
pub mod integrity;
mod listing;
pub mod names;
mod reading;
pub mod removal;
pub mod sniff;

use serde::{Deserialize, Serialize};

pub use self::{
    address::Address,
    blobs::{Blob, Place},
    counts::DownloadCounts,
    listing::{Listing, Order, Page, Paging, list},
    reading::{Bytestream, read},
};
use crate::{
    accounts::{
        Account,
        quota::{self, Charge, growth},
    },
    clock::Timestamp,
    containers::placement,
    digest::Digest,
    error::{Code, Error, Result},
    gateway::Gateway,
    index::Db,
    jobs::{
        Job,
        webhooks::{self, Event},
    },
    random,
};

const EXPIRED_PER_PASS: u32 = 1000;

#[derive(Clone, Debug, sqlx::FromRow)]
pub struct Object {
    pub id: i64,
    /// Unguessable. Holding it is all that reading a public object takes.
    pub short_id: String,
    pub account_id: i64,
    pub blob_id: i64,
    /// Random, and new whenever the content is replaced. It is the ETag.
    pub version: String,
    #[sqlx(try_from = "i64")]
    pub size: u64,
    /// Only if the server computed it.
    pub sha256: Option<Digest>,
    #[sqlx(flatten)]
    pub details: Draft,
    #[sqlx(try_from = "i64")]
    pub downloads: u64,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    /// As it was when the row was read, if the query asked.
    #[sqlx(skip)]
    pub blob: Option<Blob>,
}

/// Everything about an object but its bytes. An upload carries one until it is published.
#[derive(Clone, Debug, Serialize, Deserialize, sqlx::FromRow)]
pub struct Draft {
    pub name: String,
    pub content_type: String,
    pub folder_id: i64,
    pub is_public: bool,
    pub expires_at: Option<Timestamp>,
    pub address: Option<Address>,
}

/// The bytes that an object is about to refer to.
pub struct Content {
    pub blob_id: i64,
    pub size: u64,
    pub sha256: Option<Digest>,
}

/// Changes to an object. `None` leaves a detail as it is.
#[derive(Default)]
pub struct Edit {
    pub name: Option<String>,
    pub content_type: Option<String>,
    pub folder_id: Option<i64>,
    pub is_public: Option<bool>,
    pub expires_at: Option<Option<Timestamp>>,
}

impl Object {
    pub fn has_expired(&self) -> bool {
        self.details.expires_at.is_some_and(Timestamp::has_passed)
    }

    /// An object that the index has yet to give an id.
    pub fn new(account_id: i64, draft: &Draft, content: &Content) -> Self {
        let now = Timestamp::now();
        Self {
            id: 0,
            short_id: random::short_id(),
            account_id,
            blob_id: content.blob_id,
            version: new_version(),
            size: content.size,
            sha256: content.sha256,
            details: draft.clone(),
            downloads: 0,
            created_at: now,
            updated_at: now,
            blob: None,
        }
    }
}

pub fn new_version() -> String {
    random::hex(12)
}

impl Draft {
    /// A private object at the top level. Without a telling `content_type`, the name's extension decides.
    pub fn new(name: impl Into<String>, content_type: Option<&str>) -> Result<Self> {
        let name = name.into();
        names::check_name(&name)?;
        let content_type = names::declared_type(content_type)?.unwrap_or_else(|| names::guess_type(&name));
        Ok(Self {
            name,
            content_type,
            folder_id: folders::TOP,
            is_public: false,
            expires_at: None,
            address: None,
        })
    }
}

/// `id` is the number or the short id. What belongs to another account does not exist.
pub async fn find_own(gateway: &Gateway, account: &Account, id: &str) -> Result<Object> {
    let object = match id.parse() {
        Ok(number) => gateway.lookups.objects.ask(number).await?,
        Err(_) => gateway.db().served_object_by_short_id(id).await?,
    };
    object.filter(|object| object.account_id == account.id).ok_or_else(no_such_file)
}

pub async fn find_public(gateway: &Gateway, short_id: &str) -> Result<Object> {
    let object = gateway.db().served_object_by_short_id(short_id).await?;
    object.filter(|object| object.details.is_public).ok_or_else(no_such_file)
}

pub async fn find_public_at(gateway: &Gateway, address: Address) -> Result<Object> {
    gateway.db().public_object_at(address).await?.ok_or_else(no_such_file)
}

pub async fn edit(gateway: &Gateway, object: &Object, edit: Edit) -> Result<Object> {
    let mut tx = gateway.index.begin_for(object.account_id).await?;
    let mut details = tx.own_object(object.account_id, object.id).await?.ok_or_else(no_such_file)?.details;
    let before = details.clone();
    if let Some(name) = edit.name {
        names::check_name(&name)?;
        details.name = name;
    }
    if let Some(content_type) = edit.content_type {
        details.content_type = names::check_type(&content_type)?;
    }
    if let Some(folder_id) = edit.folder_id {
        folders::require(&mut tx, object.account_id, folder_id).await?;
        details.folder_id = folder_id;
    }
    details.is_public = edit.is_public.unwrap_or(details.is_public);
    details.expires_at = edit.expires_at.unwrap_or(details.expires_at);
    let others_serve_it = matches!(details.address, Some(Address::Handle(_)))
        && gateway.settings.downloads.download_url.is_some();
    if others_serve_it && edit.is_public == Some(false) {
        return Err(Code::Conflict
            .because("A CDN or the bucket serves this file by its handle, so it cannot be private."));
    }
    let governed = |draft: &Draft| (draft.is_public, draft.expires_at, draft.content_type.clone());
    if matches!(details.address, Some(Address::InContainer(..))) && governed(&details) != governed(&before) {
        let why = "This file is in a container, whose rules decide who reads it and whose header fixes its type and expiry.";
        return Err(Code::Conflict.because(why));
    }
    let edited = tx.set_object_details(object.id, &details).await?;
    tx.commit().await?;
    Ok(edited)
}

/// With `version`, the content must also still be the one that the caller saw.
pub fn require_replaceable(object: &Object, version: Option<&str>) -> Result<()> {
    if object.details.address.is_some() {
        return Err(
            Code::Conflict.because("This file's address fixes its content, so it cannot be replaced.")
        );
    }
    if version.is_some_and(|version| version != object.version) {
        return Err(Code::PreconditionFailed.because("The file has changed since that ETag was read."));
    }
    Ok(())
}

pub async fn delete(gateway: &Gateway, object: &Object) -> Result<()> {
    let mut tx = gateway.index.begin_for(object.account_id).await?;
    remove(gateway, &mut tx, object.id).await?;
    gateway.commit_with_jobs(tx).await
}

/// The one way that an object goes: the row and its charge now, the bytes by a job. `tx` holds the account.
pub async fn remove(gateway: &Gateway, tx: &mut Db, id: i64) -> Result<()> {
    let Some(object) = remove_unannounced(gateway, tx, id).await? else { return Ok(()) };
    webhooks::announce(
        gateway,
        tx,
        if object.has_expired() { Event::Expired } else { Event::Deleted },
        &object,
    )
    .await
}

/// Returns the object as it was.
pub async fn remove_unannounced(gateway: &Gateway, tx: &mut Db, id: i64) -> Result<Option<Object>> {
    let Some(object) = tx.delete_object(id).await? else { return Ok(None) };
    let refund = Charge { used: growth(object.size, 0), files: -1, ..Charge::default() };
    quota::charge(gateway, tx, object.account_id, refund).await?;
    if let Some(Address::InContainer(container_id, _)) = object.details.address {
        placement::release(tx, container_id, &object).await?;
    }
    match object.details.address {
        Some(Address::Handle(handle)) => {
            tx.delete_unused_blob(object.blob_id).await?;
            handles::release(gateway, tx, handle).await?;
        }
        _ => tx.queue(&Job::CollectBlob { blob_id: object.blob_id }).await?,
    }
    Ok(Some(object))
}

pub async fn delete_expired(gateway: &Gateway) -> Result<()> {
    for (id, account_id) in gateway.db().expired_objects(EXPIRED_PER_PASS).await? {
        let delete = async {
            let mut tx = gateway.index.begin_for(account_id).await?;
            if tx.own_object(account_id, id).await?.is_none() {
                remove(gateway, &mut tx, id).await?;
            }
            gateway.commit_with_jobs(tx).await
        };
        match delete.await {
            Err(error) if error.code == Code::IndexUnavailable => return Err(error),
            Err(error) => tracing::warn!(%error, file = id, "an expired file could not be deleted"),
            Ok(()) => {}
        }
    }
    Ok(())
}

pub fn no_such_file() -> Error {
    Error::not_found("file")
}

//! Files: an owner's named reference to a blob, whichever API brought it.

mod address;
pub mod blobs;
mod chosen;
mod counts;
pub mod custody;
pub mod folders;
mod hook;
pub mod integrity;
pub mod links;
mod listing;
mod reading;
pub mod removal;
pub mod sniff;
pub mod sql;
pub mod webhooks;

use std::{collections::HashMap, sync::Arc, time::Duration};

use serde::{Deserialize, Serialize};

pub use self::{
    address::{Address, AddressKind},
    blobs::{Blob, Blobs, Place},
    counts::DownloadCounts,
    hook::{Hook, Scope},
    links::Links,
    listing::{Listing, Order},
    reading::Bytestream,
    webhooks::Webhooks,
};
use self::{blobs::CollectBlob, webhooks::Event};
use crate::{
    base::{
        batch::Lookup,
        clock::Timestamp,
        digest::Digest,
        error::{Code, Error, Result},
        media_type, names, random,
    },
    domain::{
        accounts::{
            Account,
            quota::{Charge, Quota, growth},
        },
        jobs::{Jobs, Runner},
    },
    index::{Db, Index},
};

const EXPIRED_PER_PASS: u32 = 1000;
const EXPIRED_GO_EVERY: Duration = Duration::from_secs(1);
const COUNTS_SAVED_EVERY: Duration = Duration::from_secs(2);

#[derive(Clone, Debug, sqlx::FromRow)]
pub struct File {
    pub id: i64,
    /// Unguessable. Holding it is all that reading a public file takes.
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

/// Everything about a file but its bytes. An upload carries one until it is published.
#[derive(Clone, Debug, Serialize, Deserialize, sqlx::FromRow)]
pub struct Draft {
    pub name: String,
    pub content_type: String,
    pub folder_id: i64,
    pub is_public: bool,
    pub expires_at: Option<Timestamp>,
    pub address: Option<Address>,
}

/// The bytes that a file is about to refer to.
pub struct Content {
    pub blob_id: i64,
    pub size: u64,
    pub sha256: Option<Digest>,
}

/// Changes to a file. `None` leaves a detail as it is.
#[derive(Default)]
pub struct Edit {
    pub name: Option<String>,
    pub content_type: Option<String>,
    pub folder_id: Option<i64>,
    pub is_public: Option<bool>,
    pub expires_at: Option<Option<Timestamp>>,
}

impl File {
    pub fn has_expired(&self) -> bool {
        self.details.expires_at.is_some_and(Timestamp::has_passed)
    }

    async fn as_it_is(&self, tx: &mut Db, version: Option<&str>) -> Result<Self> {
        let now = tx.own_file(self.account_id, self.id).await?.ok_or_else(no_such_file)?;
        if version.is_some_and(|version| version != now.version) { Err(changed()) } else { Ok(now) }
    }

    /// A file that the index has yet to give an id.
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
    /// A private file at the top level. Without a telling `content_type`, the name's extension decides.
    pub fn new(name: impl Into<String>, content_type: Option<&str>) -> Result<Self> {
        let name = name.into();
        names::check_name(&name)?;
        let content_type = media_type::declared(content_type)?.unwrap_or_else(|| media_type::guess(&name));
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

#[derive(Clone)]
pub struct Files {
    index: Index,
    jobs: Jobs,
    quota: Quota,
    pub blobs: Blobs,
    pub webhooks: Webhooks,
    pub downloads: Arc<DownloadCounts>,
    /// Unless it has expired.
    by_id: Arc<Lookup<i64, File>>,
    hooks: Arc<[Box<dyn Hook>]>,
}

impl Files {
    pub fn new(blobs: Blobs, quota: Quota, webhooks: Webhooks, hooks: Vec<Box<dyn Hook>>) -> Self {
        let (index, jobs) = (blobs.index.clone(), blobs.jobs.clone());
        let by_id = index.lookup(|index, ids| async move {
            let files = index.db().located_files(&ids).await?;
            Ok(files.into_iter().map(|file| (file.id, file)).collect())
        });
        let (downloads, by_id, hooks) = (Arc::default(), by_id.into(), hooks.into());
        Self { index, jobs, quota, blobs, webhooks, downloads, by_id, hooks }
    }

    pub(super) fn schedule(&self, runner: &mut Runner) {
        runner.every(EXPIRED_GO_EVERY, self, |files| async move { files.delete_expired().await });
        runner.every(
            COUNTS_SAVED_EVERY,
            self,
            |files| async move { files.downloads.flush(&files.index).await },
        );
        self.blobs.schedule(runner);
        self.webhooks.schedule(runner);
    }

    /// Whoever looks after the addresses of this kind.
    pub fn hook(&self, kind: AddressKind) -> Option<&dyn Hook> {
        self.hooks.iter().map(AsRef::as_ref).find(|hook| hook.kind() == kind)
    }

    /// By id, for those of `files` that have one.
    pub async fn scopes(&self, files: &[File]) -> Result<HashMap<i64, Scope>> {
        let scoped = files.iter().filter(|file| file.details.address.is_some_and(Address::is_scoped));
        let ids: Vec<_> = scoped.map(|file| file.id).collect();
        match self.hook(AddressKind::Scoped).filter(|_| !ids.is_empty()) {
            Some(hook) => hook.scopes(&mut self.index.db(), &ids).await,
            None => Ok(HashMap::new()),
        }
    }

    /// `id` is the number or the short id. What belongs to another account does not exist.
    pub async fn find_own(&self, account: &Account, id: &str) -> Result<File> {
        let file = match id.parse() {
            Ok(number) => self.by_id.ask(number).await?,
            Err(_) => self.index.db().served_file_by_short_id(id).await?,
        };
        file.filter(|file| file.account_id == account.id).ok_or_else(no_such_file)
    }

    /// Whoever owns it. The caller has seen to the right to read it.
    pub async fn find(&self, id: i64) -> Result<Option<File>> {
        self.by_id.ask(id).await
    }

    pub async fn find_public(&self, short_id: &str) -> Result<File> {
        let file = self.index.db().served_file_by_short_id(short_id).await?;
        file.filter(|file| file.details.is_public).ok_or_else(no_such_file)
    }

    pub async fn find_public_at(&self, address: Address) -> Result<File> {
        self.index.db().public_file_at(address).await?.ok_or_else(no_such_file)
    }

    /// With `version`, only if the content is still that one.
    pub async fn edit(&self, file: &File, version: Option<&str>, edit: Edit) -> Result<File> {
        let mut tx = self.index.begin_for(file.account_id).await?;
        let mut details = file.as_it_is(&mut tx, version).await?.details;
        let before = details.clone();
        if let Some(name) = edit.name {
            names::check_name(&name)?;
            if details.content_type == media_type::UNKNOWN && !details.address.is_some_and(Address::is_scoped)
            {
                details.content_type = media_type::guess(&name);
            }
            details.name = name;
        }
        if let Some(content_type) = edit.content_type {
            details.content_type = media_type::check(&content_type)?;
        }
        if let Some(folder_id) = edit.folder_id {
            folders::require(&mut tx, file.account_id, folder_id).await?;
            details.folder_id = folder_id;
        }
        details.is_public = edit.is_public.unwrap_or(details.is_public);
        details.expires_at = edit.expires_at.unwrap_or(details.expires_at);
        if let Some(hook) = details.address.and_then(|address| self.hook(address.into())) {
            hook.check_edit(&before, &details)?;
        }
        let edited = tx.set_file_details(file.id, &details).await?;
        tx.commit().await?;
        Ok(edited)
    }

    pub async fn delete(&self, file: &File) -> Result<()> {
        self.delete_version(file, None).await
    }

    /// With `version`, only if the content is still that one.
    pub async fn delete_version(&self, file: &File, version: Option<&str>) -> Result<()> {
        let mut tx = self.index.begin_for(file.account_id).await?;
        if version.is_some() {
            file.as_it_is(&mut tx, version).await?;
        }
        self.remove(&mut tx, file.id).await?;
        self.jobs.commit(tx).await
    }

    /// The one way that a file goes: the row and its charge now, the bytes by a job. `tx` holds the account.
    pub async fn remove(&self, tx: &mut Db, id: i64) -> Result<()> {
        let Some(file) = self.remove_unannounced(tx, id).await? else { return Ok(()) };
        self.webhooks
            .announce(tx, if file.has_expired() { Event::Expired } else { Event::Deleted }, &file)
            .await
    }

    /// Returns the file as it was.
    pub async fn remove_unannounced(&self, tx: &mut Db, id: i64) -> Result<Option<File>> {
        let Some(file) = tx.delete_file(id).await? else { return Ok(None) };
        let refund = Charge { used: growth(file.size, 0), files: -1, ..Charge::default() };
        self.quota.charge(tx, file.account_id, refund).await?;
        if let Some(address) = file.details.address
            && let Some(hook) = self.hook(address.into())
        {
            hook.vacate(tx, address, file.size).await?;
        }
        match file.details.address {
            // Its bytes go before the address is free again, which the hook sees to.
            Some(Address::Chosen(_)) => _ = tx.delete_unused_blob(file.blob_id).await?,
            _ => tx.queue(&CollectBlob { blob_id: file.blob_id }).await?,
        }
        Ok(Some(file))
    }

    async fn delete_expired(&self) -> Result<()> {
        for (id, account_id) in self.index.db().expired_files(EXPIRED_PER_PASS).await? {
            let delete = async {
                let mut tx = self.index.begin_for(account_id).await?;
                if tx.own_file(account_id, id).await?.is_none() {
                    self.remove(&mut tx, id).await?;
                }
                self.jobs.commit(tx).await
            };
            match delete.await {
                Err(error) if error.code == Code::IndexUnavailable => return Err(error),
                Err(error) => tracing::warn!(%error, file = id, "an expired file could not be deleted"),
                Ok(()) => {}
            }
        }
        Ok(())
    }
}

/// With `version`, the content must also still be the one that the caller saw.
pub fn require_replaceable(file: &File, version: Option<&str>) -> Result<()> {
    if file.details.address.is_some() {
        return Err(
            Code::Conflict.because("This file's address fixes its content, so it cannot be replaced.")
        );
    }
    if version.is_some_and(|version| version != file.version) {
        return Err(changed());
    }
    Ok(())
}

pub fn no_such_file() -> Error {
    Error::not_found("file")
}

pub fn changed() -> Error {
    Code::PreconditionFailed.because("The file has changed.")
}

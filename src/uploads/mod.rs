//! The one upload state machine.
//!
//! ```text
//! open ──► completing ──► completed           the object exists
//!   │          │     └──► staged              a partial upload, waiting to be concatenated
//!   └──────────┴──► failed, aborted, expired  the reservation is released and a job removes the bytes
//! ```
//!
//! Bytes come in by part number ([`parts`], [`by_handle`]) or by offset ([`append`], [`stream`], [`concatenation`]).
//! Every way ends in `publish`. Every change of a row goes through `change`.

pub mod append;
pub mod by_handle;
mod change;
pub mod concatenation;
mod ending;
mod finish;
mod group;
mod lease;
mod opening;
pub mod parts;
mod pieces;
mod publish;
pub mod stream;
mod writer;

use serde::{Deserialize, Serialize};

pub use self::{
    ending::{abort, end_expired, end_if_expired, terminate},
    group::GroupCommit,
    lease::LeaseState,
    opening::{largest_upload, part_size},
};
use crate::{
    accounts::{Account, Credential},
    clock::Timestamp,
    containers::placement::Placement,
    digest::Digest,
    error::{Code, Error, Result},
    gateway::Gateway,
    index::{Db, Json, Nullable},
    objects::{Draft, Object},
    store::{Multipart, Part},
};

#[derive(Clone, Debug, sqlx::FromRow)]
pub struct Upload {
    pub id: String,
    pub account_id: i64,
    pub feed: Feed,
    pub state: State,
    #[sqlx(try_from = "Json<Target>")]
    pub target: Target,
    /// `None` until a deferred length is declared.
    #[sqlx(try_from = "Nullable<i64>")]
    pub size: Option<u64>,
    #[sqlx(try_from = "i64")]
    pub reserved: u64,
    /// The durable offset, for the feeds that have one.
    #[sqlx(try_from = "i64")]
    pub received: u64,
    /// The size of every part but the last. It is fixed at the start, because some stores refuse uneven parts.
    #[sqlx(try_from = "i64")]
    pub part_size: u64,
    /// For the feeds that go by part number.
    #[sqlx(try_from = "i64")]
    pub part_count: u32,
    pub store_key: String,
    pub multipart_id: Option<String>,
    /// The bytes after the last whole part.
    #[sqlx(try_from = "Json<Vec<Piece>>")]
    pub tail: Vec<Piece>,
    /// The concatenation that this partial upload belongs to.
    pub joined_into: Option<String>,
    pub object_id: Option<i64>,
    pub failure: Option<String>,
    /// How many leases have been taken. A write is accepted only from the holder of the latest.
    pub leases: i64,
    pub lease_until: Timestamp,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    pub expires_at: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum Feed {
    /// Parts of any allowed size, through the gateway.
    Numbered,
    /// Parts of a fixed size, sent to the store and then reported.
    Direct,
    /// Bytes at an offset, over any number of requests.
    Offset,
    /// One request that is the whole file.
    Stream,
    /// The content of other uploads.
    Joined,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum State {
    Open,
    Completing,
    Staged,
    Completed,
    Failed,
    Aborted,
    Expired,
}

/// What an upload becomes, and what must be true of its bytes first. Stored as JSON, and read by later releases.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Target {
    pub draft: Draft,
    #[serde(default)]
    pub outcome: Outcome,
    pub sha256: Option<Digest>,
    pub blake3: Option<Digest>,
    /// Compute the SHA-256 although nobody claimed one.
    #[serde(default)]
    pub records_sha256: bool,
    /// The object is one step of something larger, and no webhook tells of it yet.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_provisional: bool,
    /// The partial uploads that a concatenation is made of.
    #[serde(default)]
    pub sources: Vec<String>,
    /// Text that the upload's protocol must be able to give back.
    pub note: Option<String>,
    /// Seconds from its completion until the object expires.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lifetime: Option<u64>,
    /// That of whoever last worked on the upload.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub credential: Option<Credential>,
    /// The version of the object that it became.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub made_version: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    #[default]
    NewObject,
    /// An object whose address is its digest. If the account has that one already, it is the result.
    Pin,
    /// New content for an object. With `version`, only if the object still has that one.
    Replacement { object_id: i64, version: Option<String> },
    /// An object in a container, if its rules still allow it at the end.
    Placed(Box<Placement>),
    /// No object: the bytes wait for a concatenation.
    Partial,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Piece {
    pub key: String,
    pub size: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub blake3: Option<Digest>,
}

#[derive(Clone, Debug, sqlx::FromRow)]
pub struct RecordedPart {
    #[sqlx(flatten)]
    pub part: Part,
    /// A client's claim, checked before the object appears.
    pub sha256: Option<Digest>,
    pub created_at: Timestamp,
}

impl Target {
    pub fn new(draft: Draft) -> Self {
        let (outcome, sources) = Default::default();
        Self {
            draft,
            outcome,
            sha256: None,
            blake3: None,
            records_sha256: false,
            is_provisional: false,
            sources,
            note: None,
            lifetime: None,
            credential: None,
            made_version: None,
        }
    }

    fn needs_sha256(&self) -> bool {
        self.sha256.is_some() || self.records_sha256
    }

    fn needs_digests(&self) -> bool {
        self.needs_sha256() || self.blake3.is_some() || self.outcome == Outcome::Pin
    }
}

impl State {
    /// Whether the upload still holds a reservation.
    pub fn is_unfinished(self) -> bool {
        matches!(self, Self::Open | Self::Completing | Self::Staged)
    }
}

impl Upload {
    /// Refuses an upload that ended without an object.
    pub fn require_alive(&self) -> Result<()> {
        match self.state {
            State::Failed | State::Aborted | State::Expired => Err(self.not_open()),
            _ => Ok(()),
        }
    }

    pub fn require_open(&self) -> Result<()> {
        if self.state == State::Open { Ok(()) } else { Err(self.not_open()) }
    }

    fn not_open(&self) -> Error {
        match self.state {
            State::Open | State::Completing => Code::Conflict.because("The upload is being completed."),
            State::Staged | State::Completed => Code::Conflict.because("The upload is already complete."),
            State::Aborted => Code::UploadEnded.because("The upload was aborted."),
            State::Expired => {
                Code::UploadEnded.because(self.failure.as_deref().unwrap_or("The upload has expired."))
            }
            State::Failed => Code::UploadEnded
                .because(format!("The upload failed. {}", self.failure.as_deref().unwrap_or_default())),
        }
    }

    /// The objects that hold bytes of it. A staged upload's are in its tail if they fill one part at most.
    pub fn pieces(&self) -> Vec<Piece> {
        match self.state == State::Staged && self.tail.is_empty() && self.full_size() > 0 {
            true => vec![Piece { key: self.store_key.clone(), size: self.full_size(), blake3: None }],
            false => self.tail.clone(),
        }
    }

    /// The size, where the feed or the state implies that it is known.
    fn full_size(&self) -> u64 {
        self.size.unwrap_or(self.received)
    }

    /// The object that it became, unless that has been deleted, replaced or has expired since.
    async fn object(&self, db: &mut Db) -> Result<Option<Object>> {
        let Some(id) = self.object_id else { return Ok(None) };
        let is_the_same = |object: &Object| match &self.target.made_version {
            _ if self.target.outcome == Outcome::Pin => object.details.is_public,
            Some(version) => *version == object.version,
            // 0.1.0 kept no version.
            None => object.details.address.is_some() || object.updated_at == object.created_at,
        };
        Ok(db.own_object(self.account_id, id).await?.filter(is_the_same))
    }

    /// For a completed upload. A partial one lives on in its concatenation.
    async fn has_its_object(&self, db: &mut Db) -> Result<bool> {
        let whole = match &self.joined_into {
            Some(id) => db.upload(id).await?,
            None => None,
        };
        Ok(whole.as_ref().unwrap_or(self).object(db).await?.is_some())
    }

    fn on_behalf_of(mut self, account: &Account) -> Self {
        self.target.credential.clone_from(&account.credential);
        self
    }

    fn multipart(&self) -> Result<Multipart> {
        let id = self.multipart_id.clone();
        let id =
            id.ok_or_else(|| Code::UploadBusy.because("The upload is still being set up. Start it again."))?;
        Ok(Multipart { key: self.store_key.clone(), id })
    }
}

/// What belongs to another account, or to a feed not in `feeds`, does not exist.
pub async fn find(gateway: &Gateway, account: &Account, id: &str, feeds: &[Feed]) -> Result<Upload> {
    let upload = load(gateway, id).await?;
    if upload.account_id != account.id || !feeds.contains(&upload.feed) {
        return Err(Error::not_found("upload"));
    }
    Ok(upload.on_behalf_of(account))
}

async fn load(gateway: &Gateway, id: &str) -> Result<Upload> {
    let mut upload = gateway.db().upload(id).await?.ok_or_else(|| Error::not_found("upload"))?;
    // It is over when its time is up, though the sweep may not have come by yet.
    if upload.state == State::Open && upload.expires_at.has_passed() && upload.lease_until.has_passed() {
        upload.state = State::Expired;
    }
    // A client that is told "complete" sends nothing, and believes that its file is there.
    if upload.state == State::Completed && !upload.has_its_object(&mut gateway.db()).await? {
        let failure = Some("The file of this upload has been deleted or replaced, or has expired.".into());
        upload = Upload { state: State::Expired, object_id: None, failure, ..upload };
    }
    Ok(upload)
}

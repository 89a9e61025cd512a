//! An upload, as the index holds it.

use serde::{Deserialize, Serialize};

use crate::{
    base::{
        clock::Timestamp,
        digest::Digest,
        error::{Code, Error, Result},
    },
    domain::{
        accounts::{Account, Credential},
        files::{Draft, File},
    },
    index::{Db, Json, Nullable},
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
    #[sqlx(rename = "object_id")]
    pub file_id: Option<i64>,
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
    /// The file is one step of something larger, and no webhook tells of it yet.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_provisional: bool,
    /// The partial uploads that a concatenation is made of.
    #[serde(default)]
    pub sources: Vec<String>,
    /// Text that the upload's protocol must be able to give back.
    pub note: Option<String>,
    /// Seconds from its completion until the file expires.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lifetime: Option<u64>,
    /// That of whoever last worked on the upload.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub credential: Option<Credential>,
    /// Room that the upload need not reserve, since it frees as much when it is published.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frees: Option<u64>,
    /// The version of the file that it became.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub made_version: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    #[default]
    #[serde(rename = "new_object")]
    NewFile,
    /// A file whose address is its digest. If the account has that one already, it is the result.
    #[serde(rename = "pin")]
    AtDigest,
    /// New content for a file. With `version`, only if the file still has that one.
    Replacement {
        #[serde(rename = "object_id")]
        file_id: i64,
        version: Option<String>,
    },
    /// A file at a scoped address. Their hook reads this, and makes the file if it still may.
    Placed(serde_json::Value),
    /// No file: the bytes wait for a concatenation.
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
    /// A client's claim, checked before the file appears.
    pub sha256: Option<Digest>,
    pub created_at: Timestamp,
}

impl Target {
    pub(super) fn room_for(&self, size: u64) -> u64 {
        size.saturating_sub(self.frees.unwrap_or(0))
    }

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
            frees: None,
            made_version: None,
        }
    }

    pub(super) fn needs_sha256(&self) -> bool {
        self.sha256.is_some() || self.records_sha256
    }

    pub(super) fn needs_digests(&self) -> bool {
        self.needs_sha256() || self.blake3.is_some() || self.outcome == Outcome::AtDigest
    }
}

impl State {
    /// Whether the upload still holds a reservation.
    pub fn is_unfinished(self) -> bool {
        matches!(self, Self::Open | Self::Completing | Self::Staged)
    }
}

impl Upload {
    /// Refuses an upload that ended without a file.
    pub fn require_alive(&self) -> Result<()> {
        match self.state {
            State::Failed | State::Aborted | State::Expired => Err(self.not_open()),
            _ => Ok(()),
        }
    }

    pub fn require_open(&self) -> Result<()> {
        if self.state == State::Open { Ok(()) } else { Err(self.not_open()) }
    }

    pub(super) fn not_open(&self) -> Error {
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

    /// The files that hold bytes of it. A staged upload's are in its tail if they fill one part at most.
    pub fn pieces(&self) -> Vec<Piece> {
        match self.state == State::Staged && self.tail.is_empty() && self.full_size() > 0 {
            true => vec![Piece { key: self.store_key.clone(), size: self.full_size(), blake3: None }],
            false => self.tail.clone(),
        }
    }

    /// The size, where the feed or the state implies that it is known.
    pub(super) fn full_size(&self) -> u64 {
        self.size.unwrap_or(self.received)
    }

    /// The file that it became, unless that has been deleted, replaced or has expired since.
    pub(super) async fn file(&self, db: &mut Db) -> Result<Option<File>> {
        let Some(id) = self.file_id else { return Ok(None) };
        let is_the_same = |file: &File| match &self.target.made_version {
            _ if self.target.outcome == Outcome::AtDigest => file.details.is_public,
            Some(version) => *version == file.version,
            // 0.1.0 kept no version.
            None => file.details.address.is_some() || file.updated_at == file.created_at,
        };
        Ok(db.own_file(self.account_id, id).await?.filter(is_the_same))
    }

    /// For a completed upload. A partial one lives on in its concatenation.
    pub(super) async fn has_its_file(&self, db: &mut Db) -> Result<bool> {
        let whole = match &self.joined_into {
            Some(id) => db.upload(id).await?,
            None => None,
        };
        Ok(whole.as_ref().unwrap_or(self).file(db).await?.is_some())
    }

    pub(super) fn on_behalf_of(mut self, account: &Account) -> Self {
        self.target.credential.clone_from(&account.credential);
        self
    }

    pub(super) fn multipart(&self) -> Result<Multipart> {
        let id = self.multipart_id.clone();
        let id =
            id.ok_or_else(|| Code::UploadBusy.because("The upload is still being set up. Start it again."))?;
        Ok(Multipart { key: self.store_key.clone(), id })
    }
}

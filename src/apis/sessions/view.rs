//! A session, as replies show it. Store keys and the store's own upload id stay inside.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{
    apis::files::view::{folder_id, plain_time},
    base::{digest::Digest, error::Result},
    domain::uploads::{RecordedPart, State, Upload},
    http::{App, replies::Status},
};

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Session {
    #[schema(example = "ups_1b8dac5b400q3VbT0cXh7LmZ2aYw9RkPd")]
    id: String,
    /// The same as `id`.
    pub public_id: String,
    folder_id: Option<i64>,
    /// `s3` or `local`.
    storage_provider: String,
    original_filename: String,
    expected_size: u64,
    mime_hint: String,
    checksum_sha256: Option<Digest>,
    /// `uploading`, `completing`, `completed`, `failed`, `aborted` or `expired`.
    status: String,
    reserved_bytes: u64,
    uploaded_bytes: u64,
    completed_parts: usize,
    /// Every part but the last has exactly this size.
    part_size_bytes: u64,
    part_count: u32,
    metadata: Outcome,
    /// `metadata` as text.
    metadata_json: String,
    error_message: Option<String>,
    /// UTC. Every call that names the session puts it off.
    #[schema(example = "2030-01-02 15:04:05")]
    expires_at: String,
    completed_at: Option<String>,
    created_at: String,
    updated_at: String,
    /// The parts that have been reported, in order. To resume, send the others.
    parts: Vec<ReportedPart>,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = SessionOutcome)]
struct Outcome {
    #[serde(skip_serializing_if = "Option::is_none")]
    file_id: Option<i64>,
}

#[derive(Serialize, Deserialize, ToSchema)]
struct ReportedPart {
    part_number: u32,
    etag: String,
    part_size: u64,
    checksum_sha256: Option<Digest>,
    #[schema(example = "uploaded")]
    status: String,
    created_at: String,
    updated_at: String,
}

#[derive(Serialize, ToSchema)]
pub struct OneSession {
    status: Status,
    session: Session,
}

impl OneSession {
    pub async fn read(app: &App, mut upload: Upload) -> Result<Self> {
        app.uploads.keep_alive(&mut upload).await?;
        let parts = app.uploads.recorded_parts(&upload).await?;
        Ok(Self { status: Status::Ok, session: Session::new(app, upload, parts)? })
    }
}

impl Session {
    pub fn new(app: &App, upload: Upload, parts: Vec<RecordedPart>) -> Result<Self> {
        let metadata = Outcome { file_id: upload.file_id };
        Ok(Self {
            id: upload.id.clone(),
            public_id: upload.id,
            folder_id: folder_id(upload.target.draft.folder_id),
            storage_provider: if app.uploads.parts_go_straight_to_store() { "s3" } else { "local" }.into(),
            original_filename: upload.target.draft.name,
            expected_size: upload.size.unwrap_or_default(),
            mime_hint: upload.target.draft.content_type,
            checksum_sha256: upload.target.sha256,
            status: if upload.state == State::Open { "uploading".into() } else { upload.state.to_string() },
            reserved_bytes: upload.reserved,
            uploaded_bytes: upload.received.max(parts.iter().map(|recorded| recorded.part.size).sum()),
            completed_parts: parts.len(),
            part_size_bytes: part_size(upload.part_count, upload.part_size),
            part_count: upload.part_count,
            metadata_json: serde_json::to_string(&metadata)?,
            metadata,
            error_message: upload.failure,
            expires_at: plain_time(upload.expires_at),
            completed_at: (upload.state == State::Completed).then(|| plain_time(upload.updated_at)),
            created_at: plain_time(upload.created_at),
            updated_at: plain_time(upload.updated_at),
            parts: parts.into_iter().map(ReportedPart::from).collect(),
        })
    }
}

/// Zero for a session that had nothing to upload.
pub fn part_size(part_count: u32, part_size: u64) -> u64 {
    if part_count == 0 { 0 } else { part_size }
}

impl From<RecordedPart> for ReportedPart {
    fn from(RecordedPart { part, sha256, created_at }: RecordedPart) -> Self {
        Self {
            part_number: part.number,
            etag: part.etag,
            part_size: part.size,
            checksum_sha256: sha256,
            status: "uploaded".into(),
            created_at: plain_time(created_at),
            updated_at: plain_time(created_at),
        }
    }
}

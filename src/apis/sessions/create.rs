use axum::{
    Json,
    extract::State,
    http::{HeaderMap, StatusCode},
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{
    attempt,
    parts::{PartUrl, part_urls},
    view::{OneSession, Session, part_size},
};
use crate::{
    apis::files::view::plain_time,
    base::{
        clock::Timestamp,
        digest::Digest,
        error::{Code, Error, Result},
    },
    domain::{
        files::{Draft, folders},
        identity::tokens::Scope,
        uploads,
        uploads::Target,
    },
    http::{
        App, Routes,
        error::Problem,
        extract::{Bearer, JsonBody, Path, lenient},
        replies::{Refusals, Status},
        routes,
    },
};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(create_session))
        .routes(routes!(create_managed_session))
        .routes(routes!(get_session))
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default)]
#[schema(example = json!({"filename": "hello.txt", "size": 5}))]
struct CreateSession {
    #[schema(required)]
    filename: Option<String>,
    #[serde(deserialize_with = "lenient::parsed")]
    #[schema(required)]
    size: Option<u64>,
    mime_type: Option<String>,
    #[serde(deserialize_with = "lenient::parsed")]
    folder_id: Option<i64>,
    /// Checked before the file appears. If the account has a verified file with it, the upload is skipped.
    #[serde(deserialize_with = "lenient::parsed")]
    checksum_sha256: Option<Digest>,
    #[serde(deserialize_with = "lenient::flag")]
    is_public: Option<bool>,
    /// Seconds from the completion until the file is deleted.
    #[serde(deserialize_with = "lenient::parsed")]
    file_expires_in: Option<u64>,
    /// A wish, from 5 MiB to 5 GiB. The reply has the size to use.
    #[serde(deserialize_with = "lenient::parsed")]
    part_size_bytes: Option<u64>,
    /// For `managed`: the parts to sign, `[1]` if absent.
    #[serde(deserialize_with = "lenient::list")]
    part_numbers: Option<Vec<i64>>,
    /// For `managed`: the life of those URLs in seconds.
    #[serde(deserialize_with = "lenient::parsed")]
    expires_in: Option<u64>,
}

#[derive(Serialize, Deserialize, ToSchema)]
struct SessionCreated {
    status: Status,
    session: Session,
    part_size_bytes: u64,
    expires_at: String,
    capabilities: Capabilities,
    /// The file exists already: it is empty, or the account had its bytes.
    upload_skipped: bool,
    file_id: Option<i64>,
    /// Only ever about the account's own files.
    deduplicated: bool,
}

#[derive(Serialize, Deserialize, ToSchema)]
struct Capabilities {
    multipart: bool,
    presigned_part_upload: bool,
    presigned_download: bool,
    head: bool,
    app_part_upload: bool,
}

async fn create(app: &App, bearer: &Bearer, asked: &CreateSession) -> Result<SessionCreated> {
    let name = asked.filename.as_ref().ok_or_else(|| Error::invalid("filename is missing."))?;
    let draft = Draft {
        folder_id: asked.folder_id.unwrap_or(folders::TOP),
        is_public: asked.is_public.unwrap_or(false),
        expires_at: Timestamp::expiry(asked.file_expires_in, None)?,
        ..Draft::new(name, asked.mime_type.as_deref())?
    };
    let size = asked.size.ok_or_else(|| Error::invalid("size is missing."))?;
    let target =
        Target { sha256: asked.checksum_sha256, lifetime: asked.file_expires_in, ..Target::new(draft) };
    let created = app.uploads.open_direct(&bearer.account, size, asked.part_size_bytes, target).await;
    // Here an unknown folder is a bad value, not an unknown route.
    let upload = created.map_err(|error| match error.code {
        Code::NotFound => Code::InvalidValue.because(error.message),
        _ => error,
    })?;

    let (is_direct, upload_skipped) = (app.uploads.parts_go_straight_to_store(), upload.file_id.is_some());
    Ok(SessionCreated {
        status: Status::Ok,
        part_size_bytes: part_size(upload.part_count, upload.part_size),
        expires_at: plain_time(upload.expires_at),
        capabilities: Capabilities {
            multipart: true,
            presigned_part_upload: is_direct,
            presigned_download: is_direct,
            head: true,
            app_part_upload: true,
        },
        upload_skipped,
        file_id: upload.file_id,
        deduplicated: upload_skipped && size > 0,
        session: Session::new(app, upload, Vec::new())?,
    })
}

/// Start a session
///
/// Reserves `size`. Every route of a session needs `files.upload`.
#[utoipa::path(post, path = "/api/v1/uploads/sessions", tag = "Upload sessions", security(("token" = [])),
    params(("Idempotency-Key" = Option<String>, Header)), request_body = CreateSession,
    responses(
        (status = 201, description = "Started", body = SessionCreated),
        (status = 409, description = "A request with this idempotency key is in progress", body = Problem),
        Refusals,
    ))]
async fn create_session(
    State(app): State<App>,
    bearer: Bearer,
    headers: HeaderMap,
    body: JsonBody<CreateSession>,
) -> Result<(StatusCode, Json<SessionCreated>)> {
    bearer.may(Scope::FilesUpload)?;
    let attempt = attempt(&headers, &bearer, "sessions", body.fingerprint);
    Ok((StatusCode::CREATED, Json(app.idempotency.once(attempt, create(&app, &bearer, &body.value)).await?)))
}

#[derive(Serialize, ToSchema)]
struct ManagedSession {
    #[serde(flatten)]
    created: SessionCreated,
    parts: Vec<PartUrl>,
    /// A path. Null if the upload was skipped.
    complete_url: Option<String>,
    report_part_url: Option<String>,
}

/// Start a session and sign its first parts
///
/// A replay by idempotency key signs the parts afresh.
#[utoipa::path(post, path = "/api/v1/uploads/managed", tag = "Upload sessions", security(("token" = [])),
    params(("Idempotency-Key" = Option<String>, Header)), request_body = CreateSession,
    responses(
        (status = 201, description = "Started", body = ManagedSession),
        (status = 409, description = "A request with this idempotency key is in progress", body = Problem),
        Refusals,
    ))]
async fn create_managed_session(
    State(app): State<App>,
    bearer: Bearer,
    headers: HeaderMap,
    JsonBody { value: asked, fingerprint }: JsonBody<CreateSession>,
) -> Result<(StatusCode, Json<ManagedSession>)> {
    bearer.may(Scope::FilesUpload)?;
    let attempt = attempt(&headers, &bearer, "managed", fingerprint);
    let created = app.idempotency.once(attempt, create(&app, &bearer, &asked)).await?;
    let upload = super::find(&app, &bearer, &created.session.public_id).await?;
    let parts = match upload.state {
        uploads::State::Open => {
            part_urls(&app, &upload, asked.part_numbers.unwrap_or(vec![1]), asked.expires_in).await?
        }
        _ => Vec::new(),
    };
    let path = |action| {
        (!created.upload_skipped).then(|| format!("/api/v1/uploads/sessions/{}/{action}", upload.id))
    };
    let (complete_url, report_part_url) = (path("complete"), path("parts/report"));
    Ok((StatusCode::CREATED, Json(ManagedSession { created, parts, complete_url, report_part_url })))
}

/// Inspect a session
#[utoipa::path(get, path = "/api/v1/uploads/sessions/{id}", tag = "Upload sessions", security(("token" = [])),
    params(("id" = String, Path)), responses((status = 200, description = "The session", body = OneSession), Refusals))]
async fn get_session(
    State(app): State<App>,
    bearer: Bearer,
    Path(id): Path<String>,
) -> Result<Json<OneSession>> {
    OneSession::read(&app, super::find(&app, &bearer, &id).await?).await.map(Json)
}

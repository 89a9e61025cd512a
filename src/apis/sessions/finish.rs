use axum::{
    Json,
    extract::State,
    http::{HeaderMap, StatusCode},
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::attempt;
use crate::{
    base::{digest::Digest, error::Result},
    http::{
        App, Routes,
        error::Problem,
        extract::{Bearer, JsonBody, Path, lenient},
        replies::{Done, Refusals, Status},
        routes,
    },
};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(complete_session)).routes(routes!(abort_session))
}

#[derive(Deserialize, ToSchema)]
#[schema(example = json!({}))]
struct CompleteSession {
    /// Of the whole file. If it is wrong, the session fails and no file appears.
    #[serde(default, deserialize_with = "lenient::parsed")]
    checksum_sha256: Option<Digest>,
}

#[derive(Serialize, Deserialize, ToSchema)]
struct SessionCompleted {
    status: Status,
    file_id: Option<i64>,
    session_id: String,
    /// The same as `file_id`. Where the bytes are kept would show whether somebody else has them.
    stored_file_id: Option<i64>,
    /// True only if the upload was skipped for a file of the same account.
    deduplicated: bool,
    checksum_sha256: Option<Digest>,
    upload_skipped: bool,
}

/// Complete a session
///
/// Confirms each reported part with the store, joins them and publishes the file. A repeat gets the first result.
#[utoipa::path(post, path = "/api/v1/uploads/sessions/{id}/complete", tag = "Upload sessions", security(("token" = [])),
    params(("id" = String, Path), ("Idempotency-Key" = Option<String>, Header)), request_body = CompleteSession,
    responses(
        (status = 201, description = "The file is durable", body = SessionCompleted),
        (status = 409, description = "The session has failed, expired or been aborted", body = Problem),
        Refusals,
    ))]
async fn complete_session(
    State(app): State<App>,
    bearer: Bearer,
    Path(id): Path<String>,
    headers: HeaderMap,
    body: JsonBody<CompleteSession>,
) -> Result<(StatusCode, Json<SessionCompleted>)> {
    let upload = super::find(&app, &bearer, &id).await?;
    let attempt = attempt(&headers, &bearer, &format!("complete {id}"), body.fingerprint);
    let complete = async {
        let upload = app.uploads.complete(upload, body.value.checksum_sha256).await?;
        let upload_skipped = upload.part_count == 0;
        Ok(SessionCompleted {
            status: Status::Ok,
            file_id: upload.file_id,
            session_id: upload.id,
            stored_file_id: upload.file_id,
            deduplicated: upload_skipped && upload.received > 0,
            checksum_sha256: upload.target.sha256,
            upload_skipped,
        })
    };
    Ok((StatusCode::CREATED, Json(app.idempotency.once(attempt, complete).await?)))
}

/// Abort a session
#[utoipa::path(post, path = "/api/v1/uploads/sessions/{id}/abort", tag = "Upload sessions", security(("token" = [])),
    params(("id" = String, Path)),
    responses(
        (status = 200, description = "Aborted, and its reservation is released", body = Done),
        (status = 409, description = "The session is complete", body = Problem),
        Refusals,
    ))]
async fn abort_session(State(app): State<App>, bearer: Bearer, Path(id): Path<String>) -> Result<Json<Done>> {
    app.uploads.abort(&super::find(&app, &bearer, &id).await?).await?;
    Ok(Json::default())
}

use std::{collections::BTreeMap, num::NonZero};

use axum::{Json, response::Response};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::{Progress, Refusals};
use crate::{
    apis::opacity::{Opacity, uploading, uploading::Init},
    base::{
        digest::Digest,
        error::{Code, Error, Result},
        media_type,
    },
    config::MIB,
    domain::{
        files::Address,
        identity::{
            Member::{Integer, Text},
            NestedForm, fields,
        },
        uploads::numbered,
    },
    http::{
        Own, Routes,
        download::{Download, Resource},
        extract::{BinaryPart, Incoming, PartRule, Path, Rules, Signed, SignedBody},
        openapi::{Binary, Envelope},
        routes,
    },
};

const MOST_DELETIONS: usize = 10_000;

pub fn routes() -> Routes<Opacity> {
    Routes::new()
        .routes(routes!(init_upload))
        .routes(routes!(upload))
        .routes(routes!(upload_status))
        .routes(routes!(download))
        .routes(routes!(download_private))
        .routes(routes!(serve_file))
        .routes(routes!(serve_metadata))
        .routes(routes!(delete))
        .routes(routes!(delete_many))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(example = json!({"fileHandle": "ab".repeat(32), "fileSizeInByte": 5, "endIndex": 1}))]
struct InitUpload {
    /// Random: whoever knows it can download the file.
    file_handle: Digest,
    #[schema(value_type = u64, minimum = 1)]
    file_size_in_byte: NonZero<u64>,
    /// The number of parts.
    #[schema(value_type = u32, minimum = 1)]
    end_index: NonZero<u32>,
}

impl SignedBody for InitUpload {
    const RULES: Rules = Rules {
        nested: &[NestedForm {
            name: "initFileUpload",
            members: &[Text("FileHandle"), Integer("FileSizeInByte"), Integer("EndIndex")],
        }],
        part: Some(PartRule { name: "metadata", largest: uploading::LARGEST_METADATA }),
        ..Rules::CHANGES
    };
}

/// Start an upload
///
/// Reserves `fileSizeInByte` and stores the `metadata` part. In JSON, `metadata` is an array of bytes.
#[utoipa::path(post, path = "/api/v1/init-upload", tag = "Signed API",
    request_body(content = inline(Envelope<InitUpload>), content_type = "multipart/form-data"),
    responses(
        (status = 200, description = "Started", body = Progress, example = json!({"status": "File is init. Please continue to upload"})),
        (status = 409, description = "The account already has a file or another upload with this handle", body = String, content_type = "application/json"),
        Refusals,
    ))]
async fn init_upload(Own(opacity): Own<Opacity>, request: Signed<InitUpload>) -> Result<Json<Progress>> {
    let (body, BinaryPart { bytes: metadata, sha256: metadata_sha256 }) =
        (request.body, required(request.part)?);
    let (size, part_count) = (body.file_size_in_byte.get(), body.end_index.get());
    let init = Init { handle: body.file_handle, size, part_count, metadata, metadata_sha256 };
    opacity.handles.init(&request.caller, init).await?;
    Ok(Json(Progress { status: "File is init. Please continue to upload" }))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(example = json!({"fileHandle": "ab".repeat(32), "partIndex": 1}))]
struct UploadPart {
    file_handle: Digest,
    /// From 1 to `endIndex`.
    part_index: u32,
}

impl SignedBody for UploadPart {
    const RULES: Rules = Rules {
        nested: &[NestedForm {
            name: "uploadFile",
            members: &[Text("ChunkData"), Text("FileHandle"), Integer("PartIndex"), Integer("EndIndex")],
        }],
        part: Some(PartRule { name: "chunkData", largest: numbered::LARGEST_PART }),
        largest_json: 16 * MIB,
        ..Rules::CHANGES
    };
}

/// Send a part
///
/// Parts come in any order, in parallel, and again. Each is 64 MiB at most, and all but the last at least 5 MiB.
#[utoipa::path(post, path = "/api/v1/upload", tag = "Signed API",
    request_body(content = inline(Envelope<UploadPart>), content_type = "multipart/form-data"),
    responses(
        (status = 200, description = "The part is durable", body = Progress, example = json!({"status": "Chunk is uploaded"})),
        (status = 409, description = "The upload is complete", body = String, content_type = "application/json"),
        Refusals,
    ))]
async fn upload(Own(opacity): Own<Opacity>, request: Signed<UploadPart>) -> Result<Json<Progress>> {
    let (body, part) = (request.body, required(request.part)?);
    opacity.handles.receive_part(&request.caller, body.file_handle, body.part_index, part.bytes).await?;
    Ok(Json(Progress { status: "Chunk is uploaded" }))
}

fn required(part: Option<BinaryPart>) -> Result<BinaryPart> {
    part.ok_or_else(|| Error::internal("the route's rules name no part"))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(example = json!({"fileHandle": "ab".repeat(32)}))]
struct FinishUpload {
    file_handle: Digest,
}

impl SignedBody for FinishUpload {
    const RULES: Rules = Rules::CHANGES;
}

/// Finish an upload
///
/// Joins the parts and publishes the file. It can be asked again.
#[utoipa::path(post, path = "/api/v1/upload-status", tag = "Signed API", request_body = inline(Envelope<FinishUpload>),
    responses(
        (status = 200, description = "The file is durable", body = Progress, example = json!({"status": "File is uploaded"})),
        (status = 409, description = "Parts are missing", body = Object, example = json!({"status": "chunks missing", "missingIndexes": [2], "endIndex": 3})),
        Refusals,
    ))]
async fn upload_status(Own(opacity): Own<Opacity>, request: Signed<FinishUpload>) -> Result<Json<Progress>> {
    opacity.handles.finish(&request.caller, request.body.file_handle).await?;
    Ok(Json(Progress { status: "File is uploaded" }))
}

#[derive(Deserialize, ToSchema)]
#[schema(example = json!({"fileID": "ab".repeat(32)}))]
struct FileId {
    #[serde(rename = "fileID")]
    file_id: Digest,
}

impl SignedBody for FileId {
    const RULES: Rules = Rules {
        nested: &[
            NestedForm { name: "deleteFile", members: &[Text("fileID")] },
            NestedForm { name: "deleteFile", members: &[Text("FileID")] },
        ],
        ..Rules::CHANGES
    };
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct DownloadUrl {
    /// Append `/file` or `/metadata`.
    #[schema(example = "http://127.0.0.1:8080/h/abab…")]
    file_download_url: String,
}

/// Where to download a file
///
/// Not signed: knowing the handle is enough.
#[utoipa::path(post, path = "/api/v1/download", tag = "Signed API", request_body = FileId,
    responses((status = 200, description = "The file's URL", body = DownloadUrl), Refusals))]
async fn download(Own(opacity): Own<Opacity>, body: Incoming) -> Result<Json<DownloadUrl>> {
    let (mut plain, _memory) = body.fields(MIB).await?;
    // A client that signs everything sends the same members inside an envelope.
    if let Some(text) = fields::take_as::<String>(&mut plain, "requestBody")? {
        plain = fields::parse("requestBody", text.as_bytes())?;
    } else if let Some(nested) = fields::take_as(&mut plain, "downloadFile")? {
        plain = nested;
    }
    let FileId { file_id } = fields::read(plain)?;
    opacity.files.find_public_at(Address::Chosen(file_id)).await?;
    Ok(Json(DownloadUrl { file_download_url: format!("{}/{file_id}", opacity.download_url) }))
}

/// Where to download a file, under the route's later name
#[utoipa::path(post, path = "/api/v2/download/private", tag = "Signed API", request_body = FileId,
    responses((status = 200, description = "The file's URL", body = DownloadUrl), Refusals))]
async fn download_private(opacity: Own<Opacity>, body: Incoming) -> Result<Json<DownloadUrl>> {
    download(opacity, body).await
}

/// The file's bytes
///
/// Takes HEAD, `Range` and conditional requests.
#[utoipa::path(get, path = "/h/{handle}/file", tag = "Signed API", params(("handle" = String, Path)), responses(
    (status = 200, description = "The file", body = Binary, content_type = "application/octet-stream"),
    (status = 206, description = "The range", body = Binary, content_type = "application/octet-stream"),
    Refusals,
))]
async fn serve_file(
    Own(opacity): Own<Opacity>,
    Path(handle): Path<Digest>,
    download: Download,
) -> Result<Response> {
    let file = opacity.files.find_public_at(Address::Chosen(handle)).await?;
    download.file(&opacity.files, &file, Resource::of(&file, false)).await
}

/// The bytes given to init-upload as `metadata`
#[utoipa::path(get, path = "/h/{handle}/metadata", tag = "Signed API", params(("handle" = String, Path)), responses(
    (status = 200, description = "The metadata", body = Binary, content_type = "application/octet-stream"),
    Refusals,
))]
async fn serve_metadata(
    Own(opacity): Own<Opacity>,
    Path(handle): Path<Digest>,
    download: Download,
) -> Result<Response> {
    let file = opacity.files.find_public_at(Address::Chosen(handle)).await?;
    let held = opacity.handles.find(handle).await?;
    let shown = crate::http::download::present("metadata", media_type::UNKNOWN, true);
    let resource = Resource { size: held.metadata_size, shown, ..Resource::of(&file, true) };
    download.respond(resource, |range| held.read_metadata(&opacity.files.blobs, range)).await
}

/// Delete a file
///
/// For an upload that has not finished, this aborts it and releases its reservation.
#[utoipa::path(post, path = "/api/v1/delete", tag = "Signed API", request_body = inline(Envelope<FileId>),
    responses((status = 200, description = "Deleted", body = Object, example = json!({})), Refusals))]
async fn delete(
    Own(opacity): Own<Opacity>,
    Signed { caller, body, .. }: Signed<FileId>,
) -> Result<Json<Value>> {
    opacity.handles.delete(&caller, body.file_id).await?;
    Ok(Json(json!({})))
}

#[derive(Deserialize, ToSchema)]
#[schema(example = json!({"fileIDs": ["ab".repeat(32)]}))]
struct FileIds {
    #[serde(rename = "fileIDs")]
    file_ids: Vec<String>,
}

impl SignedBody for FileIds {
    const RULES: Rules = Rules::CHANGES;
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Deletions {
    /// The reason for each id that was not deleted.
    unsuccessful_deletions: BTreeMap<String, String>,
}

/// Delete several files
#[utoipa::path(post, path = "/api/v2/delete", tag = "Signed API", request_body = inline(Envelope<FileIds>),
    responses((status = 200, description = "Done, but for those listed", body = Deletions), Refusals))]
async fn delete_many(
    Own(opacity): Own<Opacity>,
    Signed { caller, mut body, .. }: Signed<FileIds>,
) -> Result<Json<Deletions>> {
    if body.file_ids.len() > MOST_DELETIONS {
        return Err(Code::LimitReached.because(format!("fileIDs can list {MOST_DELETIONS} files.")));
    }
    body.file_ids.sort();
    body.file_ids.dedup();
    let mut unsuccessful_deletions = BTreeMap::new();
    for id in body.file_ids {
        let deleted = match id.parse() {
            Ok(handle) => opacity.handles.delete(&caller, handle).await,
            Err(why) => Err(Error::invalid(why)),
        };
        match deleted {
            Err(error) if error.code.is_transient() => return Err(error),
            Err(error) => _ = unsuccessful_deletions.insert(id, error.message),
            Ok(()) => {}
        }
    }
    Ok(Json(Deletions { unsuccessful_deletions }))
}

//! Uploads in one request: a file, or a web app.

use axum::{Json, extract::RawQuery};
use serde::{Serialize, de::DeserializeOwned};
use utoipa::ToSchema;

use super::{CallerRefusals, Refusals, caller::Caller};
use crate::{
    apis::s5::{
        S5,
        directory::Directory,
        format::{cid, manifest::Manifest, text},
    },
    base::error::{Code, Error, Result},
    domain::{
        files::{Bytestream, Draft},
        identity::tokens::Scope,
    },
    http::{
        Own, Routes,
        extract::{Form, Incoming},
        openapi::Binary,
        routes,
    },
};

const UNNAMED: &str = "untitled";
/// Field names that say nothing of a path, so that the part's file name counts.
const GENERIC_FIELDS: [&str; 4] = ["", "file", "files", "files[]"];

pub fn routes() -> Routes<S5> {
    Routes::new().routes(routes!(s5_upload)).routes(routes!(s5_upload_directory))
}

#[derive(Serialize, ToSchema)]
#[schema(as = S5Uploaded)]
struct Uploaded {
    #[schema(example = "z4odcKGuRgu79HrcRbREEf3iHq61et87EYKEiE3qPivmQAyEP")]
    cid: String,
}

#[derive(ToSchema)]
#[schema(as = S5FileForm)]
#[expect(dead_code, reason = "it only describes a request")]
struct FileForm {
    file: Binary,
}

/// Upload and pin a file
///
/// The body is the file, of any size, or a form with the field `file`. Needs `files.upload`.
#[utoipa::path(post, path = "/s5/upload", tag = "S5", security(("token" = [])),
    request_body(content((FileForm = "multipart/form-data"), (Binary = "application/octet-stream"))),
    responses((status = 200, description = "Durable, pinned, and readable by whoever knows the CID", body = Uploaded), Refusals, CallerRefusals))]
async fn s5_upload(Own(s5): Own<S5>, caller: Caller, body: Incoming) -> Result<Json<Uploaded>> {
    let account = caller.may(Scope::FilesUpload)?;
    let (draft, size, chunks) = match Form::is_one(&body) {
        true => file_in(Form::new(body)?).await.map(|(draft, chunks)| (draft, None, chunks))?,
        false => (Draft::new(UNNAMED, body.content_type.as_deref())?, body.length, body.chunks()),
    };
    let pinned = s5.pins.upload(account, draft, size, chunks).await?;
    let cid = cid::raw(s5.settings.s5_hash_tag, &pinned.digest, pinned.file.size);
    Ok(Json(Uploaded { cid: text::multibase_z(&cid) }))
}

async fn file_in(mut form: Form) -> Result<(Draft, Bytestream<'static>)> {
    while let Some(field) = form.next().await? {
        if field.name() == "file" {
            let name = field.file_name().filter(|name| !name.is_empty());
            return Ok((
                Draft::new(name.as_deref().unwrap_or(UNNAMED), field.content_type())?,
                field.chunks(),
            ));
        }
    }
    Err(Error::invalid("The form has no field named file."))
}

/// Upload and pin a web app
///
/// Each field of the form is a file, and its name is the file's path. Needs `files.upload`.
#[utoipa::path(post, path = "/s5/upload/directory", tag = "S5", security(("token" = [])),
    params(
        ("name" = Option<String>, Query),
        ("tryFiles" = Option<String>, Query, description = "Files to try under a path that names none: one, or a JSON array", example = "[\"index.html\"]"),
        ("errorPages" = Option<String>, Query, description = "A JSON object from status to path", example = "{\"404\":\"/404.html\"}"),
    ),
    request_body(content = FileForm, content_type = "multipart/form-data"),
    responses(
        (status = 200, description = "The CID of the manifest. It and every file are pinned", body = Uploaded),
        (status = 415, description = "The body is not a form", body = crate::http::error::Problem),
        Refusals, CallerRefusals,
    ))]
async fn s5_upload_directory(
    Own(s5): Own<S5>,
    caller: Caller,
    RawQuery(query): RawQuery,
    body: Incoming,
) -> Result<Json<Uploaded>> {
    let account = caller.may(Scope::FilesUpload)?;
    if !Form::is_one(&body) {
        return Err(Code::UnsupportedMediaType.because("Content-Type must be multipart/form-data."));
    }
    let mut directory = Directory::begin(&s5.pins, account, described_by(&query.unwrap_or_default())?)?;
    let received = receive(&mut directory, Form::new(body)?).await;
    let cid = cid::web_app(s5.settings.s5_hash_tag, &directory.finish(received).await?);
    Ok(Json(Uploaded { cid: text::multibase_z(&cid) }))
}

async fn receive(directory: &mut Directory<'_>, mut form: Form) -> Result<()> {
    // Every field is a file, and the directory counts those.
    form.most_fields = usize::MAX;
    while let Some(field) = form.next().await? {
        let file_name = field.file_name().filter(|_| GENERIC_FIELDS.contains(&field.name()));
        let path = file_name.unwrap_or_else(|| field.name().replace("%22", "\""));
        let content_type = field.content_type().map(String::from);
        directory.add(&path, content_type.as_deref(), field.chunks()).await?;
    }
    Ok(())
}

/// Clients send the lists as JSON under names in either case, or an item at a time, with brackets or without.
fn described_by(query: &str) -> Result<Manifest> {
    let mut manifest = Manifest::default();
    for (key, value) in url::form_urlencoded::parse(query.as_bytes()).filter(|(_, value)| !value.is_empty()) {
        let key = key.to_ascii_lowercase();
        match key.strip_suffix(']').and_then(|key| key.split_once('[')) {
            None if key == "name" => manifest.name = Some(value.into()),
            None if key == "tryfiles"
                && !value.trim_start().starts_with(['[', '{', '"'])
                && value != "null" =>
            {
                manifest.try_files.extend(value.split(',').map(String::from))
            }
            None if key == "tryfiles" => {
                manifest.try_files = json(&value, "tryFiles must be a JSON array of paths.")?
            }
            None if key == "errorpages" => {
                manifest.error_pages = json(&value, "errorPages must be a JSON object from status to path.")?
            }
            Some(("tryfiles", _)) => manifest.try_files.push(value.into()),
            Some(("errorpages", status)) => {
                let status =
                    status.parse().map_err(|_| Error::invalid("errorPages[] must hold a status."))?;
                manifest.error_pages.insert(status, value.into());
            }
            _ => {}
        }
    }
    Ok(manifest)
}

fn json<T: DeserializeOwned + Default>(text: &str, refusal: &str) -> Result<T> {
    serde_json::from_str::<Option<T>>(text)
        .map(Option::unwrap_or_default)
        .map_err(|_| Error::invalid(refusal))
}

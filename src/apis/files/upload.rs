//! Whole uploads in one request: a raw body, or a form with one file.

use axum::{
    Json,
    extract::{RawQuery, State},
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
};
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::view::{FileView, public_path};
use crate::{
    base::{
        clock::Timestamp,
        digest::Digest,
        error::{Error, Result},
        media_type,
        memory::Share,
    },
    domain::{
        files,
        files::{Bytestream, Draft, File, folders},
        identity::tokens::Scope,
        uploads::{Outcome, Target},
    },
    http::{
        App, Routes,
        error::Problem,
        extract::{Bearer, Form, Incoming, Path, Query, lenient},
        openapi::Binary,
        preconditions::Preconditions,
        replies::{Refusals, Status},
        routes,
    },
};

const LONGEST_FIELD: u64 = 4096;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(upload_file))
        .routes(routes!(put_file))
        .routes(routes!(put_named_file))
        .routes(routes!(replace_file))
}

/// An unknown one is refused, since a mistyped checksum or expiry would otherwise go unnoticed.
#[derive(Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(default, deny_unknown_fields)]
struct Options {
    /// The file's name. A form's file brings its own.
    #[serde(alias = "filename")]
    #[param(example = "hello.txt")]
    name: Option<String>,
    #[serde(alias = "folder", deserialize_with = "lenient::parsed")]
    folder_id: Option<i64>,
    /// Whether whoever holds the file's `url` may read it.
    #[serde(alias = "is_public", alias = "visibility", deserialize_with = "lenient::flag")]
    public: Option<bool>,
    /// Seconds until the file is deleted.
    #[serde(deserialize_with = "lenient::parsed")]
    expires_in: Option<u64>,
    /// When the file is deleted, in RFC 3339.
    expires_at: Option<String>,
    /// Checked before the file appears.
    #[serde(alias = "checksum", alias = "sha256", deserialize_with = "lenient::parsed")]
    #[param(value_type = Option<String>)]
    checksum_sha256: Option<Digest>,
    /// Without it the body's content type counts, and failing that the name's extension.
    mime_type: Option<String>,
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes a request")]
struct FileForm {
    file: Binary,
}

#[derive(Serialize, ToSchema)]
struct StoredFile {
    status: Status,
    file: FileView,
    /// The bytes. Those of a private file take a token.
    url: String,
}

/// A file on its way in, whichever way the request carries it.
struct Arrival {
    options: Options,
    size: Option<u64>,
    body: Bytestream<'static>,
}

impl Arrival {
    /// A form's text fields count as further query parameters.
    async fn new(query: Option<String>, body: Incoming) -> Result<Self> {
        let mut query = query.unwrap_or_default();
        if !Form::is_one(&body) {
            let mut options: Options = Query::parse(&query)?;
            options.mime_type = options.mime_type.or(body.content_type.clone());
            return Ok(Self { options, size: body.length, body: body.chunks() });
        }
        let (mut form, mut name, mut content_type) = (Form::new(body)?, None, None);
        while let Some(field) = form.next().await? {
            if field.file_name().is_some() || field.name() == "file" {
                let mut options: Options = Query::parse(&query)?;
                options.name = options.name.or(name).or(field.file_name());
                options.mime_type =
                    options.mime_type.or(content_type).or(field.content_type().map(String::from));
                return Ok(Self {
                    options,
                    size: None,
                    body: field.chunks().chain(nothing_more(form)).boxed(),
                });
            }
            let (key, value) =
                (field.name().to_owned(), field.text(LONGEST_FIELD, &mut Share::default()).await?);
            // Uppy sends these with every file, whatever the URL says.
            match key.as_str() {
                "name" => name = Some(value),
                "type" => content_type = media_type::declared(Some(&value)).ok().flatten(),
                "relativePath" | "absolutePath" => {}
                _ => query = url::form_urlencoded::Serializer::new(query).append_pair(&key, &value).finish(),
            }
        }
        Err(Error::invalid("The form has no file."))
    }

    async fn store(self, app: &App, bearer: &Bearer, target: Target) -> Result<File> {
        let target =
            Target { sha256: self.options.checksum_sha256, lifetime: self.options.expires_in, ..target };
        app.uploads.receive(&bearer.account, self.size, target, self.body).await
    }

    async fn create(self, app: &App, bearer: &Bearer) -> Result<Response> {
        let options = &self.options;
        let name = options
            .name
            .as_ref()
            .ok_or_else(|| Error::invalid("The file needs a name: add ?name= to the URL."))?;
        let draft = Draft {
            folder_id: options.folder_id.unwrap_or(folders::TOP),
            is_public: options.public.unwrap_or(false),
            expires_at: Timestamp::expiry(options.expires_in, options.expires_at.as_deref())?,
            ..Draft::new(name, options.mime_type.as_deref())?
        };
        let file = self.store(app, bearer, Target::new(draft)).await?;
        let location = [(header::LOCATION, app.public_url.join(format!("/api/v1/files/{}", file.id)))];
        Ok((StatusCode::CREATED, location, stored(app, file)).into_response())
    }
}

/// Fails the upload if the form goes on after its file, since what follows could no longer count.
fn nothing_more(mut form: Form) -> Bytestream<'static> {
    let end = async move {
        match form.next().await? {
            Some(_) => {
                Err(Error::invalid("A form takes one file, as its last field. Put other fields before it."))
            }
            None => Ok(stream::empty()),
        }
    };
    stream::once(end).try_flatten().boxed()
}

fn stored(app: &App, file: File) -> impl IntoResponse {
    let etag = [(header::ETAG, format!("\"{}\"", file.version))];
    let path = if file.details.is_public {
        public_path(&file)
    } else {
        format!("/api/v1/files/{}/content", file.id)
    };
    (
        etag,
        Json(StoredFile {
            status: Status::Ok,
            url: app.public_url.join(path),
            file: FileView::new(app, file),
        }),
    )
}

/// Upload a file
///
/// The body is the file, of any size, or a form with one file as its last field. Needs `files.upload`.
#[utoipa::path(post, path = "/api/v1/files", tag = "Files", security(("token" = [])), params(Options),
    request_body(content((FileForm = "multipart/form-data"), (Binary = "application/octet-stream"))),
    responses(
        (status = 201, description = "The file is durable", body = StoredFile),
        (status = 413, description = "Over the quota or the largest size", body = Problem),
        Refusals,
    ))]
async fn upload_file(
    State(app): State<App>,
    bearer: Bearer,
    RawQuery(query): RawQuery,
    body: Incoming,
) -> Result<Response> {
    bearer.may(Scope::FilesUpload)?;
    Arrival::new(query, body).await?.create(&app, &bearer).await
}

/// Upload a file with PUT, as `curl -T` does
#[utoipa::path(put, path = "/api/v1/files", tag = "Files", security(("token" = [])), params(Options),
    request_body(content = Binary, content_type = "application/octet-stream"),
    responses(
        (status = 201, description = "The file is durable", body = StoredFile),
        (status = 413, description = "Over the quota or the largest size", body = Problem),
        Refusals,
    ))]
async fn put_file(app: State<App>, bearer: Bearer, query: RawQuery, body: Incoming) -> Result<Response> {
    upload_file(app, bearer, query, body).await
}

/// Upload a file under the name in the path
///
/// `curl -T FILE` appends the name to a URL that ends in a slash.
#[utoipa::path(put, path = "/api/v1/files/upload/{filename}", tag = "Files", security(("token" = [])),
    params(("filename" = String, Path, example = "hello.txt"), Options),
    request_body(content = Binary, content_type = "application/octet-stream"),
    responses(
        (status = 201, description = "The file is durable", body = StoredFile),
        (status = 413, description = "Over the quota or the largest size", body = Problem),
        Refusals,
    ))]
async fn put_named_file(
    State(app): State<App>,
    bearer: Bearer,
    Path(name): Path<String>,
    RawQuery(query): RawQuery,
    body: Incoming,
) -> Result<Response> {
    bearer.may(Scope::FilesUpload)?;
    let mut arrival = Arrival::new(query, body).await?;
    arrival.options.name.get_or_insert(name);
    arrival.create(&app, &bearer).await
}

/// Replace a file's bytes
///
/// Readers get the old content or the new, never a mixture. Needs `files.write`.
#[utoipa::path(put, path = "/api/v1/files/{id}/content", tag = "Files", security(("token" = [])),
    params(
        ("id" = String, Path),
        ("If-Match" = Option<String>, Header, description = "Replace only if the file still has this ETag"),
        ("checksum_sha256" = Option<String>, Query),
        ("mime_type" = Option<String>, Query),
    ),
    request_body(content = Binary, content_type = "application/octet-stream"),
    responses(
        (status = 200, description = "Replaced", body = StoredFile),
        (status = 409, description = "The file's address fixes its content", body = Problem),
        (status = 412, description = "A precondition does not hold", body = Problem),
        (status = 413, description = "Over the quota or the largest size", body = Problem),
        Refusals,
    ))]
async fn replace_file(
    State(app): State<App>,
    bearer: Bearer,
    Path(id): Path<String>,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
    body: Incoming,
) -> Result<Response> {
    let old = app.files.find_own(bearer.may(Scope::FilesWrite)?, &id).await?;
    files::require_replaceable(&old, None)?;
    let version = Preconditions::on(&old, &headers).require_for_change()?;

    let arrival = Arrival::new(query, body).await?;
    let content_type =
        media_type::declared(arrival.options.mime_type.as_deref())?.unwrap_or(old.details.content_type);
    let target = Target {
        outcome: Outcome::Replacement { file_id: old.id, version },
        frees: Some(old.size),
        ..Target::new(Draft { content_type, ..old.details })
    };
    let file = arrival.store(&app, &bearer, target).await?;
    Ok(stored(&app, file).into_response())
}

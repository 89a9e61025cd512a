//! tus 1.0.0 with all of its extensions, for any API that offers it.

use axum::{
    body::HttpBody,
    extract::Request,
    http::{HeaderMap, HeaderValue, Method, StatusCode, header},
    middleware::{Next, from_fn},
    response::{AppendHeaders, IntoResponse, Response},
};
use serde::{Deserialize, Serialize};

use super::{checksum, metadata::Metadata};
use crate::{
    apis::Edge,
    base::error::{Code, Error, Result},
    domain::{
        files::Draft,
        identity::tokens::{Holder, Scope},
        uploads::{Feed, Outcome, State, Target, Upload, append},
    },
    http::{
        App, OwnState, Routes,
        extract::{Incoming, header_text},
    },
};

const VERSION: HeaderValue = HeaderValue::from_static("1.0.0");
const EXTENSIONS: &str = "creation,creation-with-upload,creation-defer-length,expiration,checksum,checksum-trailer,\
    termination,concatenation,concatenation-unfinished";
const BODY_TYPE: &str = "application/offset+octet-stream";
const EXPOSED_HEADERS: [&str; 12] = [
    "Tus-Checksum-Algorithm",
    "Tus-Extension",
    "Tus-Max-Size",
    "Tus-Resumable",
    "Tus-Version",
    "Upload-Concat",
    "Upload-Defer-Length",
    "Upload-Expires",
    "Upload-Length",
    "Upload-Metadata",
    "Upload-Offset",
    "X-File-Id",
];

/// What an API that offers tus decides for itself.
pub struct Flavour {
    /// Where uploads are created.
    pub path: &'static str,
    /// What an upload with this metadata becomes.
    pub target: fn(&Metadata) -> Result<Target>,
}

impl Flavour {
    pub fn announce(&self, edge: &mut Edge) {
        edge.tus_endpoints.push(self.path);
        edge.exposed_headers.extend(EXPOSED_HEADERS);
    }
}

/// What HEAD must give back as it was sent.
#[derive(Default, Serialize, Deserialize)]
struct Echo {
    metadata: Option<String>,
    concat: Option<String>,
}

/// Requires the protocol's version of each request.
pub fn versioned<T: OwnState>(routes: Routes<T>) -> Routes<T> {
    routes.layer(from_fn(async |request: Request, next: Next| {
        if request.method() == Method::OPTIONS || request.headers().get("tus-resumable") == Some(&VERSION) {
            return next.run(request).await;
        }
        ([("tus-version", VERSION)], Code::PreconditionFailed.because("Tus-Resumable must be 1.0.0."))
            .into_response()
    }))
}

/// What has to happen before the router: the method that a client cannot send is taken from a header. False if the
/// request is for none of `endpoints`.
pub fn before_routing(endpoints: &[&str], request: &mut Request) -> bool {
    let rest = |endpoint: &&str| request.uri().path().strip_prefix(endpoint);
    if !endpoints.iter().filter_map(rest).any(|rest| rest.is_empty() || rest.starts_with('/')) {
        return false;
    }
    let asked = request.headers().get("x-http-method-override");
    if let Some(method) =
        asked.and_then(|name| Method::from_bytes(&name.as_bytes().to_ascii_uppercase()).ok())
    {
        *request.method_mut() = method;
    }
    true
}

/// Every reply names the version, whichever layer made it.
pub fn after_routing(response: &mut Response<impl HttpBody>) {
    response.headers_mut().insert("tus-resumable", VERSION);
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    if response.body().is_end_stream() {
        // The reply to a HEAD that was sent as a POST must not promise a body.
        response.headers_mut().remove(header::CONTENT_LENGTH);
    }
}

pub fn options(app: &App) -> Response {
    let offered = [("tus-extension", EXTENSIONS), ("tus-checksum-algorithm", checksum::ALGORITHMS)];
    (offered, [("tus-version", VERSION), ("tus-max-size", app.uploads.largest().into())]).into_response()
}

/// `query` is appended to the upload's URL, for clients whose token travels there.
pub async fn create(
    app: &App,
    flavour: &Flavour,
    holder: &Holder,
    query: &str,
    headers: &HeaderMap,
    body: Incoming,
) -> Result<Response> {
    let account = holder.may(Scope::FilesUpload)?;
    let echo = Echo { metadata: text(headers, "Upload-Metadata")?, concat: text(headers, "Upload-Concat")? };
    let metadata = Metadata::parse(echo.metadata.as_deref().unwrap_or_default())?;
    let (size, is_deferred) = (number(headers, "Upload-Length")?, text(headers, "Upload-Defer-Length")?);
    let has_body = body.length.map_or(body.has_type(BODY_TYPE), |length| length > 0);

    let mut target = match echo.concat.as_deref() {
        // A partial upload's metadata says nothing about the file that it will be part of.
        Some("partial") => Target { outcome: Outcome::Partial, ..Target::new(Draft::new("partial", None)?) },
        _ => (flavour.target)(&metadata)?,
    };
    target.note = Some(serde_json::to_string(&echo)?);
    let upload = if let Some(concat) = echo.concat.filter(|concat| concat != "partial") {
        let sources = partial_ids(&concat)?;
        if size.is_some() || is_deferred.is_some() || has_body {
            return Err(Error::invalid("A final upload takes neither a length nor a body."));
        }
        app.uploads.concatenate(account, Target { sources, ..target }).await?
    } else {
        if !matches!((size, is_deferred.as_deref()), (Some(_), None) | (None, Some("1"))) {
            return Err(Error::invalid("Send either Upload-Length or Upload-Defer-Length: 1."));
        }
        let first = has_body.then(|| chunk(headers, body)).transpose()?;
        app.uploads.open_at_offset(account, size, target, first).await?
    };
    let location =
        [(header::LOCATION, app.public_url.join(format!("{}/{}{query}", flavour.path, upload.id)))];
    Ok((StatusCode::CREATED, location, progress(&upload)).into_response())
}

pub async fn head(app: &App, holder: &Holder, id: &str) -> Result<Response> {
    let upload = app.uploads.settle_offset(find(app, holder, id).await?).await?;
    let echo: Echo = upload.target.note.as_deref().map(serde_json::from_str).transpose()?.unwrap_or_default();
    let is_deferred = upload.size.is_none() && upload.feed != Feed::Joined;
    let described = [
        ("upload-length", upload.size.map(|size| size.to_string())),
        ("upload-defer-length", is_deferred.then(|| "1".into())),
        ("upload-metadata", echo.metadata),
        ("upload-concat", echo.concat),
    ];
    Ok((those_present(described), progress(&upload), ()).into_response())
}

pub async fn patch(
    app: &App,
    holder: &Holder,
    id: &str,
    headers: &HeaderMap,
    body: Incoming,
) -> Result<Response> {
    let upload = find(app, holder, id).await?;
    if upload.feed == Feed::Joined {
        return Err(
            Code::Forbidden.because("A final upload takes no PATCH. Send the bytes to its partial uploads.")
        );
    }
    let appended = async {
        let chunk = chunk(headers, body)?;
        let offset =
            number(headers, "Upload-Offset")?.ok_or_else(|| Error::invalid("Upload-Offset is missing."))?;
        app.uploads.append(&upload, offset, number(headers, "Upload-Length")?, chunk).await
    };
    Ok(match appended.await {
        Ok(upload) => (StatusCode::NO_CONTENT, progress(&upload)).into_response(),
        Err(error) => (those_present([expiry(&upload)]), error).into_response(),
    })
}

/// A finished upload's file goes too, if the token may delete files.
pub async fn terminate(app: &App, holder: &Holder, id: &str) -> Result<Response> {
    let may_delete = holder.may(Scope::FilesWrite).is_ok();
    app.uploads.terminate(&find(app, holder, id).await?, may_delete).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

async fn find(app: &App, holder: &Holder, id: &str) -> Result<Upload> {
    app.uploads.find(holder.may(Scope::FilesUpload)?, id, &[Feed::Offset, Feed::Joined]).await
}

type Headers = AppendHeaders<Vec<(&'static str, String)>>;

fn progress(upload: &Upload) -> Headers {
    let is_complete = upload.state == State::Completed;
    those_present([
        // A concatenation has no offset that a client could continue from.
        ("upload-offset", (is_complete || upload.feed != Feed::Joined).then(|| upload.received.to_string())),
        expiry(upload),
        ("x-file-id", upload.file_id.map(|id| id.to_string())),
    ])
}

fn expiry(upload: &Upload) -> (&'static str, Option<String>) {
    (
        "upload-expires",
        upload.state.is_unfinished().then(|| httpdate::fmt_http_date(upload.expires_at.into())),
    )
}

fn those_present<const N: usize>(headers: [(&'static str, Option<String>); N]) -> Headers {
    AppendHeaders(headers.into_iter().filter_map(|(name, value)| Some((name, value?))).collect())
}

fn chunk(headers: &HeaderMap, body: Incoming) -> Result<append::Chunk<'static>> {
    if !body.has_type(BODY_TYPE) {
        return Err(Code::UnsupportedMediaType.because(format!("Content-Type must be {BODY_TYPE}.")));
    }
    checksum::checked(headers, body)
}

/// The ids in `final;<url> <url> ...`. A URL is never fetched: only its last segment counts.
fn partial_ids(concat: &str) -> Result<Vec<String>> {
    let urls = concat
        .strip_prefix("final;")
        .ok_or_else(|| Error::invalid("Upload-Concat must be `partial`, or `final;` and URLs."))?;
    let id = |url: &str| {
        url.split('?').next().and_then(|path| path.rsplit('/').next()).unwrap_or_default().to_owned()
    };
    Ok(urls.split_whitespace().map(id).collect())
}

fn text(headers: &HeaderMap, name: &str) -> Result<Option<String>> {
    match header_text(headers, name) {
        None if headers.contains_key(name) => Err(Error::invalid(format!("{name} must be ASCII."))),
        value => Ok(value.filter(|value| !value.is_empty()).map(String::from)),
    }
}

fn number(headers: &HeaderMap, name: &str) -> Result<Option<u64>> {
    let parse = |text: String| match text.bytes().all(|byte| byte.is_ascii_digit()) {
        // Digits that overflow are over any limit.
        true => Ok(text.parse().unwrap_or(u64::MAX)),
        false => Err(Error::invalid(format!("{name} must be a whole number, zero or more."))),
    };
    text(headers, name)?.map(parse).transpose()
}

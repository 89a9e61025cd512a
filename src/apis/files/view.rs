//! A file, as replies show it.

use askama::filters::{Html, escape};
use percent_encoding::utf8_percent_encode;
use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    base::{clock::Timestamp, digest::Digest, error::Result},
    domain::files::{File, Scope, folders},
    http::{
        App,
        download::{ESCAPED, present},
        replies::Status,
    },
};

#[derive(Serialize, ToSchema)]
#[schema(as = File)]
pub struct FileView {
    #[schema(example = 7)]
    id: i64,
    /// Unguessable. It works wherever `id` does, and names a public file's page.
    #[schema(example = "q3VbT0cXh7LmZ2aYw9RkPd")]
    short_id: String,
    #[schema(example = "report.pdf")]
    filename: String,
    #[schema(example = "active")]
    status: &'static str,
    file_size: u64,
    #[schema(example = "application/pdf")]
    mime_type: String,
    /// 0 or 1. For a file in a container, see `container`.
    is_public: u8,
    /// The container that holds the file, whose rules decide who reads it.
    container: Option<ContainerOfFile>,
    folder_id: Option<i64>,
    downloads: u64,
    /// UTC.
    #[schema(example = "2030-01-02 15:04:05")]
    created_at: String,
    updated_at: String,
    expires_at: Option<String>,
    /// For `If-Match`. It changes when the content is replaced.
    etag: String,
    /// Only if the server has verified it.
    checksum_sha256: Option<Digest>,
    /// The bytes of a public file.
    url: Option<String>,
    /// Empty for a private file.
    share_fields: Vec<ShareField>,
}

#[derive(Serialize, ToSchema)]
struct ContainerOfFile {
    id: String,
    name: String,
    /// Whether the rules let anybody read this file, with no token.
    anyone_can_read: bool,
}

#[derive(Serialize, ToSchema)]
pub struct ShareField {
    #[schema(example = "Page Link")]
    pub label: &'static str,
    pub value: String,
}

#[derive(Serialize, ToSchema)]
pub struct OneFile {
    status: Status,
    file: FileView,
}

impl OneFile {
    pub async fn new(app: &App, file: File) -> Result<Self> {
        Ok(Self { status: Status::Ok, file: FileView::of_all(app, vec![file]).await?.remove(0) })
    }
}

impl FileView {
    pub async fn of_all(app: &App, files: Vec<File>) -> Result<Vec<Self>> {
        let mut scopes = app.files.scopes(&files).await?;
        let described = |Scope { id, name, anyone_can_read }| ContainerOfFile { id, name, anyone_can_read };
        let view =
            |file: File| Self { container: scopes.remove(&file.id).map(described), ..Self::new(app, file) };
        Ok(files.into_iter().map(view).collect())
    }

    /// For a file that is in no container.
    pub fn new(app: &App, file: File) -> Self {
        let is_public = file.details.is_public;
        Self {
            url: is_public.then(|| app.public_url.join(public_path(&file))),
            share_fields: if is_public { share_fields(app, &file) } else { Vec::new() },
            downloads: app.files.downloads.of(&file),
            id: file.id,
            short_id: file.short_id,
            filename: file.details.name,
            status: "active",
            file_size: file.size,
            mime_type: file.details.content_type,
            is_public: is_public.into(),
            container: None,
            folder_id: folder_id(file.details.folder_id),
            created_at: plain_time(file.created_at),
            updated_at: plain_time(file.updated_at),
            expires_at: file.details.expires_at.map(plain_time),
            etag: file.version,
            checksum_sha256: file.sha256,
        }
    }
}

/// The top level is null on the wire.
pub fn folder_id(id: i64) -> Option<i64> {
    (id != folders::TOP).then_some(id)
}

/// The form of time that fyuhls clients read.
pub fn plain_time(time: Timestamp) -> String {
    time.utc().format("%Y-%m-%d %H:%M:%S").to_string()
}

/// What a page can show a file as.
#[derive(PartialEq)]
pub enum Medium {
    Image,
    Audio,
    Video,
}

impl Medium {
    pub fn of(file: &File) -> Option<Self> {
        let shown = present("", &file.details.content_type, false);
        match shown.content_type.to_ascii_lowercase().split_once('/')? {
            _ if !shown.disposition.starts_with("inline") => None,
            ("image", _) => Some(Self::Image),
            ("audio", _) | ("application", "ogg") => Some(Self::Audio),
            ("video", _) => Some(Self::Video),
            _ => None,
        }
    }
}

pub fn share_fields(app: &App, file: &File) -> Vec<ShareField> {
    let (page, bytes) =
        (app.public_url.join(format!("/file/{}", file.short_id)), app.public_url.join(public_path(file)));
    let Ok(html_name) = escape(&file.details.name, Html);
    // Forums have no common escape, but all leave a character reference as text.
    let forum_name = html_name.to_string().replace('[', "&#91;").replace(']', "&#93;");
    let anchor = format!(r#"<a href="{page}" target="_blank" rel="noopener">"#);
    let mut fields = vec![
        ("Page Link", page.clone()),
        ("HTML Code", format!("{anchor}{html_name}</a>")),
        ("Forum Code", format!("[url={page}]{forum_name}[/url]")),
    ];
    if Medium::of(file) == Some(Medium::Image) {
        fields.push(("Embed HTML Code", format!(r#"{anchor}<img src="{bytes}" alt="{html_name}"></a>"#)));
        fields.push(("Embed Forum Code", format!("[url={page}][img]{bytes}[/img][/url]")));
    }
    // A slash or a name of dots would lead somewhere else.
    let name = file.details.name.replace(['/', '\\'], "_");
    let name = if name.trim_matches('.').is_empty() { "file" } else { &name };
    fields.push(("Direct Link", format!("{bytes}/{}", utf8_percent_encode(name, ESCAPED))));
    fields.into_iter().map(|(label, value)| ShareField { label, value }).collect()
}

/// Where the gateway serves a public file's bytes.
pub fn public_path(file: &File) -> String {
    format!("/file/{}/content", file.short_id)
}

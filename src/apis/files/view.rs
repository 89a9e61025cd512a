//! A file, as replies show it.

use askama::filters::{Html, escape};
use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    base::{clock::Timestamp, digest::Digest},
    domain::files::{File, folders},
    http::{App, download::present, replies::Status},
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
    /// 0 or 1.
    is_public: u8,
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
    pub fn new(app: &App, file: File) -> Self {
        Self { status: Status::Ok, file: FileView::new(app, file) }
    }
}

impl FileView {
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

pub fn is_shown_as_image(file: &File) -> bool {
    let shown = present("", &file.details.content_type, false);
    shown.content_type.starts_with("image/") && shown.disposition.starts_with("inline")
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
    if is_shown_as_image(file) {
        fields.push(("Embed HTML Code", format!(r#"{anchor}<img src="{bytes}" alt="{html_name}"></a>"#)));
        fields.push(("Embed Forum Code", format!("[url={page}][img]{bytes}[/img][/url]")));
    }
    fields.into_iter().map(|(label, value)| ShareField { label, value }).collect()
}

/// Where the gateway serves a public file's bytes.
pub fn public_path(file: &File) -> String {
    format!("/file/{}/content", file.short_id)
}

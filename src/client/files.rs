//! `ls`, `link` and `rm`, and what the other commands need to know of a stored file.

use std::time::Duration;

use anyhow::{Context, ensure};
use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::{
    Options,
    connection::{Connection, Repeat},
    folders,
    folders::{FolderId, Tree},
    output::{note, print, printable, size, table},
    target::{Stored, Target},
};

/// Ten years, which the server clamps to the most that it allows.
pub const LONGEST_LINK: Duration = Duration::from_secs(10 * 365 * 24 * 3600);

#[derive(Deserialize, Serialize)]
pub struct File {
    pub id: i64,
    pub filename: String,
    pub file_size: u64,
    pub is_public: u8,
    pub folder_id: FolderId,
    pub created_at: String,
    pub expires_at: Option<String>,
    pub checksum_sha256: Option<String>,
    pub url: Option<String>,
    /// Passed on by `--json`.
    #[serde(flatten)]
    rest: Map<String, Value>,
}

impl File {
    fn access(&self) -> String {
        let container = self.rest.get("container").unwrap_or(&Value::Null);
        match (container["name"].as_str().map(printable), container["anyone_can_read"] == true) {
            (Some(name), true) => format!("public, in {name}"),
            (Some(name), false) => format!("by the rules of {name}"),
            (None, _) if self.is_public == 1 => "public".into(),
            (None, _) => "private".into(),
        }
    }
}

#[derive(Deserialize)]
pub struct FileReply {
    pub file: File,
}

#[derive(Deserialize, Serialize)]
pub struct SignedLink {
    pub url: String,
    expires_in: u32,
    #[serde(flatten)]
    rest: Map<String, Value>,
}

impl SignedLink {
    pub async fn fetch(connection: &Connection, id: &str, lifetime: Duration) -> anyhow::Result<Self> {
        connection.get(&format!("downloads/{id}/link?expires_in={}", lifetime.as_secs())).await
    }

    pub fn expires_at(&self) -> String {
        let expiry = std::time::SystemTime::now() + Duration::from_secs(self.expires_in.into());
        humantime::format_rfc3339_seconds(expiry).to_string()
    }
}

/// Parses a duration such as `90m` or `7d`; a bare number counts seconds.
pub fn lifetime(text: &str) -> anyhow::Result<Duration> {
    let parsed = text.parse().map(Duration::from_secs).ok().or_else(|| crate::config::any_duration(text));
    let lifetime = parsed.context("expected a duration such as 90m, 12h or 7d")?;
    ensure!(lifetime.as_secs() > 0, "the duration must be at least a second");
    Ok(lifetime)
}

#[derive(clap::Args)]
pub struct Ls {
    /// Only files whose name starts with this
    prefix: Option<String>,
    /// Only files directly in this folder, such as photos/2026; / is the top level
    #[arg(long, value_name = "PATH")]
    folder: Option<String>,
    /// Only files whose name contains this
    #[arg(long, value_name = "TEXT")]
    search: Option<String>,
    #[command(flatten)]
    options: Options,
}

impl Ls {
    pub async fn run(self) -> anyhow::Result<()> {
        let connection = Connection::open(&self.options)?;
        let mut filter = vec![("order", "name".to_owned())];
        filter.extend(self.prefix.map(|prefix| ("prefix", prefix)));
        filter.extend(self.search.map(|text| ("search", text)));
        if let Some(path) = &self.folder {
            filter.push(("folder_id", folders::filter_value(folders::find(&connection, path).await?)));
        }
        let files: Vec<File> = connection.list("files", &filter).await?;
        let tree = Tree::fetch(&connection).await?;
        let mut files: Vec<_> =
            files.into_iter().map(|file| (tree.path(file.folder_id, &file.filename), file)).collect();
        files.sort_by(|(one, _), (other, _)| one.cmp(other));

        if self.options.json {
            let with_path = |(path, mut file): (String, File)| {
                file.rest.insert("path".into(), path.into());
                file
            };
            return print(serde_json::to_string(&files.into_iter().map(with_path).collect::<Vec<_>>())?);
        }
        let rows = files.into_iter().map(|(path, file)| {
            [file.id.to_string(), size(file.file_size), file.access(), file.created_at, printable(&path)]
        });
        table(["ID", "SIZE", "ACCESS", "CREATED (UTC)", "NAME"], rows)
    }
}

#[derive(clap::Args)]
pub struct Link {
    /// The file's id, or a URL of it
    #[arg(value_name = "ID|URL")]
    target: Target,
    /// How long the link works, such as 10m or 7d, up to the server's limit
    #[arg(long, value_name = "DURATION", default_value = "1h", value_parser = lifetime)]
    expires: Duration,
    #[command(flatten)]
    options: Options,
}

impl Link {
    pub async fn run(self) -> anyhow::Result<()> {
        let stored = self.target.on(&self.options.server)?;
        let connection = Connection::open(&self.options)?;
        let id = match stored {
            Stored::Id(id) => id,
            Stored::Handle(handle) => {
                let named: Vec<File> = connection.list("files", &[("prefix", handle.to_lowercase())]).await?;
                named.first().context("none of your files is named by that handle")?.id.to_string()
            }
        };
        let link = SignedLink::fetch(&connection, &id, self.expires).await?;
        if self.options.json {
            return print(json!(link));
        }
        note(format_args!("The link expires at {}.", link.expires_at()));
        print(link.url)
    }
}

#[derive(clap::Args)]
pub struct Rm {
    /// The URL that `put` printed, an id from `ls`, or a file handle
    #[arg(required = true, value_name = "URL|ID")]
    targets: Vec<Target>,
    #[command(flatten)]
    options: Options,
}

impl Rm {
    pub async fn run(self) -> anyhow::Result<()> {
        let placed = self.targets.iter().map(|target| target.on(&self.options.server));
        let placed: Vec<_> = placed.collect::<anyhow::Result<_>>()?;
        let connection = Connection::open(&self.options)?;
        for stored in placed {
            let (deletion, name): (anyhow::Result<Value>, _) = match stored {
                Stored::Id(id) => {
                    (connection.call(Method::DELETE, &format!("files/{id}"), |request| request).await, id)
                }
                Stored::Handle(handle) => {
                    (connection.signed("delete", json!({"fileID": handle}), Repeat::Harmful).await, handle)
                }
            };
            deletion.with_context(|| format!("cannot delete file {name}"))?;
            if self.options.json {
                print(json!({"deleted": name}))?;
            } else {
                note(format_args!("Deleted file {name}."));
            }
        }
        Ok(())
    }
}

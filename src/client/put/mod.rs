//! `put`: files, directories and standard input go up through upload sessions.

mod bookmark;
mod session;
mod source;
mod upload;
mod walk;

use std::{path::PathBuf, time::Duration};

use anyhow::{Context, ensure};
use futures_util::{StreamExt, stream};
use serde_json::json;

pub use self::source::Source;
use self::{
    upload::Upload,
    walk::{Entry, Kind},
};
use super::{
    Options,
    connection::Connection,
    failure::{Failure, has_code},
    files::{File, LONGEST_LINK, SignedLink, lifetime},
    folders,
    folders::FolderId,
    output::{note, print, printable, progress_bar, size},
};

const PARALLEL_FILES: usize = 4;

#[derive(clap::Args)]
pub struct Put {
    /// Files, directories (which become folders), or - for standard input
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The name to store it under [default: its own name, or "stdin"]
    #[arg(long)]
    name: Option<String>,
    /// The folder to put it in, such as photos/2026; missing folders are made
    #[arg(long, value_name = "PATH")]
    folder: Option<String>,
    /// Let anyone who has the URL download it, for as long as the file exists
    #[arg(long)]
    public: bool,
    /// Delete the file after this long, such as 90m or 7d
    #[arg(long, value_name = "DURATION", value_parser = lifetime)]
    expires: Option<Duration>,
    /// Have the server check the SHA-256 of files over 64 MiB too, which takes about twice as long
    #[arg(long)]
    checksum: bool,
    #[command(flatten)]
    options: Options,
}

impl Put {
    pub async fn run(self) -> anyhow::Result<()> {
        ensure!(self.name.is_none() || self.paths.len() == 1, "--name needs exactly one path");
        let entries = self.paths.iter().map(|path| Entry::named(path, self.name.as_deref()));
        let entries = entries.collect::<anyhow::Result<_>>()?;

        let connection = Connection::open(&self.options)?;
        let folder = folders::find_or_make(&connection, self.folder.as_deref().unwrap_or_default()).await?;
        let mut left_out = LeftOut::default();
        let uploads = self.lay_out(&connection, entries, folder, &mut left_out).await?;
        if uploads.is_empty() && left_out.0 == 0 {
            note("There are no files to upload.");
        }

        let bar = progress_bar();
        bar.set_length(uploads.iter().map(|upload| upload.estimated_size).sum());
        let mut finished = stream::iter(&uploads)
            .map(async |upload| {
                let file = upload.run(&connection, &bar).await;
                let file = file.with_context(|| format!("cannot upload {}", upload.path.display()))?;
                let link = private_link(&connection, &file).await?;
                anyhow::Ok((file, link))
            })
            .buffered(PARALLEL_FILES);
        while let Some(outcome) = finished.next().await {
            match outcome {
                Ok((file, link)) => self.announce(file, link)?,
                Err(error) if uploads.len() == 1 && left_out.0 == 0 => return Err(error),
                Err(error) => left_out.add(error)?,
            }
        }
        ensure!(
            left_out.0 == 0,
            "{} of the entries could not be stored, as named above; the rest are",
            left_out.0
        );
        Ok(())
    }

    /// Makes a folder for each directory, and lists the files in the order in which they were named.
    async fn lay_out(
        &self,
        connection: &Connection,
        entries: Vec<Entry>,
        top: FolderId,
        left_out: &mut LeftOut,
    ) -> anyhow::Result<Vec<Upload>> {
        let mut uploads = Vec::new();
        let mut pending: Vec<_> = entries.into_iter().rev().map(|entry| (entry, top)).collect();
        while let Some((Entry { path, name, kind }, folder)) = pending.pop() {
            match kind {
                Kind::Directory(children) => match folders::find_or_make_child(connection, folder, &name)
                    .await
                {
                    Ok(made) => pending.extend(children.into_iter().rev().map(|child| (child, Some(made)))),
                    Err(error) => {
                        left_out.add(error.context(format!("cannot make a folder for {}", path.display())))?
                    }
                },
                Kind::LeftOut(error) => left_out.add(error)?,
                Kind::File { size } => uploads.push(Upload {
                    path,
                    name,
                    folder,
                    estimated_size: size,
                    is_public: self.public,
                    expires_in: self.expires.map(|lifetime| lifetime.as_secs()),
                    skip_if_stored: folder != top,
                    always_checksum: self.checksum,
                }),
            }
        }
        Ok(uploads)
    }

    fn announce(&self, file: File, link: Option<SignedLink>) -> anyhow::Result<()> {
        let url = link.as_ref().map(|link| &link.url).or(file.url.as_ref()).context("the file has no URL")?;
        let link_expiry = link.as_ref().map(SignedLink::expires_at);
        if self.options.json {
            return print(json!({"url": url, "url_expires_at": link_expiry, "file": file}));
        }
        let mut summary =
            format!("Stored {} ({}) as file {}.", printable(&file.filename), size(file.file_size), file.id);
        if let Some(expiry) = link_expiry {
            summary += &format!(" The link expires at {expiry}; `keystow link {}` makes another.", file.id);
        }
        if let Some(expiry) = &file.expires_at {
            summary += &format!(" The file will be deleted at {expiry} UTC.");
        }
        note(summary);
        print(url)
    }
}

/// Counts the entries that failed for a reason of their own.
#[derive(Default)]
struct LeftOut(usize);

impl LeftOut {
    /// Gives back an error that the remaining entries would meet too.
    fn add(&mut self, error: anyhow::Error) -> anyhow::Result<()> {
        let is_its_own = ["invalid_value", "file_too_large", "checksum_mismatch"]
            .iter()
            .any(|code| has_code(&error, code));
        if error.is::<Failure>() && !is_its_own {
            return Err(error);
        }
        note(format_args!("Left out: {}", printable(&format!("{error:#}"))));
        self.0 += 1;
        Ok(())
    }
}

/// A public file has a lasting URL of its own, and needs none.
async fn private_link(connection: &Connection, file: &File) -> anyhow::Result<Option<SignedLink>> {
    if file.url.is_some() {
        return Ok(None);
    }
    let link = SignedLink::fetch(connection, &file.id.to_string(), LONGEST_LINK).await;
    link.map(Some).with_context(|| format!("file {} is stored, but there is no link to it", file.id))
}

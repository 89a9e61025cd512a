//! Where downloaded bytes go. A file gets its name only once it is whole.

use std::{
    fs, io,
    io::IsTerminal,
    path::{Path, PathBuf},
};

use anyhow::{Context, bail, ensure};
use tempfile::TempPath;
use tokio::io::{AsyncSeekExt, AsyncWrite, AsyncWriteExt, BufWriter};

use crate::client::home;

const BUFFER_BYTES: usize = 1 << 20;

pub enum Sink {
    File {
        writer: BufWriter<tokio::fs::File>,
        partial: TempPath,
        destination: PathBuf,
    },
    /// Standard output, a pipe or a device: written in place, and never taken back.
    Stream(Box<dyn AsyncWrite + Unpin + Send>),
}

impl Sink {
    pub fn open(output: Option<&Path>) -> anyhow::Result<Self> {
        match output {
            None if io::stdout().is_terminal() => bail!("name a file with -o FILE, or print it with -o -"),
            Some(path) if path.as_os_str() != "-" => {
                Self::at(path).with_context(|| format!("cannot write {}", path.display()))
            }
            _ => Ok(Self::Stream(Box::new(tokio::io::stdout()))),
        }
    }

    fn at(path: &Path) -> anyhow::Result<Self> {
        let existing = fs::metadata(path).ok();
        let names_a_directory = path.to_string_lossy().ends_with(std::path::is_separator);
        ensure!(!names_a_directory && !path.is_dir(), "it is a directory; -o takes the name of a file");
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            let device = fs::OpenOptions::new().write(true).open(path)?;
            return Ok(Self::Stream(Box::new(tokio::fs::File::from_std(device))));
        }
        // A symbolic link is written through, not replaced.
        let destination = if path.is_symlink() { fs::canonicalize(path)? } else { path.to_owned() };
        let (file, partial) = tempfile::Builder::new()
            .prefix(".keystow-")
            .suffix(".partial")
            .make_in(home::parent(&destination), |path| fs::File::create_new(path))?
            .into_parts();
        if let Some(existing) = existing {
            file.set_permissions(existing.permissions())?;
        }
        Ok(Self::File { writer: BufWriter::with_capacity(BUFFER_BYTES, file.into()), partial, destination })
    }

    pub async fn write(&mut self, bytes: &[u8]) -> anyhow::Result<()> {
        let written = match self {
            Self::File { writer, .. } => writer.write_all(bytes).await,
            Self::Stream(stream) => stream.write_all(bytes).await,
        };
        written.context("cannot write the download")
    }

    pub async fn start_over(&mut self) -> anyhow::Result<()> {
        let Self::File { writer, .. } = self else {
            bail!("the download broke off, and the server cannot continue it; the output is incomplete");
        };
        writer.rewind().await?;
        Ok(writer.get_ref().set_len(0).await?)
    }

    /// Returns the path of the finished file, if this is one.
    pub async fn finish(self) -> anyhow::Result<Option<PathBuf>> {
        match self {
            Self::File { mut writer, partial, destination } => {
                let failed = || format!("cannot write {}", destination.display());
                writer.flush().await.with_context(failed)?;
                writer.into_inner().sync_all().await.with_context(failed)?;
                partial.persist(&destination).with_context(failed)?;
                Ok(Some(destination))
            }
            Self::Stream(mut stream) => {
                stream.flush().await.context("cannot write the download")?;
                Ok(None)
            }
        }
    }
}

//! One file's way to the server: skipped, resumed or sent from the start.

use std::path::PathBuf;

use indicatif::ProgressBar;
use reqwest::Method;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tokio::time::timeout;

use super::{
    Source,
    bookmark::{Bookmark, Unfinished},
    session::{CHANGED, Session, SessionReply},
};
use crate::{
    base::outbound,
    client::{
        connection::Connection,
        failure::{Failure, has_code},
        files::{File, FileReply, SignedLink},
        folders,
        folders::FolderId,
        http,
        output::{note, printable},
    },
};

/// A checksum costs a pass over the file here and another on the server, which for a large one doubles the time.
const CHECKSUM_UP_TO: u64 = 64 * 1024 * 1024;

pub struct Upload {
    pub path: PathBuf,
    pub name: String,
    pub folder: FolderId,
    pub estimated_size: u64,
    pub is_public: bool,
    pub expires_in: Option<u64>,
    /// Set inside a directory, so that putting it again adds only what is missing.
    pub skip_if_stored: bool,
    pub always_checksum: bool,
}

impl Upload {
    pub async fn run(&self, connection: &Connection, bar: &ProgressBar) -> anyhow::Result<File> {
        let checksum_up_to =
            if self.always_checksum || self.skip_if_stored { u64::MAX } else { CHECKSUM_UP_TO };
        let source = Source::open(&self.path, checksum_up_to).await?;
        bar.inc_length(source.size);
        bar.dec_length(self.estimated_size);
        if self.skip_if_stored
            && let Some(file) = self.stored_twin(connection, &source).await?
        {
            bar.inc(source.size);
            return Ok(file);
        }

        let path = std::path::absolute(&self.path)?;
        let bookmark = Bookmark::claim(&format!("{} {path:?} {}", connection.identity(), self.settings()));
        let sent = self.send(connection, &source, bookmark.as_ref(), bar).await;
        match bookmark {
            Some(bookmark) if sent.as_ref().is_err_and(may_pass) && bookmark.read().is_some() => {
                note(format_args!("Run the same command again to resume {}.", printable(&self.name)));
            }
            Some(bookmark) => bookmark.remove(),
            None => {}
        }
        Ok(connection.get::<FileReply>(&format!("files/{}", sent?)).await?.file)
    }

    /// Returns the id of the file.
    async fn send(
        &self,
        connection: &Connection,
        source: &Source,
        bookmark: Option<&Bookmark>,
        bar: &ProgressBar,
    ) -> anyhow::Result<i64> {
        let session = match self.resume(connection, source, bookmark).await? {
            Some(session) => session,
            None => {
                let mut request = self.settings();
                request["size"] = source.size.into();
                request["checksum_sha256"] = source.sha256.clone().into();
                let SessionReply { session, file_id } = Session::create(connection, &request).await?;
                if let Some(file_id) = file_id {
                    bar.inc(source.size);
                    return Ok(file_id);
                }
                let unfinished =
                    Unfinished { session: session.id.clone(), fingerprint: source.fingerprint() };
                if let Some(Err(error)) = bookmark.map(|bookmark| bookmark.write(&unfinished)) {
                    note(format_args!("This upload cannot be resumed if it is interrupted: {error}"));
                }
                session
            }
        };
        match session.finish(connection, source, bar).await {
            Err(error) if !may_pass(&error) => {
                session.abort(connection).await;
                let changed = has_code(&error, "checksum_mismatch");
                Err(if changed { error.context(CHANGED) } else { error })
            }
            result => result,
        }
    }

    /// The session that an earlier run left open, if the content is still the same.
    async fn resume(
        &self,
        connection: &Connection,
        source: &Source,
        bookmark: Option<&Bookmark>,
    ) -> anyhow::Result<Option<Session>> {
        let Some(earlier) = bookmark.and_then(Bookmark::read) else { return Ok(None) };
        let session = Session::find(connection, &earlier.session).await?;
        let Some(session) = session.filter(Session::can_continue) else { return Ok(None) };
        let name = printable(&self.name);
        if earlier.fingerprint != source.fingerprint() {
            note(format_args!("{name} has changed since its upload was interrupted; starting over."));
            session.abort(connection).await;
            return Ok(None);
        }
        note(format_args!("Resuming {name}; parts already stored: {}.", session.parts_stored().len()));
        Ok(Some(session))
    }

    /// A file in the same place with the same name, content and settings. Its expiry starts anew.
    async fn stored_twin(&self, connection: &Connection, source: &Source) -> anyhow::Result<Option<File>> {
        let filter = [("folder_id", folders::filter_value(self.folder)), ("prefix", self.name.clone())];
        let twin = connection.list::<File>("files", &filter).await?.into_iter().find(|file| {
            file.filename == self.name
                && file.checksum_sha256 == source.sha256
                && (file.is_public == 1) == self.is_public
                && file.expires_at.is_some() == self.expires_in.is_some()
        });
        let Some(file) = twin else { return Ok(None) };
        let verified = connection
            .call::<Value>(Method::POST, &format!("files/{}/verify", file.id), |request| request)
            .await;
        match verified {
            Ok(reply) if reply["intact"] == true => {}
            // The server gives up on a file that takes long to read.
            Ok(_) if stored_sha256(connection, &file).await.ok() == source.sha256 => {}
            Ok(_) => {
                note(format_args!(
                    "The stored copy of {} is not known to be good; sending it again.",
                    printable(&self.name)
                ));
                return Ok(None);
            }
            // A server of 0.1.0 has no such route.
            Err(error) if has_code(&error, "not_found") => {}
            Err(error) => return Err(error),
        }
        let Some(seconds) = self.expires_in else { return Ok(Some(file)) };
        let (route, change) = (format!("files/{}", file.id), json!({"expires_in": seconds}));
        let FileReply { file } =
            connection.call(Method::PATCH, &route, |request| request.json(&change)).await?;
        Ok(Some(file))
    }

    /// What the file will be, apart from its content.
    fn settings(&self) -> Value {
        json!({
            "filename": self.name,
            "folder_id": self.folder,
            "is_public": self.is_public,
            "file_expires_in": self.expires_in,
        })
    }
}

async fn stored_sha256(connection: &Connection, file: &File) -> anyhow::Result<String> {
    let link = SignedLink::fetch(connection, &file.id.to_string(), http::PATIENCE).await?;
    let request = outbound::following_client()?.get(link.url);
    let (mut response, mut hasher) = (timeout(http::PATIENCE, http::send(request)).await??, Sha256::new());
    while let Some(chunk) = timeout(http::PATIENCE, response.chunk()).await?? {
        hasher.update(&chunk);
    }
    Ok(hex::encode(hasher.finalize()))
}

fn may_pass(error: &anyhow::Error) -> bool {
    error.downcast_ref().is_some_and(Failure::is_transient)
}

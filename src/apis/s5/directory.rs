//! Uploading a web app: all of its files and its manifest become pins together, or none of them does.
//!
//! Until the last one has arrived they are private files that expire, so a crash leaves nothing for long.

use bytes::Bytes;
use futures_util::{StreamExt, stream};

use super::{
    format::{
        cid,
        manifest::{File, MOST_FILES, MOST_TRY_FILES, Manifest},
    },
    manifests::LARGEST_MANIFEST,
    pins,
    pins::Pins,
};
use crate::{
    base::{
        digest::Digest,
        error::{Code, Error, Result},
        media_type,
        memory::Share,
        names,
    },
    domain::{
        accounts::Account,
        files::{Address, Bytestream, Draft, blobs, no_such_file, webhooks::Event},
        identity::rights,
        uploads::Target,
    },
};

/// A file's entry in the manifest beside its path and type, at the most.
const ENTRY_BYTES: usize = 50;
const MEMORY_PER_ENTRY: usize = 256;

pub struct Directory<'a> {
    pins: &'a Pins,
    account: &'a Account,
    manifest: Manifest,
    manifest_bytes: usize,
    /// The id and the digest of each file so far.
    arrived: Vec<(i64, Digest)>,
    memory: Share,
}

impl<'a> Directory<'a> {
    /// `manifest` has everything but the files.
    pub fn begin(pins: &'a Pins, account: &'a Account, manifest: Manifest) -> Result<Self> {
        manifest.name.as_deref().map(names::check_name).transpose()?;
        if manifest.try_files.len() > MOST_TRY_FILES {
            return Err(Code::TooLarge.because(format!("A web app can have {MOST_TRY_FILES} try-files.")));
        }
        if let Some(status) = manifest.error_pages.keys().find(|status| !(400..600).contains(*status)) {
            return Err(Error::invalid(format!(
                "An error page is for a status from 400 to 599, not {status}."
            )));
        }
        for path in manifest.try_files.iter().chain(manifest.error_pages.values()) {
            checked_path(path)?;
        }
        let manifest_bytes = manifest.encode().len();
        Ok(Self { pins, account, manifest, manifest_bytes, arrived: Vec::new(), memory: Share::default() })
    }

    /// The path's extension decides the type, since clients label their parts carelessly.
    pub async fn add(&mut self, path: &str, declared_type: Option<&str>, body: Bytestream<'_>) -> Result<()> {
        let path = checked_path(path)?;
        if self.manifest.files.contains_key(path) {
            return Err(Error::invalid(format!("The path {path} is in the upload twice.")));
        }
        let mut draft =
            Draft::new(path, declared_type.filter(|_| media_type::guess(path) == media_type::UNKNOWN))?;
        let body = pins::detect_type(&mut draft, body).await?;
        self.make_room(path.len() + draft.content_type.len() + ENTRY_BYTES).await?;

        let media_type = Some(draft.content_type.clone());
        let (digest, size) = self.store(draft, body).await?;
        let cid = cid::raw(self.pins.hash_tag, &digest, size);
        self.manifest.files.insert(path.into(), File { cid, media_type });
        Ok(())
    }

    /// Pins everything and returns the manifest's digest, or removes what arrived if `received` is an error.
    pub async fn finish(mut self, received: Result<()>) -> Result<Digest> {
        let outcome = match received {
            Ok(()) => self.publish().await,
            Err(error) => Err(error),
        };
        if outcome.is_err() {
            // If this fails too, they expire.
            self.discard().await.ok();
        }
        outcome
    }

    async fn make_room(&mut self, entry_bytes: usize) -> Result<()> {
        self.manifest_bytes += entry_bytes;
        if self.manifest.files.len() == MOST_FILES || self.manifest_bytes as u64 > LARGEST_MANIFEST {
            let why =
                format!("A web app can have {MOST_FILES} files, and a manifest of {LARGEST_MANIFEST} bytes.");
            return Err(Code::TooLarge.because(why));
        }
        let held = 2 * self.manifest_bytes + self.arrived.len() * MEMORY_PER_ENTRY;
        self.pins.memory.cover(&mut self.memory, held).await
    }

    async fn store(&mut self, draft: Draft, body: Bytestream<'_>) -> Result<(Digest, u64)> {
        let lifetime = Some(self.pins.uploads.expiry().as_secs().max(1));
        let target = Target { is_provisional: true, lifetime, ..Target::new(draft) };
        let file = self.pins.uploads.receive(self.account, None, target, body).await?;
        let blob = self.pins.index.db().blob_of(&file).await?;
        let digest = blob.and_then(|blob| blob.blake3).ok_or_else(no_such_file)?;
        self.arrived.push((file.id, digest));
        Ok((digest, file.size))
    }

    async fn publish(&mut self) -> Result<Digest> {
        if self.manifest.files.is_empty() {
            return Err(Error::invalid("The form has no file."));
        }
        let draft =
            Draft::new(self.manifest.name.as_deref().unwrap_or("web app"), Some("application/msgpack"))?;
        let (digest, _) =
            self.store(draft, stream::iter([Ok(Bytes::from(self.manifest.encode()))]).boxed()).await?;

        let mut tx = self.pins.index.begin_for(self.account.id).await?;
        rights::require_to_store(&mut tx, &[(self.account.id, self.account.credential.as_ref())]).await?;
        for &(file_id, digest) in &self.arrived {
            let changed =
                || Code::Conflict.because("A file was changed or deleted while the others arrived.");
            if let Some(mut pin) = tx.own_file_at(self.account.id, Address::Content(digest)).await? {
                tx.renew_at_digest(self.account.id, digest).await?;
                if let Some(copy) = self.pins.files.remove_unannounced(&mut tx, file_id).await?
                    && tx.blob(copy.blob_id).await?.is_some_and(|blob| blob.blake3 == Some(digest))
                {
                    blobs::refresh(&mut tx, &mut pin, copy.blob_id).await?;
                }
                continue;
            }
            let pin = tx.move_to_digest(file_id, digest).await?.ok_or_else(changed)?;
            self.pins.files.webhooks.announce(&mut tx, Event::Created, &pin).await?;
        }
        // A commit that reports failure may have happened, and then these must not be discarded.
        self.arrived.clear();
        self.pins.jobs.commit(tx).await.map(|()| digest)
    }

    async fn discard(&self) -> Result<()> {
        let mut tx = self.pins.index.begin_for(self.account.id).await?;
        for &(file_id, _) in &self.arrived {
            self.pins.files.remove_unannounced(&mut tx, file_id).await?;
        }
        self.pins.jobs.commit(tx).await
    }
}

/// The path without its leading slash. It is never a path on this server, but may become one for whoever
/// downloads the web app.
fn checked_path(path: &str) -> Result<&str> {
    let path = path.strip_prefix('/').unwrap_or(path);
    names::check_name(path)
        .map_err(|error| Code::InvalidValue.because(format!("A path is a name. {}", error.message)))?;
    if path.contains('\\') || path.split('/').any(|segment| matches!(segment, "" | "." | "..")) {
        return Err(Error::invalid(format!(
            "The path {path} has a backslash, or a segment that is empty, `.` or `..`."
        )));
    }
    Ok(path)
}

//! Remembers the session of an unfinished upload, so that the same command can take it up again.

use std::{
    fs,
    fs::File,
    io,
    io::{Seek, Write},
    path::PathBuf,
};

use serde::{Deserialize, Serialize};

use crate::client::home;

#[derive(Deserialize, Serialize)]
pub struct Unfinished {
    pub session: String,
    /// Of the content when the session began.
    pub fingerprint: String,
}

/// Locked for as long as it lives, so that two commands never feed one session.
pub struct Bookmark {
    file: File,
    path: PathBuf,
}

impl Bookmark {
    /// `None` if another command holds it or the config directory cannot be written. The upload then
    /// works all the same, but cannot be resumed.
    pub fn claim(upload: &str) -> Option<Self> {
        let path = home::file_for("uploads", upload).ok()?;
        home::make_parent(&path).ok()?;
        let file = File::options().read(true).write(true).create(true).truncate(false).open(&path).ok()?;
        file.try_lock().ok()?;
        Some(Self { file, path })
    }

    pub fn read(&self) -> Option<Unfinished> {
        (&self.file).rewind().ok()?;
        serde_json::from_reader(io::BufReader::new(&self.file)).ok()
    }

    pub fn write(&self, unfinished: &Unfinished) -> io::Result<()> {
        let mut file = &self.file;
        file.set_len(0)?;
        file.rewind()?;
        file.write_all(&serde_json::to_vec(unfinished)?)
    }

    pub fn remove(self) {
        // One that stays behind names a finished session, which the next run sees through.
        let _ = fs::remove_file(&self.path);
    }
}

//! Reading the manifest of a web app.

use futures_util::TryStreamExt;

use super::{
    format::{cid::Cid, manifest::Manifest},
    pins::Pins,
};
use crate::{
    base::{
        error::{Code, Error, Result},
        memory::Share,
    },
    config::MIB,
};

pub const LARGEST_MANIFEST: u64 = 4 * MIB;
/// Covers a manifest's bytes, what they decode to, and a rendering of that.
const MEMORY_PER_BYTE: usize = 6;

impl Pins {
    /// The manifest that `cid` names, with the memory that is set aside for it.
    pub async fn manifest(&self, cid: Cid) -> Result<(Manifest, Share)> {
        let file = self.find(cid).await?.file;
        if file.size > LARGEST_MANIFEST {
            return Err(Code::TooLarge.because(format!("A manifest can have {LARGEST_MANIFEST} bytes.")));
        }
        let (mut memory, mut bytes) = (Share::default(), Vec::new());
        self.memory.cover(&mut memory, file.size as usize * MEMORY_PER_BYTE).await?;
        let mut chunks = self.files.blobs.read(&file, 0..file.size).await?;
        while let Some(chunk) = chunks.try_next().await? {
            bytes.extend_from_slice(&chunk);
        }
        if !Manifest::is_announced_by(&bytes) {
            return Err(not_a_web_app());
        }
        Ok((Manifest::decode(&bytes)?, memory))
    }
}

pub fn not_a_web_app() -> Error {
    Code::UnsupportedMediaType
        .because("This CID does not name a web app, which is the only metadata that is read here.")
}

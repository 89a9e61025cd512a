//! Signatures that make a URL its own credential, for one purpose and until one moment.

use crate::{
    base::{
        clock::Timestamp,
        error::{Code, Error, Result},
    },
    index::Db,
};

/// What a link allows. The purpose is signed too, so a link of one kind is useless as another.
pub enum Grant<'a> {
    Download { short_id: &'a str },
    UploadPart { upload_id: &'a str, number: u32 },
}

#[derive(Clone)]
pub struct LinkSigner([u8; 32]);

impl LinkSigner {
    /// The secret is made once and kept in the index, where every replica finds it.
    pub async fn load(db: &mut Db) -> Result<Self> {
        let secret = db.secret("links", &rand::random::<[u8; 32]>()).await?;
        secret.try_into().map(Self).map_err(|_| Error::internal("the link secret in the index is damaged"))
    }

    /// The query of a link, without its question mark.
    pub fn query(&self, grant: &Grant, expires: Timestamp) -> String {
        format!("token={}&expires={}", self.mac(grant, expires.seconds()), expires.seconds())
    }

    pub fn verify(&self, grant: &Grant, token: &str, expires: i64) -> Result<()> {
        // Hashes compare in constant time.
        if !blake3::Hash::from_hex(token).is_ok_and(|token| token == self.mac(grant, expires)) {
            return Err(Code::BadLink.because("The link's signature is not valid."));
        }
        if Timestamp::from_seconds(expires.saturating_add(1)).has_passed() {
            return Err(Code::BadLink.because("The link has expired."));
        }
        Ok(())
    }

    fn mac(&self, grant: &Grant, expires: i64) -> blake3::Hash {
        let message = match grant {
            Grant::Download { short_id } => format!("download {expires} {short_id}"),
            Grant::UploadPart { upload_id, number } => format!("part {expires} {number} {upload_id}"),
        };
        blake3::keyed_hash(&self.0, message.as_bytes())
    }
}

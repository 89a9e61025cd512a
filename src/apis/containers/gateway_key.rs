//! The gateway's own P-256 key. Its address is the sender of every request that has no account.

use std::{fs::File, io::Read};

use anyhow::{Context, bail};
use p256::{
    ecdsa::{Signature, SigningKey, signature::Signer},
    elliptic_curve::Generate,
};
use prost::Message;

use super::{ObjectId, OwnerId, access::Scheme, ids, wire};
use crate::{
    config::{decode_text, unwrapped, without_comments},
    index::Db,
};

const MAX_FILE_BYTES: u64 = 4096;
const FORMS: &str = "a P-256 private key as 64 hex digits or in WIF";

#[derive(Clone)]
pub struct GatewayKey {
    key: SigningKey,
    address: OwnerId,
}

impl GatewayKey {
    pub fn from_secret(secret: &[u8]) -> Option<Self> {
        let key = SigningKey::from_slice(secret).ok().filter(|_| secret.len() == 32)?;
        Some(Self { address: OwnerId::of_key(key.verifying_key()), key })
    }

    /// The key that the first server to start made for all of them.
    pub async fn kept_in(db: &mut Db) -> anyhow::Result<Self> {
        let secret = db.secret("gateway key", &SigningKey::generate().to_bytes()).await?;
        Self::from_secret(&secret).context("the gateway key in the index is damaged")
    }

    /// Reads the setting: the key itself, or the path of a file that holds it.
    ///
    /// No error repeats the setting, which may be a secret with one character wrong.
    pub fn from_setting(setting: &str) -> anyhow::Result<Self> {
        if let Some(key) = Self::from_text(setting) {
            return Ok(key);
        }
        let mut bytes = Vec::new();
        File::open(setting)
            .and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut bytes))
            .with_context(|| format!("--gateway-key is neither {FORMS} nor a readable file"))?;
        // Half a key in hex is 32 bytes too, and must not pass for a raw one.
        let raw =
            || Self::from_secret(&bytes).filter(|_| !bytes.trim_ascii().iter().all(u8::is_ascii_graphic));
        match decode_text(&bytes).ok().and_then(|text| Self::from_text(&text)).or_else(raw) {
            Some(key) => Ok(key),
            None => bail!("the file named by --gateway-key must hold only {FORMS}, or its 32 raw bytes"),
        }
    }

    fn from_text(text: &str) -> Option<Self> {
        let text = without_comments(text);
        let text = unwrapped(&text);
        let digits = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text);
        Self::from_secret(&hex::decode(digits).ok().or_else(|| from_wif(text))?)
    }

    pub fn address(&self) -> OwnerId {
        self.address
    }

    /// In compressed SEC1 form.
    pub fn public_key(&self) -> Vec<u8> {
        self.key.verifying_key().to_sec1_point(true).as_bytes().to_vec()
    }

    /// Vouches for an object, as a NeoFS header's signature does.
    pub fn sign_id(&self, id: ObjectId) -> Vec<u8> {
        self.sign(&wire::Id::of(id.as_bytes()).encode_to_vec()).value
    }

    pub(super) fn sign(&self, message: &[u8]) -> wire::Signature {
        let signature: Signature = self.key.sign(message);
        wire::Signature { key: self.public_key(), value: signature.to_vec(), scheme: Scheme::Sha256 as i32 }
    }
}

fn from_wif(text: &str) -> Option<Vec<u8>> {
    let bytes = ids::from_base58(text)?;
    let (payload, check) = bytes.split_last_chunk()?;
    match payload {
        [0x80, secret @ .., 0x01] if *check == ids::checksum(payload) => Some(secret.to_vec()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The example of NEP-2, whose hex and WIF forms are both published.
    const HEX: &str = "cbf4b9f70470856bb4f40f80b87edb90865997ffee6df315ab166d713af433a5";
    const WIF: &str = "L44B5gGEpqEDRS9vVPz7QT35jcBG2r3CZwSwQ4fCewXAhAhqGVpP";

    fn from_file(bytes: &[u8]) -> anyhow::Result<OwnerId> {
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(&file, bytes)?;
        Ok(GatewayKey::from_setting(file.path().to_str().unwrap())?.address())
    }

    #[test]
    fn every_form_gives_the_same_key() {
        let address = GatewayKey::from_setting(HEX).unwrap().address();
        assert_eq!(GatewayKey::from_setting(WIF).unwrap().address(), address);
        let utf16 = format!("\u{feff}{WIF}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [hex::decode(HEX).unwrap(), format!("\u{feff}0x{HEX}\r\n").into_bytes(), utf16] {
            assert_eq!(from_file(&bytes).unwrap(), address);
        }
    }

    #[test]
    fn a_damaged_key_is_refused_and_not_repeated() {
        for damaged in [&HEX[..32], &HEX[..62], &WIF.replace('P', "Q"), &"0".repeat(64)] {
            let error = GatewayKey::from_setting(damaged).err().unwrap();
            assert!(!format!("{error:#}").contains(damaged));
            assert!(from_file(damaged.as_bytes()).is_err(), "{damaged}");
        }
    }
}

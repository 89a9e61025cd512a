//! The user's secp256k1 key: its file, and the envelopes that it signs.

use std::{
    io,
    path::{Path, PathBuf},
};

use anyhow::{Context, bail, ensure};
use k256::ecdsa::SigningKey;
use serde_json::{Value, json};
use sha3::{Digest, Keccak256};

use super::{home, output::note};

/// A third of what servers allow, which leaves room for a clock that is off in either direction.
const ENVELOPE_LIFETIME_SECONDS: i64 = 300;
const HEX_DIGITS: usize = 64;

pub struct Key(SigningKey);

impl Key {
    pub fn generate() -> Self {
        loop {
            if let Ok(key) = SigningKey::from_slice(&rand::random::<[u8; 32]>()) {
                return Self(key);
            }
        }
    }

    pub fn default_path() -> anyhow::Result<PathBuf> {
        Ok(home::directory()?.join("key"))
    }

    /// The key in the chosen file, or else the default key, which is made if there is none.
    ///
    /// A chosen file must exist: a mistyped name should not quietly become a second account.
    pub fn chosen_or_default(chosen: Option<&Path>) -> anyhow::Result<Self> {
        if let Some(path) = chosen {
            return Self::read(path);
        }
        let path = Self::default_path()?;
        if !path.exists() {
            match Self::generate().write_new(&path) {
                Ok(()) => note(format_args!(
                    "Made a new key in {}. Keep a copy: it is the only way into your account.",
                    path.display()
                )),
                // Another command that started at the same moment was first.
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                Err(error) => bail!("cannot make a key in {}: {error}", path.display()),
            }
        }
        Self::read(&path)
    }

    pub fn read(path: &Path) -> anyhow::Result<Self> {
        if !path.exists() {
            let is_a_key = path.to_str().is_some_and(|text| Self::parse(text).is_ok());
            ensure!(!is_a_key, "expected the name of a key file, not the key itself");
            bail!("there is no key file {0}; `keystow keygen {0}` makes one", path.display());
        }
        let text = crate::config::read_text(path)?;
        Self::parse(&text).with_context(|| format!("{} does not hold a key", path.display()))
    }

    /// Errors never quote the text, which may be most of a secret.
    fn parse(text: &str) -> anyhow::Result<Self> {
        ensure!(!text.contains("-----BEGIN"), "it is a PEM file, and a key is {HEX_DIGITS} hex digits");
        let is_padding = |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}');
        let digits: String =
            crate::config::without_comments(text).chars().filter(|&c| !is_padding(c)).collect();
        let digits = digits.trim_matches(['"', '\'']);
        let digits = digits.strip_prefix("0x").or(digits.strip_prefix("0X")).unwrap_or(digits);
        ensure!(!digits.is_empty(), "it is empty");
        if let Some(position) = digits.chars().position(|c| !c.is_ascii_hexdigit()) {
            bail!("character {} is not a hex digit", position + 1);
        }
        ensure!(digits.len() == HEX_DIGITS, "it has {} hex digits, and a key has {HEX_DIGITS}", digits.len());
        let key = SigningKey::from_slice(&hex::decode(digits)?).ok();
        key.map(Self).context("the number is outside the range of secp256k1 keys")
    }

    /// Never replaces a file: that could be the only copy of another key.
    pub fn write_new(&self, path: &Path) -> io::Result<()> {
        home::stage_secret(path, &self.secret())?.persist_noclobber(path)?;
        Ok(())
    }

    pub fn secret(&self) -> String {
        hex::encode(self.0.to_bytes())
    }

    pub fn public_key(&self) -> String {
        hex::encode(self.0.verifying_key().to_sec1_point(true))
    }

    pub fn address(&self) -> String {
        let point = self.0.verifying_key().to_sec1_point(false);
        format!("0x{}", hex::encode(&Keccak256::digest(&point.as_bytes()[1..])[12..]))
    }

    /// Signs `body`, a JSON object, for one POST to `url` with the binary part of this SHA-256.
    pub fn envelope(&self, url: &str, mut body: Value, part_sha256: Option<&str>) -> Value {
        body["bind"] = json!({
            "method": "POST",
            "url": url,
            "expires": chrono::Utc::now().timestamp() + ENVELOPE_LIFETIME_SECONDS,
            "nonce": random_id(),
        });
        if let Some(sha256) = part_sha256 {
            body["bind"]["sha256"] = sha256.into();
        }
        let body = body.to_string();
        let (signature, recovery) = self.0.sign_prehash_recoverable(&Keccak256::digest(&body));
        json!({
            "requestBody": body,
            "signature": hex::encode([&signature.to_bytes()[..], &[recovery.to_byte()]].concat()),
            "address": self.address(),
        })
    }
}

pub fn random_id() -> String {
    hex::encode(rand::random::<[u8; 16]>())
}

#[cfg(test)]
mod tests {
    use proptest::{
        prelude::*,
        test_runner::{Config, RngSeed},
    };

    use super::*;

    #[test]
    fn the_key_numbered_one_has_its_well_known_address() {
        let key = Key::parse(&format!("{:064x}", 1)).unwrap();
        assert_eq!(key.public_key(), "0279be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798");
        assert_eq!(key.address(), "0x7e5f4552091a69125d5dfcb7b8c2659029395bdf");
    }

    #[test]
    fn what_is_not_a_key_is_refused_with_the_cause() {
        for (text, cause) in [
            (" \n".to_owned(), "empty"),
            ("ab".repeat(31), "62 hex digits"),
            ("ab".repeat(64), "128 hex digits"),
            (format!("abcx{}", "0".repeat(60)), "character 4"),
            ("0".repeat(64), "range"),
            ("f".repeat(64), "range"),
            ("-----BEGIN EC PRIVATE KEY-----".to_owned(), "PEM"),
        ] {
            let error = Key::parse(&text).err().expect("not a key").to_string();
            assert!(error.contains(cause), "{error}");
        }
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn padding_prefix_and_case_do_not_change_a_key(
            digits in "[1-9a-e][0-9a-fA-F]{63}",
            before in "[ \t\r\n]{0,3}(0x|0X)?",
            after in "[ \t\r\n]{0,3}",
        ) {
            prop_assert_eq!(Key::parse(&format!("{before}{digits}{after}")).unwrap().secret(), digits.to_lowercase());
        }

        #[test]
        fn short_text_is_never_a_key(text in "\\PC{0,63}") {
            prop_assert!(Key::parse(&text).is_err());
        }
    }
}

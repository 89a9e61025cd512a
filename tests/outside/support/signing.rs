//! The one way that tests sign: every scheme and form, written apart from the server's code.

use k256::ecdsa::signature::Signer;
use reqwest::multipart::{Form, Part};
use sha3::{Digest, Keccak256};

use super::{Value, json, sha256_hex, unique_hex, unix_now};

#[derive(Clone, Copy, Debug, PartialEq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Scheme {
    Secp256k1,
    Eip191,
    P256,
    Ed25519,
}

impl Scheme {
    pub const ALL: [Self; 4] = [Self::Secp256k1, Self::Eip191, Self::P256, Self::Ed25519];
}

#[derive(Clone)]
pub struct Key {
    pub scheme: Scheme,
    pub secret: [u8; 32],
}

impl Key {
    pub fn new(scheme: Scheme) -> Self {
        let mut secret: [u8; 32] = rand::random();
        secret[0] &= 0x7f; // below the order of either curve
        Self { scheme, secret }
    }

    pub fn from_hex(scheme: Scheme, secret: &str) -> Self {
        Self { scheme, secret: hex::decode(secret).unwrap().try_into().unwrap() }
    }

    /// Hex; compressed where the curve has a choice.
    pub fn public_key(&self) -> String {
        match self.scheme {
            Scheme::Secp256k1 | Scheme::Eip191 => {
                hex::encode(self.k256().verifying_key().to_sec1_point(true))
            }
            Scheme::P256 => hex::encode(self.p256().verifying_key().to_sec1_point(true)),
            Scheme::Ed25519 => hex::encode(self.ed25519().verifying_key()),
        }
    }

    /// The Ethereum address of a secp256k1 key, in lower case.
    pub fn address(&self) -> String {
        let point = self.k256().verifying_key().to_sec1_point(false);
        format!("0x{}", hex::encode(&Keccak256::digest(&point.as_bytes()[1..])[12..]))
    }

    /// 65 bytes, ending in `v`, on secp256k1; 64 otherwise.
    pub fn signature(&self, message: &[u8]) -> Vec<u8> {
        let recoverable = |digest: &[u8], first_v: u8| {
            let (signature, id) = self.k256().sign_prehash_recoverable(digest);
            [&signature.to_bytes()[..], &[first_v + id.to_byte()]].concat()
        };
        match self.scheme {
            Scheme::Secp256k1 => recoverable(&Keccak256::digest(message), 0),
            Scheme::Eip191 => {
                let prefix = format!("\x19Ethereum Signed Message:\n{}", message.len());
                recoverable(&Keccak256::digest([prefix.as_bytes(), message].concat()), 27)
            }
            Scheme::P256 => Signer::<p256::ecdsa::Signature>::sign(&self.p256(), message).to_bytes().to_vec(),
            Scheme::Ed25519 => ed25519_dalek::Signer::sign(&self.ed25519(), message).to_bytes().to_vec(),
        }
    }

    /// In the usual form of the key's scheme. `body` is JSON, or any text.
    pub fn sign(&self, body: impl ToString) -> Envelope {
        match self.scheme {
            Scheme::Secp256k1 | Scheme::Eip191 => self.recovered(body),
            Scheme::P256 | Scheme::Ed25519 => self.keyed(body),
        }
    }

    pub fn recovered(&self, body: impl ToString) -> Envelope {
        let body = body.to_string();
        let signature = hex::encode(self.signature(body.as_bytes()));
        self.envelope(json!({"requestBody": body, "signature": signature, "address": self.address()}))
    }

    pub fn keyed(&self, body: impl ToString) -> Envelope {
        let body = body.to_string();
        let signature = hex::encode(&self.signature(body.as_bytes())[..64]);
        self.envelope(json!({"requestBody": body, "signature": signature, "publicKey": self.public_key()}))
    }

    /// `object` must have the canonical keys in their canonical order.
    pub fn nested(&self, name: &str, object: Value) -> Envelope {
        let signature = hex::encode(self.signature(as_go_writes(&object).as_bytes()));
        self.envelope(json!({"signature": signature, "address": self.address(), name: object}))
    }

    fn envelope(&self, fields: Value) -> Envelope {
        match self.scheme {
            Scheme::Secp256k1 => Envelope(fields),
            other => Envelope(fields).with("scheme", other.to_string()),
        }
    }

    fn k256(&self) -> k256::ecdsa::SigningKey {
        k256::ecdsa::SigningKey::from_slice(&self.secret).unwrap()
    }

    pub fn p256(&self) -> p256::ecdsa::SigningKey {
        p256::ecdsa::SigningKey::from_slice(&self.secret).unwrap()
    }

    pub fn ed25519(&self) -> ed25519_dalek::SigningKey {
        ed25519_dalek::SigningKey::from_bytes(&self.secret)
    }
}

/// Adds a `bind` member for a POST to `url`: a fresh nonce, and the digest of the binary part if there is one.
pub fn bind(mut body: Value, url: &str, binary: Option<&[u8]>) -> Value {
    body["bind"] =
        json!({"method": "POST", "url": url, "expires": unix_now() + 600, "nonce": unique_hex(32)});
    if let Some(binary) = binary {
        body["bind"]["sha256"] = sha256_hex(binary).into();
    }
    body
}

/// Send it with `.json(&envelope)` or `.multipart(envelope.form(..))`.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Envelope(pub Value);

impl Envelope {
    pub fn with(mut self, field: &str, value: impl Into<Value>) -> Self {
        self.0[field] = value.into();
        self
    }

    pub fn without(mut self, field: &str) -> Self {
        self.0.as_object_mut().unwrap().shift_remove(field);
        self
    }

    pub fn text_form(&self) -> Form {
        let fields = self.0.as_object().unwrap().iter();
        fields.fold(Form::new(), |form, (name, value)| form.text(name.clone(), super::text(value)))
    }

    /// The text fields, then one binary part.
    pub fn form(&self, part_name: &str, bytes: &[u8]) -> Form {
        let part = Part::bytes(bytes.to_vec()).file_name(part_name.to_owned());
        self.text_form().part(part_name.to_owned(), part.mime_str("application/octet-stream").unwrap())
    }
}

/// A flat object as Go's `json.Marshal` writes it.
pub fn as_go_writes(object: &Value) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        '\n' | '\r' | '\t' => c.escape_default().to_string(),
        '\0'..='\x1f' | '<' | '>' | '&' | '\u{2028}' | '\u{2029}' => format!("\\u{:04x}", u32::from(c)),
        _ => c.to_string(),
    };
    let members = object.as_object().unwrap().iter().map(|(name, value)| match value.as_str() {
        Some(text) => format!("\"{name}\":\"{}\"", text.chars().map(escape).collect::<String>()),
        None => format!("\"{name}\":{value}"),
    });
    format!("{{{}}}", members.collect::<Vec<_>>().join(","))
}

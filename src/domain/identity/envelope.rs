//! The signed envelope, in its recovered, keyed and nested forms. `docs/signing.md` describes it.

use serde_json::Value;

use super::{
    Binding, NestedForm, PublicKey, binding, binding::refused, fields, fields::Fields, signature,
    signature::Scheme,
};
use crate::{
    base::{
        digest::{Digest, decode_hex},
        error::{Error, Result},
    },
    index::Db,
};

pub struct Envelope {
    scheme: Scheme,
    signature: Vec<u8>,
    address: Option<String>,
    public_key: Option<PublicKey>,
    /// The text that was signed. A nested object may have several spellings, of which one must match.
    signed: Vec<String>,
    pub is_nested: bool,
}

/// The request as the server sees it, for comparing with a binding.
pub struct Route<'a> {
    pub method: &'a str,
    pub url: String,
    pub part_sha256: Option<Digest>,
}

/// A signature that holds, with its binding or timestamp checked.
pub struct Proof {
    pub key: PublicKey,
    binding: Option<Binding>,
    pub has_timestamp: bool,
}

impl Envelope {
    /// `nested` lists the forms in which this route takes a nested object.
    pub fn read(mut outer: Fields, nested: &[NestedForm]) -> Result<Self> {
        let scheme: Scheme = fields::take_as(&mut outer, "scheme")?.unwrap_or_default();
        let signature =
            take_hex(&mut outer, "signature")?.ok_or_else(|| Error::invalid("signature is missing."))?;
        let address = take_hex(&mut outer, "address")?;
        if address.as_ref().is_some_and(|address| address.len() != 20) {
            return Err(Error::invalid("address must be 40 hex characters."));
        }
        let public_key = take_hex(&mut outer, "publicKey")?;
        let request_body = fields::take(&mut outer, "requestBody");
        Ok(Self {
            is_nested: request_body.is_none(),
            scheme,
            signature,
            address: address.map(|address| format!("0x{}", hex::encode(address))),
            public_key: public_key.map(|bytes| PublicKey::parse(scheme.key_kind(), &bytes)).transpose()?,
            signed: signed_texts(request_body, &mut outer, nested)?,
        })
    }

    /// Without this, a damaged signature recovers some other key instead of failing.
    pub fn require_named_signer(&self) -> Result<()> {
        if self.address.is_none() && self.public_key.is_none() {
            return Err(Error::invalid("The request must name its signer, with address or publicKey."));
        }
        Ok(())
    }

    /// The proof, and the members of the signed body.
    pub fn verify(self, route: &Route) -> Result<(Proof, Fields)> {
        let mut attempts = self.signed.iter().map(|text| self.signer(text).map(|key| (key, text)));
        let first = attempts.next().expect("there is at least one signed text");
        let (key, text) = first.or_else(|error| attempts.find_map(Result::ok).ok_or(error))?;

        let mut body = fields::parse("requestBody", text.as_bytes())?;
        let binding: Option<Binding> =
            fields::take_as(&mut body, "bind").map_err(|error| refused(error.message))?;
        let timestamp = fields::take_as(&mut body, "timestamp")?.filter(|&seconds: &i64| seconds != 0);
        match (&binding, timestamp) {
            (Some(binding), _) => binding.check(route)?,
            (None, Some(seconds)) => binding::check_timestamp(seconds)?,
            (None, None) => {}
        }
        Ok((Proof { key, binding, has_timestamp: timestamp.is_some() }, body))
    }

    fn signer(&self, text: &str) -> Result<PublicKey> {
        let key = self.scheme.signer(text.as_bytes(), &self.signature, self.public_key.as_ref())?;
        if self.address.is_some() && self.address != key.address() {
            return Err(signature::mismatch());
        }
        Ok(key)
    }
}

impl Proof {
    pub fn is_bound(&self) -> bool {
        self.binding.is_some()
    }

    /// `who` is the one that insists, for the message.
    pub fn require_binding(&self, who: &str) -> Result<()> {
        if !self.is_bound() {
            return Err(refused(format!(
                "{who} takes only bound requests: requestBody needs a bind member."
            )));
        }
        Ok(())
    }

    pub async fn spend_nonce(&self, db: &mut Db) -> Result<()> {
        match &self.binding {
            Some(binding)
                if !db.spend_nonce(&self.key.id(), &binding.nonce, binding.remember_until()).await? =>
            {
                Err(refused("bind.nonce has been used before."))
            }
            _ => Ok(()),
        }
    }
}

fn take_hex(outer: &mut Fields, name: &str) -> Result<Option<Vec<u8>>> {
    let text = fields::take_as::<String>(outer, name)?.filter(|text| !text.is_empty());
    text.map(|text| decode_hex(&text).ok_or_else(|| Error::invalid(format!("{name} is not valid hex."))))
        .transpose()
}

fn signed_texts(
    request_body: Option<Value>,
    outer: &mut Fields,
    nested: &[NestedForm],
) -> Result<Vec<String>> {
    match request_body {
        Some(Value::String(text)) => return Ok(vec![text]),
        Some(_) => return Err(Error::invalid("requestBody must be a string that holds the signed JSON.")),
        None => {}
    }
    let object = match nested.first().and_then(|form| Some((form.name, fields::take(outer, form.name)?))) {
        Some((_, Value::Object(object))) => object,
        // A multipart form can only carry it as text.
        Some((name, Value::String(text))) => fields::parse(name, text.as_bytes())?,
        Some((name, _)) => return Err(Error::invalid(format!("{name} must be an object."))),
        None => return Err(Error::invalid("requestBody is missing.")),
    };
    nested.iter().map(|form| form.canonical(object.clone())).collect()
}

//! Bearer tokens: a table and a lifetime, signed by or for a container's owner.

use base64::{Engine, prelude::BASE64_STANDARD};
use p256::ecdsa::VerifyingKey;
use prost::Message;

use super::{Scheme, Table, from_base64};
use crate::{
    apis::containers::{ContainerId, GatewayKey, OwnerId, wire},
    base::error::{Error, Result},
};

/// In base64. Common proxies refuse a header of half this length.
const MAX_LENGTH: usize = 16 * 1024;

/// A token that could be read. Nothing in it is believed before [`BearerToken::verify`].
#[derive(Clone, Debug)]
pub struct BearerToken {
    body: wire::TokenBody,
    signature: wire::Signature,
}

/// A token that is in force, if its signer speaks for the container's owner.
#[derive(Debug)]
pub struct Verified {
    pub signer: OwnerId,
    pub table: Table,
}

impl BearerToken {
    pub fn from_base64(text: &str) -> Result<Self> {
        check_length(text)?;
        let refuse = |problem| Error::invalid(format!("The bearer token {problem}."));
        let bytes = from_base64(text).ok_or_else(|| refuse("is not base64"))?;
        match wire::BearerToken::decode(&*bytes) {
            Ok(wire::BearerToken { body: Some(body), signature: Some(signature) }) => {
                Ok(Self { body, signature })
            }
            Ok(wire::BearerToken { body: Some(_), .. }) => Err(refuse("is not signed")),
            _ if bytes.trim_ascii().starts_with(b"{") => Err(refuse("is JSON; send its binary form")),
            _ => Err(refuse("is not a NeoFS bearer token in protobuf")),
        }
    }

    /// Signs a token that anyone may present from epoch `issued` through epoch `expires`.
    pub fn issue(table: &Table, issued: u64, expires: u64, key: &GatewayKey) -> Result<String> {
        let body = wire::TokenBody {
            table: Some(table.to_wire()),
            presenter: None,
            // A replica whose clock is a moment behind must not find the token too new.
            lifetime: Some(wire::Lifetime { expires, not_before: 0, issued: issued.saturating_sub(1) }),
            issuer: Some(wire::Id::of(key.address().as_bytes())),
        };
        let signature = key.sign(&body.encode_to_vec());
        let token = wire::BearerToken { body: Some(body), signature: Some(signature) };
        let text = BASE64_STANDARD.encode(token.encode_to_vec());
        check_length(&text)?;
        Ok(text)
    }

    /// Checks all that can be checked without the index. An error completes "the bearer token …".
    pub fn verify(&self, container: ContainerId, gateway: OwnerId, epoch: u64) -> Result<Verified, String> {
        let signer = self.signer()?;
        let wire::TokenBody { table, presenter, lifetime, issuer } = &self.body;
        let is_not = |id: &Option<wire::Id>, address: OwnerId| {
            id.as_ref().is_some_and(|id| id.value != address.as_bytes())
        };
        // Older tokens name no issuer; the signer then stands in.
        if is_not(issuer, signer) {
            return Err(format!("was signed by {signer}, who is not the issuer that it names"));
        }
        if is_not(presenter, gateway) {
            return Err(format!("is for another gateway; this one is {gateway}"));
        }
        let lifetime = lifetime.ok_or("has no lifetime")?;
        let first = lifetime.not_before.max(lifetime.issued);
        if epoch < first {
            return Err(format!("is not valid before epoch {first}; this is epoch {epoch}"));
        }
        if epoch > lifetime.expires {
            return Err(format!("expired after epoch {}; this is epoch {epoch}", lifetime.expires));
        }
        let table = Table::from_wire(table.as_ref().ok_or("has no table")?);
        let table =
            table.map_err(|error| format!("cannot be used. {}", error.message.trim_end_matches('.')))?;
        match table.container {
            Some(other) if other != container => Err(format!("is for another container, {other}")),
            _ => Ok(Verified { signer, table }),
        }
    }

    /// The signature covers the body as we encode it again, so a field that we do not know, and
    /// would not enforce, fails it.
    pub(super) fn signer(&self) -> Result<OwnerId, String> {
        let wire::Signature { key, value, scheme } = &self.signature;
        let scheme = Scheme::from_repr(*scheme)
            .ok_or_else(|| format!("uses signature scheme {scheme}; only 0, 1 and 2 can be checked here"))?;
        let key = VerifyingKey::from_sec1_bytes(key).map_err(|_| "was not signed with a P-256 key")?;
        if scheme.verifies(&key, &self.body.encode_to_vec(), value) {
            Ok(OwnerId::of_key(&key))
        } else {
            Err("has a signature that does not match it".into())
        }
    }
}

fn check_length(text: &str) -> Result<()> {
    match text.len() {
        0..=MAX_LENGTH => Ok(()),
        length => Err(Error::invalid(format!(
            "The bearer token has {length} characters; the limit is {MAX_LENGTH}."
        ))),
    }
}

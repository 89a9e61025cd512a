//! The one extractor that verifies every signed route.
//!
//! It checks the envelope, the signature, the binding, the body's fields and the account, in that order.

use axum::extract::{FromRequest, Request};
use bytes::Bytes;
use futures_util::TryStreamExt;
use serde::de::DeserializeOwned;
use serde_json::Value;
use sha2::{Digest as _, Sha256};

use super::{Form, Incoming, body::LARGEST_JSON};
use crate::{
    base::{
        digest::Digest,
        error::{Code, Error, Result},
        memory::Share,
    },
    domain::{
        accounts::Account,
        files::Bytestream,
        identity::{Envelope, NestedForm, Proof, Route, fields, fields::Fields},
    },
    http::{App, OwnState, Served, rate::Unlimited},
    store::Spooled,
};

/// The members of an envelope that a form may carry as text. Others are passed over.
const TEXT_FIELDS: [&str; 5] = ["requestBody", "signature", "address", "publicKey", "scheme"];

pub struct Signed<T, C = Account> {
    pub caller: C,
    pub proof: Proof,
    pub body: T,
    /// Present on every route whose rules name a part.
    pub part: Option<BinaryPart>,
    _memory: Share,
}

/// The body of one signed route.
pub trait SignedBody: DeserializeOwned + Send {
    const RULES: Rules;
}

pub struct Rules {
    /// Whether the route spends a bound request's nonce.
    pub changes_something: bool,
    pub needs_binding: bool,
    /// Whether an unbound request must have `timestamp`.
    pub needs_timestamp: bool,
    pub nested: &'static [NestedForm],
    pub part: Option<PartRule>,
    pub largest_json: u64,
}

pub struct PartRule {
    pub name: &'static str,
    pub largest: u64,
}

impl Rules {
    pub const READS: Self = Self {
        changes_something: false,
        needs_binding: false,
        needs_timestamp: false,
        nested: &[],
        part: None,
        largest_json: LARGEST_JSON,
    };
    pub const CHANGES: Self = Self { changes_something: true, ..Self::READS };
}

pub struct BinaryPart {
    pub bytes: Spooled,
    pub sha256: Digest,
}

/// Whom a route expects the signer to be.
pub trait Caller: Sized + Send {
    const NAMES_ITS_KEY: bool;

    fn admit(app: &App, is_limited: bool, proof: &Proof) -> impl Future<Output = Result<Self>> + Send;
}

impl Caller for Account {
    const NAMES_ITS_KEY: bool = true;

    async fn admit(app: &App, is_limited: bool, proof: &Proof) -> Result<Self> {
        let account = app.keys.admit(proof).await?;
        if is_limited {
            app.rates.check_account(account.id)?;
        }
        Ok(account)
    }
}

/// Somebody who has no account yet.
pub struct Applicant;

impl Caller for Applicant {
    const NAMES_ITS_KEY: bool = false;

    async fn admit(_: &App, _: bool, _: &Proof) -> Result<Self> {
        Ok(Self)
    }
}

impl<T: SignedBody, C: Caller, S: OwnState> FromRequest<Served<S>> for Signed<T, C> {
    type Rejection = Error;

    async fn from_request(request: Request, Served { app, .. }: &Served<S>) -> Result<Self> {
        let (rules, is_limited) = (&T::RULES, request.extensions().get::<Unlimited>().is_none());
        let (method, uri) = (request.method().clone(), request.uri().clone());
        let Opened { proof, fields, part, memory } = {
            let route =
                Route { method: method.as_str(), url: app.public_url.join(uri.path()), part_sha256: None };
            open(app, rules, C::NAMES_ITS_KEY, route, Incoming::new(request, app, rules.part.is_none())?)
                .await?
        };
        let body = fields::read(fields)?;
        let caller = C::admit(app, is_limited, &proof).await?;
        if rules.changes_something {
            proof.spend_nonce(&mut app.index.db()).await?;
        }
        Ok(Self { caller, proof, body, part, _memory: memory })
    }
}

struct Opened {
    proof: Proof,
    fields: Fields,
    part: Option<BinaryPart>,
    memory: Share,
}

async fn open(
    app: &App,
    rules: &Rules,
    names_its_key: bool,
    route: Route<'_>,
    body: Incoming,
) -> Result<Opened> {
    let (mut outer, mut part, memory) = if Form::is_one(&body) {
        read_form(app, rules, body).await?
    } else {
        body.fields(rules.largest_json).await.map(|(outer, memory)| (outer, None, memory))?
    };
    if part.is_none() {
        part = take_part(&mut outer, rules)?;
    }
    let envelope = Envelope::read(outer, rules.nested)?;
    if names_its_key {
        envelope.require_named_signer()?;
    }
    let is_nested = envelope.is_nested;
    let (proof, mut fields) =
        envelope.verify(&Route { part_sha256: part.as_ref().map(|part| part.sha256), ..route })?;

    if rules.needs_binding {
        proof.require_binding("This route")?;
    } else if app.settings.accounts.require_binding {
        proof.require_binding("This server")?;
    }
    if rules.needs_timestamp && !proof.has_timestamp && !proof.is_bound() {
        return Err(Error::invalid("timestamp is missing."));
    }
    if let (None, Some(rule)) = (&part, &rules.part) {
        // The nested init-upload dates from before that route had a part.
        let empty = is_nested.then(|| BinaryPart::from(Vec::new()));
        let missing = || Error::invalid(format!("The binary part {} is missing.", rule.name));
        part = Some(take_part(&mut fields, rules)?.or(empty).ok_or_else(missing)?);
    }
    Ok(Opened { proof, fields, part, memory })
}

async fn read_form(app: &App, rules: &Rules, body: Incoming) -> Result<(Fields, Option<BinaryPart>, Share)> {
    let (mut outer, mut part, mut memory) = (Fields::new(), None, Share::default());
    if let Some(rule) = &rules.part
        && body.length.is_some_and(|length| length > rule.largest + rules.largest_json)
    {
        return Err(rule.exceeded());
    }
    let mut form = Form::new(body)?;
    while let Some(field) = form.next().await? {
        let is_named = |name: &&str| name.eq_ignore_ascii_case(field.name());
        let text_name =
            TEXT_FIELDS.into_iter().chain(rules.nested.iter().map(|form| form.name)).find(is_named);
        if let Some(rule) = rules.part.as_ref().filter(|rule| is_named(&rule.name)) {
            if part.is_some() {
                return Err(Error::invalid(format!("The form has more than one {}.", rule.name)));
            }
            part = Some(spool(app, rule, field.chunks()).await?);
        } else if let Some(name) = text_name {
            outer.insert(name.into(), field.text(LARGEST_JSON, &mut memory).await?.into());
        }
    }
    Ok((outer, part, memory))
}

/// The part waits here until the signature has been checked, so one that fails replaces nothing.
async fn spool(app: &App, rule: &PartRule, mut chunks: Bytestream<'_>) -> Result<BinaryPart> {
    let (mut spool, mut hasher) = (app.spools.spool(), Sha256::new());
    while let Some(chunk) = chunks.try_next().await? {
        if spool.len() + chunk.len() as u64 > rule.largest {
            return Err(rule.exceeded());
        }
        hasher.update(&chunk);
        spool.write(chunk).await?;
    }
    let sha256 = Digest(hasher.finalize().into());
    Ok(BinaryPart { bytes: spool.finish().await?.labelled(&sha256.0), sha256 })
}

/// In JSON a binary part is an array of bytes, or text that stands for its own UTF-8.
fn take_part(fields: &mut Fields, rules: &Rules) -> Result<Option<BinaryPart>> {
    let Some(rule) = &rules.part else { return Ok(None) };
    let bytes = match fields::take(fields, rule.name) {
        None => return Ok(None),
        Some(Value::String(text)) => text.into_bytes(),
        Some(other) => serde_json::from_value(other).map_err(|_| {
            Error::invalid(format!("{} must be an array of numbers from 0 to 255.", rule.name))
        })?,
    };
    if bytes.len() as u64 > rule.largest { Err(rule.exceeded()) } else { Ok(Some(bytes.into())) }
}

impl PartRule {
    fn exceeded(&self) -> Error {
        Code::FileTooLarge.because(format!("{} is over its limit of {} bytes.", self.name, self.largest))
    }
}

impl From<Vec<u8>> for BinaryPart {
    fn from(bytes: Vec<u8>) -> Self {
        let sha256 = Digest::sha256(&bytes);
        Self { bytes: Spooled::from(Bytes::from(bytes)).labelled(&sha256.0), sha256 }
    }
}

//! Uploads into a container: the domain's streaming upload, with the rules asked before, during and after it.

use futures_util::StreamExt;

use super::{
    Attributes, Header, Outline, Visit,
    access::{Operation, Role, Subject},
    attributes::CONTENT_TYPE,
    expiry, placement,
    placement::Placement,
};
use crate::{
    base::{
        clock::Timestamp,
        error::{Code, Error, Result},
        media_type, names,
    },
    domain::{
        files::{Bytestream, Draft, sniff::sniffed},
        uploads::{Outcome, Target},
    },
};

/// An object on its way in.
pub struct Arrival<'a> {
    pub attributes: Attributes,
    /// What the request calls the bytes, if anything. It is the `Content-Type` attribute unless that is set.
    pub body_type: String,
    /// What the uploader's clock shows, if the request says.
    pub client_time: Option<Timestamp>,
    /// A declared size only brings a refusal forward. The rules are applied to the bytes counted.
    pub size: Option<u64>,
    pub body: Bytestream<'a>,
}

impl Visit {
    /// Refuses a caller who could upload nothing at all, so that the body need not be sent.
    pub fn require_upload(&self) -> Result<()> {
        self.require(Operation::Put, Subject::Unknown(self.container.public_id, None))
    }

    pub async fn upload(&self, arrival: Arrival<'_>) -> Result<Header> {
        let Arrival { mut attributes, body_type, client_time, size, body } = arrival;
        let type_is_unknown = attributes.get(CONTENT_TYPE).is_none() && media_type::says_nothing(&body_type);
        attributes.add_default(CONTENT_TYPE, &body_type)?;
        let (Self { containers, container, visitor }, now) = (self, Timestamp::now());
        let epochs = containers.network.epochs;
        let last_epoch =
            expiry::settle(&mut attributes, epochs, now.seconds(), client_time.unwrap_or(now).seconds())?;
        // As in NeoFS, what a token lets in belongs to the token's issuer.
        let owner = if visitor.token_table.is_some() { container.owner } else { visitor.actor.address };
        let outline = Outline {
            container: container.public_id,
            owner,
            creation_epoch: epochs.at(now.seconds()),
            attributes,
        };

        let body = self.cut_short(&outline, size, body)?;
        let name = outline.attributes.base_name().filter(|name| names::check_name(name).is_ok());
        let (content_type, body) = match outline.attributes.get(CONTENT_TYPE) {
            Some(declared) if !type_is_unknown => (declared.into(), body),
            Some(_) => {
                sniffed(body).await.map(|(sniffed, body)| (in_place_of_fallback(sniffed, name), body))?
            }
            None => sniffed(body).await?,
        };
        let expires_at = last_epoch.and_then(|epoch| epochs.end_of(epoch)).map(Timestamp::from_seconds);
        let draft = Draft { content_type, expires_at, ..Draft::new(name.unwrap_or("object"), None)? };
        let placement =
            Placement { container_id: container.id, outline: outline.clone(), visitor: visitor.clone() };
        let target = Target {
            outcome: Outcome::Placed(serde_json::to_value(placement)?),
            records_sha256: true,
            ..Target::new(draft)
        };

        let account = containers.index.db().account(container.account_id).await?;
        // A stranger's word reserves nothing of the owner's quota. Their bytes do, as they arrive.
        let size = size.filter(|_| visitor.actor.role == Role::Owner);
        let file = containers.uploads.receive(&account, size, target, body).await;
        let file = file.map_err(|error| self.discreet(error))?;
        placement::header(outline, file.size, file.sha256)
    }

    /// Fails the body at the first byte that the rules or the container's cap cannot take.
    fn cut_short<'a>(
        &'a self,
        outline: &Outline,
        declared: Option<u64>,
        body: Bytestream<'a>,
    ) -> Result<Bytestream<'a>> {
        let largest = self.visitor.rules(&self.container).largest_upload(outline);
        let largest = largest.map_err(|denial| self.visitor.refusal(denial))?;
        let admit = move |size, with_others| {
            if size > largest {
                return Err(self
                    .visitor
                    .refusal(format!("the rules allow at most {largest} bytes for this upload")));
            }
            placement::require_room(&self.container, with_others)
        };
        admit(declared.unwrap_or(0), declared.unwrap_or(0))?;
        let mut arrived = self.containers.arriving.begin(self.container.id);
        let counted = body.map(move |chunk| {
            let with_others = arrived.add(chunk.as_ref().map_or(0, |bytes| bytes.len() as u64));
            admit(arrived.bytes, with_others).and(chunk)
        });
        Ok(counted.boxed())
    }

    /// An account's usage and standing are not a stranger's business.
    fn discreet(&self, error: Error) -> Error {
        use Code::*;
        let is_about_account = matches!(
            error.code,
            QuotaExceeded | LimitReached | AccountUnpaid | AccountExpired | AccountSuspended
        );
        if is_about_account && self.visitor.actor.role == Role::Others {
            return QuotaExceeded.because("The quota of the container's owner has no room for this upload.");
        }
        error
    }
}

/// The rules have seen only the fallback, so what is detected is never a type that a browser could run.
fn in_place_of_fallback(sniffed: String, name: Option<&str>) -> String {
    let detected =
        if sniffed == media_type::UNKNOWN { media_type::guess(name.unwrap_or_default()) } else { sniffed };
    let could_run =
        ["html", "xml", "script"].iter().any(|ending| media_type::essence(&detected).ends_with(ending));
    if could_run { media_type::UNKNOWN.into() } else { detected }
}

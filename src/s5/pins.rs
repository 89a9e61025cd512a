//! Pins: public objects whose address is their BLAKE3 digest. A CID finds nothing else.

use futures_util::{StreamExt, stream, stream::BoxStream};

use super::{format::cid::Cid, registry};
use crate::{
    accounts::Account,
    clock::Timestamp,
    digest::Digest,
    error::{Code, Error, Result},
    gateway::Gateway,
    objects::{self, Address, Bytestream, Draft, Object, names, sniff},
    uploads::{self, Outcome, Target},
};

const PINS_PER_QUERY: u32 = 1000;
/// A client that has more to catch up on asks again with the cursor.
const MOST_IN_A_LIST: usize = 100_000;

#[derive(sqlx::FromRow)]
pub struct Pin {
    id: i64,
    pub blake3: Digest,
    #[sqlx(try_from = "i64")]
    pub size: u64,
    pub content_type: String,
    pub created_at: Timestamp,
}

/// A place among an account's pins: a time, and an id to tell apart those of the same millisecond.
pub type Position = (Timestamp, i64);

/// Content that somebody has pinned.
pub struct Pinned {
    pub digest: Digest,
    /// Its name and its counts are its owner's, and not for whoever asks by CID.
    pub object: Object,
}

impl Pin {
    fn position(&self) -> Position {
        (self.created_at, self.id)
    }
}

/// What makes an upload a pin.
pub fn target(draft: Draft) -> Target {
    Target { outcome: Outcome::Pin, ..Target::new(Draft { is_public: true, ..draft }) }
}

pub async fn upload(
    gateway: &Gateway,
    account: &Account,
    mut draft: Draft,
    size: Option<u64>,
    body: Bytestream<'_>,
) -> Result<Pinned> {
    let body = detect_type(&mut draft, body).await?;
    let object = uploads::stream::receive(gateway, account, size, target(draft), body).await?;
    match object.details.address {
        Some(Address::Pin(digest)) => Ok(Pinned { digest, object }),
        _ => Err(Error::internal("a pin has no digest for its address")),
    }
}

/// Where neither the client nor the name gave a type, the first bytes may.
pub(super) async fn detect_type<'a>(draft: &mut Draft, body: Bytestream<'a>) -> Result<Bytestream<'a>> {
    if draft.content_type != names::UNKNOWN_TYPE {
        return Ok(body);
    }
    let (detected, body) = sniff::sniffed(body).await?;
    draft.content_type = detected;
    Ok(body)
}

/// The digest that a CID names. A resolver CID is followed once, through this server's registry.
pub async fn digest_of(gateway: &Gateway, cid: Cid) -> Result<Digest> {
    let direct = match cid {
        Cid::Resolver(key) => registry::get(gateway, &key).await?.target(),
        direct => Some(direct),
    };
    direct.and_then(Cid::digest).ok_or_else(not_held)
}

pub async fn find(gateway: &Gateway, cid: Cid) -> Result<Pinned> {
    let digest = digest_of(gateway, cid).await?;
    match objects::find_public_at(gateway, Address::Pin(digest)).await {
        Err(error) if error.code == Code::NotFound => Err(not_held()),
        found => Ok(Pinned { digest, object: found? }),
    }
}

/// The account's own pin, even if its owner has made it private.
async fn own(gateway: &Gateway, account: &Account, cid: Cid) -> Result<Option<Object>> {
    gateway.db().own_object_at(account.id, Address::Pin(digest_of(gateway, cid).await?)).await
}

pub async fn require_own(gateway: &Gateway, account: &Account, cid: Cid) -> Result<()> {
    let is_served =
        |pin: &Object| pin.details.is_public && !pin.details.expires_at.is_some_and(Timestamp::has_passed);
    own(gateway, account, cid)
        .await?
        .filter(is_served)
        .map(drop)
        .ok_or_else(|| Error::not_found("pin in this account"))
}

/// Gives the account a pin of its own on content that somebody has pinned, and charges it in full.
pub async fn pin(gateway: &Gateway, account: &Account, cid: Cid, name: &str) -> Result<()> {
    let original = find(gateway, cid).await?.object;
    let draft = Draft::new(name, Some(&original.details.content_type))?;
    uploads::stream::copy(gateway, account, &original, target(draft)).await.map(drop)
}

/// Succeeds also if the account has no such pin.
pub async fn unpin(gateway: &Gateway, account: &Account, cid: Cid) -> Result<()> {
    match own(gateway, account, cid).await {
        Ok(Some(pin)) => objects::delete(gateway, &pin).await,
        Err(error) if error.code != Code::NotFound => Err(error),
        _ => Ok(()),
    }
}

/// All of the account's pins, a page at a time. A failure to begin is returned here.
pub async fn newest_first(
    gateway: &Gateway,
    account: &Account,
) -> Result<BoxStream<'static, Result<Vec<Pin>>>> {
    let (index, account_id) = (gateway.index.clone(), account.id);
    let end = (Timestamp::from_millis(i64::MAX), i64::MAX);
    let first = index.db().pins_before(account_id, end, PINS_PER_QUERY).await?;
    let later = stream::try_unfold(first.last().map(Pin::position), move |after| {
        let mut db = index.db();
        async move {
            let Some(after) = after else { return Ok(None) };
            let page = db.pins_before(account_id, after, PINS_PER_QUERY).await?;
            Ok(page.last().map(Pin::position).map(|last| (page, Some(last))))
        }
    });
    Ok(stream::iter([Ok(first)]).chain(later).boxed())
}

/// The digests pinned at or after `since`, oldest first, and when the last of them was.
pub async fn made_since(
    gateway: &Gateway,
    account: &Account,
    since: Timestamp,
) -> Result<(Vec<Digest>, Option<Timestamp>)> {
    let (mut digests, mut last) = (Vec::new(), None);
    while digests.len() < MOST_IN_A_LIST {
        let page = gateway.db().pins_after(account.id, last.unwrap_or((since, 0)), PINS_PER_QUERY).await?;
        digests.extend(page.iter().map(|pin| pin.blake3));
        last = page.last().map(Pin::position).or(last);
        if page.len() < PINS_PER_QUERY as usize {
            break;
        }
    }
    Ok((digests, last.map(|(time, _)| time)))
}

fn not_held() -> Error {
    Code::NotFound.because("Nobody has pinned this content here, and this server asks no other node.")
}

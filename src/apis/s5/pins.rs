//! Pins: public files whose address is their BLAKE3 digest. A CID finds nothing else.

use std::sync::Arc;

use futures_util::{StreamExt, stream, stream::BoxStream};

use super::{
    format::cid::{Cid, HashTag},
    registry::Registry,
};
use crate::{
    base::{
        clock::Timestamp,
        digest::Digest,
        error::{Code, Error, Result},
        media_type,
        memory::Budget,
    },
    domain::{
        accounts::Account,
        files::{Address, Bytestream, Draft, File, Files, sniff, sql::AtDigest},
        jobs::Jobs,
        uploads::{Outcome, Target, Uploads},
    },
    index::Index,
};

const PINS_PER_QUERY: u32 = 1000;
/// A client that has more to catch up on asks again with the cursor.
const MOST_IN_A_LIST: usize = 100_000;

/// Content that somebody has pinned.
pub struct Pinned {
    pub digest: Digest,
    /// Its name and its counts are its owner's, and not for whoever asks by CID.
    pub file: File,
}

/// What makes an upload a pin.
pub fn target(draft: Draft) -> Target {
    Target { outcome: Outcome::AtDigest, ..Target::new(Draft { is_public: true, ..draft }) }
}

pub struct Pins {
    pub(super) index: Index,
    pub(super) jobs: Jobs,
    pub(super) files: Files,
    pub(super) uploads: Uploads,
    pub(super) memory: Budget,
    pub(super) registry: Arc<Registry>,
    pub(super) hash_tag: HashTag,
}

impl Pinned {
    pub fn of(file: File) -> Result<Self> {
        match file.details.address {
            Some(Address::Content(digest)) => Ok(Self { digest, file }),
            _ => Err(Error::internal("a pin has no digest for its address")),
        }
    }
}

impl Pins {
    pub async fn upload(
        &self,
        account: &Account,
        mut draft: Draft,
        size: Option<u64>,
        body: Bytestream<'_>,
    ) -> Result<Pinned> {
        let body = detect_type(&mut draft, body).await?;
        Pinned::of(self.uploads.receive(account, size, target(draft), body).await?)
    }

    /// The digest that a CID names. A resolver CID is followed once, through this server's registry.
    pub async fn digest_of(&self, cid: Cid) -> Result<Digest> {
        let direct = match cid {
            Cid::Resolver(key) => self.registry.get(&key).await?.target(),
            direct => Some(direct),
        };
        direct.and_then(Cid::digest).ok_or_else(not_held)
    }

    pub async fn find(&self, cid: Cid) -> Result<Pinned> {
        let digest = self.digest_of(cid).await?;
        match self.files.find_public_at(Address::Content(digest)).await {
            Err(error) if error.code == Code::NotFound => Err(not_held()),
            found => Ok(Pinned { digest, file: found? }),
        }
    }

    /// The account's own pin, even if its owner has made it private.
    async fn own(&self, account: &Account, cid: Cid) -> Result<Option<File>> {
        self.index.db().own_file_at(account.id, Address::Content(self.digest_of(cid).await?)).await
    }

    pub async fn require_own(&self, account: &Account, cid: Cid) -> Result<()> {
        let is_served =
            |pin: &File| pin.details.is_public && !pin.details.expires_at.is_some_and(Timestamp::has_passed);
        self.own(account, cid)
            .await?
            .filter(is_served)
            .map(drop)
            .ok_or_else(|| Error::not_found("pin in this account"))
    }

    /// Gives the account a pin of its own on content that somebody has pinned, and charges it in full.
    pub async fn pin(&self, account: &Account, cid: Cid, name: &str) -> Result<()> {
        let original = self.find(cid).await?.file;
        let draft = Draft::new(name, Some(&original.details.content_type))?;
        self.uploads.copy(account, &original, target(draft)).await.map(drop)
    }

    /// Succeeds also if the account has no such pin.
    pub async fn unpin(&self, account: &Account, cid: Cid) -> Result<()> {
        match self.own(account, cid).await {
            Ok(Some(pin)) => self.files.delete(&pin).await,
            Err(error) if error.code != Code::NotFound => Err(error),
            _ => Ok(()),
        }
    }

    /// All of the account's pins, a page at a time. A failure to begin is returned here.
    pub async fn newest_first(&self, account: &Account) -> Result<BoxStream<'static, Result<Vec<AtDigest>>>> {
        let (index, account_id) = (self.index.clone(), account.id);
        let end = (Timestamp::from_millis(i64::MAX), i64::MAX);
        let first = index.db().at_digests_before(account_id, end, PINS_PER_QUERY).await?;
        let later = stream::try_unfold(first.last().map(AtDigest::position), move |after| {
            let mut db = index.db();
            async move {
                let Some(after) = after else { return Ok(None) };
                let page = db.at_digests_before(account_id, after, PINS_PER_QUERY).await?;
                Ok(page.last().map(AtDigest::position).map(|last| (page, Some(last))))
            }
        });
        Ok(stream::iter([Ok(first)]).chain(later).boxed())
    }

    /// The digests pinned at or after `since`, oldest first, and when the last of them was.
    pub async fn made_since(
        &self,
        account: &Account,
        since: Timestamp,
    ) -> Result<(Vec<Digest>, Option<Timestamp>)> {
        let (mut digests, mut last) = (Vec::new(), None);
        while digests.len() < MOST_IN_A_LIST {
            let page = self
                .index
                .db()
                .at_digests_after(account.id, last.unwrap_or((since, 0)), PINS_PER_QUERY)
                .await?;
            digests.extend(page.iter().map(|pin| pin.blake3));
            last = page.last().map(AtDigest::position).or(last);
            if page.len() < PINS_PER_QUERY as usize {
                break;
            }
        }
        Ok((digests, last.map(|(time, _)| time)))
    }
}

/// Where neither the client nor the name gave a type, the first bytes may.
pub(super) async fn detect_type<'a>(draft: &mut Draft, body: Bytestream<'a>) -> Result<Bytestream<'a>> {
    if draft.content_type != media_type::UNKNOWN {
        return Ok(body);
    }
    let (detected, body) = sniff::sniffed(body).await?;
    draft.content_type = detected;
    Ok(body)
}

fn not_held() -> Error {
    Code::NotFound.because("Nobody has pinned this content here, and this server asks no other node.")
}

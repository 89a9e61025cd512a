//! One caller at one container: who they are, and the objects that the rules let them reach.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{
    Container, Containers, Header, ObjectId, OwnerId,
    access::{Actor, BearerToken, Operation, OwnerSignature, Role, Rules, Subject, Table},
    attributes::TIMESTAMP,
    grants, ranks,
};
use crate::{
    base::{
        clock::Timestamp,
        error::{Code, Error, Result},
    },
    domain::{accounts, accounts::Account, files::File, identity::rights},
    index::Db,
};

/// What a request brought to show who sends it.
pub enum Credential {
    None,
    Bearer(Box<BearerToken>),
    /// The account of an API token with the `containers` scope.
    Account(Box<Account>),
    /// A Greenfinch signature, on a request that uploads or that does something else.
    Signature {
        signature: OwnerSignature,
        uploads: bool,
    },
}

/// An object in a container.
#[derive(Clone, Debug, sqlx::FromRow)]
pub struct Entry {
    #[sqlx(flatten)]
    pub file: File,
    pub header: Header,
}

/// Orders the writes to a container: the newest object's id at the time, and then when an older one was written again.
pub type Turn = (i64, i64);

impl Entry {
    /// When it was made, by its own account if it gives one.
    pub fn time(&self) -> Timestamp {
        let stated = self.header.attributes().get(TIMESTAMP).and_then(|text| text.parse().ok());
        stated.map_or(self.file.created_at, Timestamp::from_seconds)
    }
}

/// A caller whose credential has been checked. An upload keeps one until it is published.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Visitor {
    pub actor: Actor,
    pub token_table: Option<Table>,
    pub is_anonymous: bool,
    #[serde(default)]
    warrant: Option<Warrant>,
}

/// What can be withdrawn from a visitor who has been let in.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Warrant {
    Grant(String),
    /// A signature by this key of the owner's.
    Signer(OwnerId),
    Account(accounts::Credential),
}

#[derive(Clone)]
pub struct Visit {
    pub(super) containers: Arc<Containers>,
    pub(super) container: Container,
    pub(super) visitor: Visitor,
}

impl Visit {
    /// `container` is an id or a registered name. A credential that is not good is refused, whatever the rules.
    pub async fn begin(
        containers: &Arc<Containers>,
        container: &str,
        credential: Credential,
    ) -> Result<Self> {
        let container = super::find(&mut containers.index.db(), container).await?;
        let as_owner = |address| (Actor { role: Role::Owner, address }, None);
        let as_other =
            |table| (Actor { role: Role::Others, address: containers.network.key.address() }, table);
        let is_anonymous = matches!(credential, Credential::None);
        let ((actor, token_table), warrant) = match credential {
            Credential::Account(account) => {
                let is_owner = account.id == container.account_id;
                (
                    if is_owner { as_owner(container.owner) } else { as_other(None) },
                    account.credential.filter(|_| is_owner).map(Warrant::Account),
                )
            }
            Credential::None => (as_other(None), None),
            Credential::Bearer(token) => {
                let (table, warrant) = admit_token(containers, &container, &token).await?;
                (as_other(Some(table)), Some(warrant))
            }
            Credential::Signature { signature, uploads } => {
                let signer = signature.signer();
                admit_signature(containers, &container, signature, uploads).await?;
                (as_owner(signer), Some(Warrant::Signer(signer)))
            }
        };
        Ok(Self {
            containers: containers.clone(),
            container,
            visitor: Visitor { actor, token_table, is_anonymous, warrant },
        })
    }

    /// The object, if the rules allow the operation on it.
    pub async fn find(&self, operation: Operation, id: ObjectId) -> Result<Entry> {
        // Asked first too, so that a caller who can have no object does not learn which ones exist.
        self.require(operation, Subject::Unknown(self.container.public_id, Some(id)))?;
        let entry = self.containers.index.db().container_entry(id.address_in(&self.container)).await?;
        self.allowed(operation, entry)
    }

    /// The last to be written of the objects whose attribute has one of `values`. Finding it is a search.
    pub async fn find_by_attribute(&self, operation: Operation, key: &str, values: &[&str]) -> Result<Entry> {
        self.require_search_for(operation)?;
        let (mut db, key, mut found) = (self.containers.index.db(), key.to_ascii_lowercase(), Vec::new());
        for value in values {
            found.extend(db.newest_container_entry(self.container.id, &key, &ranks::of_text(value)).await?);
        }
        self.allowed(operation, found.into_iter().max_by_key(|(turn, _)| *turn).map(|(_, entry)| entry))
    }

    pub async fn delete(&self, id: ObjectId) -> Result<()> {
        self.containers.files.delete(&self.find(Operation::Delete, id).await?.file).await
    }

    pub(super) fn require_search_for(&self, operation: Operation) -> Result<()> {
        self.require(Operation::Search, Subject::Container(self.container.public_id))?;
        self.require(operation, Subject::Unknown(self.container.public_id, None))
    }

    pub(super) fn require(&self, operation: Operation, subject: Subject) -> Result<()> {
        self.visitor.require(&self.container, operation, subject)
    }

    fn allowed(&self, operation: Operation, entry: Option<Entry>) -> Result<Entry> {
        let entry = entry.ok_or_else(|| Error::not_found("object"))?;
        self.require(operation, Subject::Object(&entry.header))?;
        Ok(entry)
    }
}

impl Visitor {
    pub fn rules<'a>(&'a self, container: &'a Container) -> Rules<'a> {
        let (actor, token_table) = (self.actor, self.token_table.as_ref());
        Rules { actor, basic: container.basic_acl, container_table: &container.eacl, token_table }
    }

    pub fn require(&self, container: &Container, operation: Operation, subject: Subject) -> Result<()> {
        self.rules(container).decide(operation, subject).map_err(|denial| self.refusal(denial))
    }

    /// Refuses a visitor whose grant, key or token has been withdrawn since the visit began.
    pub async fn require_warrant(&self, tx: &mut Db, container: &Container) -> Result<()> {
        match &self.warrant {
            Some(warrant) => warrant.require(tx, container).await,
            None => Ok(()),
        }
    }

    /// A caller who showed nothing might do better with a token, and is told so by another code.
    pub fn refusal(&self, reason: impl std::fmt::Display) -> Error {
        let code = if self.is_anonymous { Code::Unauthenticated } else { Code::AccessDenied };
        code.because(format!("Access is denied: {reason}."))
    }
}

impl Warrant {
    async fn require(&self, db: &mut Db, container: &Container) -> Result<()> {
        match self {
            Self::Grant(id) if db.grant(container.id, id).await?.is_none() => {
                Err(bad_token("has been revoked"))
            }
            Self::Signer(signer) if !container.is_owned_by(db, *signer).await? => {
                Err(bad_token(&format!("was issued by {signer}, who does not own the container")))
            }
            Self::Account(credential) => {
                rights::require_to_store(db, &[(container.account_id, Some(credential))]).await
            }
            _ => Ok(()),
        }
    }
}

/// The table of a token that is in force and has the owner behind it.
async fn admit_token(
    containers: &Containers,
    container: &Container,
    token: &BearerToken,
) -> Result<(Table, Warrant)> {
    let address = containers.network.key.address();
    let token = token
        .verify(container.public_id, address, containers.network.epoch())
        .map_err(|fault| bad_token(&fault))?;
    let warrant = match grants::id_in(&token.table).filter(|_| token.signer == address) {
        Some(grant) => Warrant::Grant(grant.into()),
        None => Warrant::Signer(token.signer),
    };
    warrant.require(&mut containers.index.db(), container).await?;
    Ok((token.table, warrant))
}

fn bad_token(fault: &str) -> Error {
    Code::BadBearerToken.because(format!("The bearer token {fault}."))
}

async fn admit_signature(
    containers: &Containers,
    container: &Container,
    signature: OwnerSignature,
    uploads: bool,
) -> Result<()> {
    if !container.is_owned_by(&mut containers.index.db(), signature.signer()).await? {
        return Err(Code::NotOwner.because("publicKey is not a P-256 key of the container's owner."));
    }
    let (id, key, epoch) = (container.public_id, containers.network.key.clone(), containers.network.epoch());
    // A wrong signature is tried against every live expiry, which is too long to hold up other requests.
    if tokio::task::spawn_blocking(move || signature.covers(uploads, id, &key, epoch)).await? {
        return Ok(());
    }
    Err(Code::BadSignature.because(
        "X-r and X-s are not a signature by publicKey of a live token for this container. \
         Fetch a token, decode its base64, and sign those bytes with ECDSA over SHA-512.",
    ))
}

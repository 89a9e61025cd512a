//! A container's part in the transactions that publish and remove objects. Each holds the owner's account.

use std::collections::HashMap;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};
use tokio::sync::OnceCell;

use super::{
    Container, ContainersApi, Header, Network, Outline,
    access::{Actor, Operation, Role, Rules, Subject},
    no_such_container,
    visit::Visitor,
};
use crate::{
    base::{
        digest::Digest,
        error::{Code, Error, Result},
    },
    domain::{
        accounts::quota::growth,
        files::{Address, AddressKind, Content, Draft, File, Hook, Scope},
    },
    index::Db,
};

/// Where an upload is going and who sends it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Placement {
    pub(super) container_id: i64,
    pub(super) outline: Outline,
    pub(super) visitor: Visitor,
}

impl Placement {
    /// Decides for the last time, now that the size and hash are known and by the table as it stands now.
    ///
    /// Returns the object, and whether it is new: the same header has the same id, so it makes one object.
    async fn place(&self, tx: &mut Db, draft: &Draft, content: &Content) -> Result<(File, bool)> {
        let container = tx.container(self.container_id).await?.ok_or_else(no_such_container)?;
        let header = header(self.outline.clone(), content.size, content.sha256)?;
        self.visitor.require_warrant(tx, &container).await?;
        self.visitor.require(&container, Operation::Put, Subject::Object(&header))?;

        let address = header.id.address_in(&container);
        if let Some(twin) = tx.own_file_at(container.account_id, address).await? {
            tx.note_rewrite(container.id, twin.id).await?;
            return Ok((twin, false));
        }
        require_room(&container, content.size)?;
        let draft = Draft { address: Some(address), ..draft.clone() };
        let file = tx.insert_file(container.account_id, &draft, content).await?;
        tx.insert_container_object(container.id, file.id, &header).await?;
        tx.add_to_container_usage(container.id, growth(0, file.size), 1).await?;
        Ok((file, true))
    }
}

pub struct Placing {
    pub settings: ContainersApi,
    /// Whom the rules see in a caller with no token.
    pub stranger: OnceCell<Actor>,
}

#[async_trait]
impl Hook for Placing {
    fn kind(&self) -> AddressKind {
        AddressKind::Scoped
    }

    async fn place(
        &self,
        tx: &mut Db,
        placement: &serde_json::Value,
        draft: &Draft,
        content: &Content,
    ) -> Result<(File, bool)> {
        Placement::deserialize(placement)?.place(tx, draft, content).await
    }

    async fn scopes(&self, db: &mut Db, file_ids: &[i64]) -> Result<HashMap<i64, Scope>> {
        let load = async {
            let network = Network::load(&self.settings, db).await;
            let network = network.map_err(|error| error.downcast().unwrap_or_else(Error::internal))?;
            Ok::<_, Error>(Actor { role: Role::Others, address: network.key.address() })
        };
        let actor = *self.stranger.get_or_try_init(|| load).await?;
        let (mut objects, mut scopes) = (db.container_headers(file_ids).await?, HashMap::new());
        objects.sort_by_key(|&(container_id, ..)| container_id);
        for together in objects.chunk_by(|one, other| one.0 == other.0) {
            let Some(container) = db.container(together[0].0).await? else { continue };
            let rules = Rules {
                actor,
                basic: container.basic_acl,
                container_table: &container.eacl,
                token_table: None,
            };
            for (_, file_id, header) in together {
                let anyone_can_read = rules.decide(Operation::Get, Subject::Object(header)).is_ok();
                let (id, name) = (container.public_id.to_string(), container.name.clone());
                scopes.insert(*file_id, Scope { id, name, anyone_can_read });
            }
        }
        Ok(scopes)
    }

    fn check_edit(&self, before: &Draft, after: &Draft) -> Result<()> {
        let governed = |draft: &Draft| (draft.is_public, draft.expires_at, draft.content_type.clone());
        let why = "This file is in a container, whose rules decide who reads it and whose header fixes its type and expiry.";
        (governed(before) == governed(after)).then_some(()).ok_or_else(|| Code::Conflict.because(why))
    }

    /// The object's header and attributes have gone with its row.
    async fn vacate(&self, tx: &mut Db, address: Address, size: u64) -> Result<()> {
        let Address::Scoped(container_id, _) = address else { return Ok(()) };
        tx.add_to_container_usage(container_id, growth(size, 0), -1).await
    }
}

pub(super) fn require_room(container: &Container, size: u64) -> Result<()> {
    match container.max_bytes {
        Some(cap) if container.used_bytes.saturating_add(size) > cap => Err(Code::ContainerFull
            .because(format!("The container's cap of {cap} bytes has no room for this upload."))),
        _ => Ok(()),
    }
}

pub(super) fn header(outline: Outline, size: u64, sha256: Option<Digest>) -> Result<Header> {
    let sha256 = sha256.ok_or_else(|| Error::internal("an upload into a container was not hashed"))?;
    Ok(Header::new(outline, size, sha256.0))
}

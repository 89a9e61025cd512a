//! A container, and what its owner does to it.

use super::{
    ContainerId, Containers, OwnerId,
    access::{BasicAcl, Table},
};
use crate::{
    base::{
        clock::Timestamp,
        error::{Code, Error, Result},
        names,
        paging::{Page, Paging},
    },
    domain::{accounts::Account, identity::KeyKind},
    index::{Db, Index, Nullable},
};

const MOST_CONTAINERS: i64 = 10_000;

/// Keeps each transaction of a recursive delete short.
const OBJECTS_REMOVED_AT_ONCE: u32 = 200;

#[derive(Clone, Debug, sqlx::FromRow)]
pub struct Container {
    pub id: i64,
    pub public_id: ContainerId,
    pub account_id: i64,
    pub name: String,
    pub registered_name: Option<String>,
    pub owner: OwnerId,
    /// Whether the key behind `owner` counts although the account may not hold it.
    owner_signs: bool,
    pub basic_acl: BasicAcl,
    pub eacl: Table,
    #[sqlx(try_from = "Nullable<i64>")]
    pub max_bytes: Option<u64>,
    #[sqlx(try_from = "i64")]
    pub used_bytes: u64,
    #[sqlx(try_from = "i64")]
    pub objects: u64,
    pub created_at: Timestamp,
}

pub struct NewContainer {
    pub id: ContainerId,
    pub name: String,
    /// An address that may sign for the container beside the account's own keys. Only the operator sets one.
    pub owner: Option<OwnerId>,
    pub basic_acl: BasicAcl,
    pub eacl: Table,
    pub max_bytes: Option<u64>,
}

impl Container {
    /// Whether a signature by this address is the owner's. A key that left the account no longer is.
    pub(super) async fn is_owned_by(&self, db: &mut Db, address: OwnerId) -> Result<bool> {
        Ok(self.owner_signs && self.owner == address
            || addresses_of(db, self.account_id).await?.contains(&address))
    }
}

pub async fn create(index: &Index, account: &Account, new: NewContainer) -> Result<Container> {
    account.require_active()?;
    names::check_label(&new.name)?;
    check_eacl(new.id, new.basic_acl, &new.eacl)?;
    let mut tx = index.begin_for(account.id).await?;
    if tx.count_containers(account.id).await? >= MOST_CONTAINERS {
        return Err(Code::LimitReached.because(format!("An account can have {MOST_CONTAINERS} containers.")));
    }
    let first_key = addresses_of(&mut tx, account.id).await?.first().copied();
    let owner = new.owner.or(first_key).unwrap_or_else(|| OwnerId::standing_for(&account.public_id));
    let container = tx.insert_container(account.id, &new, owner).await?;
    let container = container.ok_or_else(|| Code::Conflict.because("A container with that id exists."))?;
    tx.commit().await?;
    Ok(container)
}

/// `name` is the id, or a name that the operator has registered.
pub async fn find(db: &mut Db, name: &str) -> Result<Container> {
    match name.parse() {
        Ok(id) => db.served_container(id).await?.ok_or_else(no_such_container),
        Err(_) => db.served_container_named(name).await?.ok_or_else(|| {
            Error::invalid(format!(
                "{name:.70} is neither a container id nor a name that the operator has registered."
            ))
        }),
    }
}

/// What belongs to another account does not exist.
pub async fn find_own(containers: &Containers, account: &Account, name: &str) -> Result<Container> {
    let container = find(&mut containers.index.db(), name).await?;
    if container.account_id == account.id { Ok(container) } else { Err(no_such_container()) }
}

pub async fn list(containers: &Containers, account: &Account, paging: &Paging) -> Result<Page<Container>> {
    let listed =
        containers.index.db().list_containers(account.id, paging.after()?, paging.rows_to_fetch()).await?;
    paging.page(listed, |container| container.id)
}

/// `None` leaves a detail as it is. A cap below what is used only stops further uploads.
pub async fn edit(
    containers: &Containers,
    container: &Container,
    name: Option<String>,
    max_bytes: Option<Option<u64>>,
) -> Result<Container> {
    let mut tx = containers.index.begin_for(container.account_id).await?;
    let now = tx.container(container.id).await?.ok_or_else(no_such_container)?;
    let name = name.unwrap_or(now.name);
    names::check_label(&name)?;
    let edited = tx.set_container_details(container.id, &name, max_bytes.unwrap_or(now.max_bytes)).await?;
    tx.commit().await?;
    Ok(edited)
}

pub async fn set_eacl(containers: &Containers, container: &Container, eacl: &Table) -> Result<()> {
    check_eacl(container.public_id, container.basic_acl, eacl)?;
    let mut tx = containers.index.begin_for(container.account_id).await?;
    tx.set_container_eacl(container.id, eacl).await?;
    tx.commit().await
}

pub async fn delete(containers: &Containers, container: &Container, recursive: bool) -> Result<()> {
    loop {
        let mut tx = containers.index.begin_for(container.account_id).await?;
        if !recursive && tx.container_has_objects(container.id).await? {
            return Err(Code::Conflict
                .because("The container has objects. Delete them first, or make the delete recursive."));
        }
        let object_ids = tx.container_object_ids(container.id, OBJECTS_REMOVED_AT_ONCE).await?;
        for &id in &object_ids {
            containers.files.remove(&mut tx, id).await?;
        }
        if object_ids.len() < OBJECTS_REMOVED_AT_ONCE as usize {
            tx.delete_container(container.id).await?;
            return containers.jobs.commit(tx).await;
        }
        containers.jobs.commit(tx).await?;
    }
}

/// Refuses a table that would be ignored, since its owner would believe the container guarded.
pub(super) fn check_eacl(id: ContainerId, basic_acl: BasicAcl, eacl: &Table) -> Result<()> {
    if let Some(other) = eacl.container.filter(|named| *named != id) {
        let why =
            format!("The table's containerID names another container, {other}. Correct it or leave it out.");
        return Err(Error::invalid(why));
    }
    for (position, record) in eacl.records.iter().enumerate() {
        if let Some((index, why)) =
            record.filters.iter().enumerate().find_map(|(index, filter)| Some((index, filter.pitfall()?)))
        {
            return Err(Error::invalid(format!(
                "records[{position}].filters[{index}] would not do what it says: {why}."
            )));
        }
    }
    if basic_acl.is_final() && !eacl.records.is_empty() {
        return Err(Code::Conflict.because(format!(
            "The basic ACL {basic_acl} is final, so no table is ever consulted. \
             Use a container whose basic ACL begins with eacl-."
        )));
    }
    Ok(())
}

/// The addresses of the account's P-256 keys, oldest first.
async fn addresses_of(db: &mut Db, account_id: i64) -> Result<Vec<OwnerId>> {
    let keys = db.keys(account_id).await?.into_iter().filter(|key| key.kind == KeyKind::P256);
    Ok(keys.filter_map(|key| OwnerId::of_key_bytes(&hex::decode(key.public_key).ok()?)).collect())
}

pub(super) fn no_such_container() -> Error {
    Error::not_found("container")
}

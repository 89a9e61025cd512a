//! Bearer tokens that the gateway signs at an owner's request.
//!
//! Any owner can have them, whatever the kind of key, and unlike a token that an owner signs they can be revoked.

use std::time::Duration;

use super::{
    Container, Containers,
    access::{Action, BearerToken, Record, Role, Table, Terms},
};
use crate::base::{
    clock::Timestamp,
    error::{Code, Error, Result},
    names,
    paging::{Page, Paging},
    random,
};

const MOST_GRANTS: i64 = 100_000;
const USUAL_LIFETIME: Duration = Duration::from_secs(24 * 3600);
const LONGEST_LIFETIME: Duration = Duration::from_secs(3660 * 24 * 3600);
/// A token has no field for an id, so the first record's comment carries it, where the signature covers it.
const ID_PREFIX: &str = "grant_";

#[derive(Debug, sqlx::FromRow)]
pub struct Grant {
    pub id: String,
    pub name: String,
    pub created_at: Timestamp,
    pub expires_at: Timestamp,
}

pub struct NewGrant {
    pub name: Option<String>,
    pub lifetime: Option<Duration>,
    pub wording: Wording,
}

pub enum Wording {
    /// With `object_lifetime`, uploads must expire no later than that long after the token does.
    Plain {
        terms: Terms,
        object_lifetime: Option<Duration>,
    },
    Table(Table),
}

/// Returns the record, and the token in base64, which is not kept.
pub async fn issue(containers: &Containers, container: &Container, new: NewGrant) -> Result<(Grant, String)> {
    let (network, now) = (&containers.network, Timestamp::now());
    let lifetime = new.lifetime.unwrap_or(USUAL_LIFETIME);
    if lifetime.is_zero() || lifetime > LONGEST_LIFETIME {
        return Err(Code::InvalidValue.because("A grant lasts from one second to ten years."));
    }
    let last_epoch = network.epochs.at((now + lifetime).seconds());
    let mut records = match new.wording {
        Wording::Plain { terms, object_lifetime } => {
            let latest = |span: Duration| last_epoch.saturating_add(network.epochs.covering(span.as_secs()));
            Terms { latest_expiry: object_lifetime.map(latest), ..terms }.records()?
        }
        Wording::Table(table) => {
            super::check_eacl(container.public_id, container.basic_acl, &table)?;
            table.records
        }
    };
    require_effect(container, &records)?;

    let id = format!("{ID_PREFIX}{}", random::hex(8));
    let name = new.name.unwrap_or_else(|| summary(&records));
    names::check_label(&name)?;
    records.first_mut().ok_or_else(|| Error::invalid("A grant's table needs a record."))?.comment =
        id.clone();
    let table = Table { container: Some(container.public_id), records };
    let token = BearerToken::issue(&table, network.epoch(), last_epoch, &network.key)?;
    let expires_at = Timestamp::from_seconds(network.epochs.end_of(last_epoch).unwrap_or(i64::MAX));
    let grant = Grant { id, name, created_at: now, expires_at };

    let mut tx = containers.index.begin_for(container.account_id).await?;
    tx.container(container.id).await?.ok_or_else(super::no_such_container)?;
    if tx.count_grants(container.id).await? >= MOST_GRANTS {
        return Err(Code::LimitReached
            .because(format!("A container can have {MOST_GRANTS} grants. Revoke one first.")));
    }
    tx.insert_grant(container.id, &grant).await?;
    tx.commit().await?;
    Ok((grant, token))
}

pub async fn list(containers: &Containers, container: &Container, paging: &Paging) -> Result<Page<Grant>> {
    let grants =
        containers.index.db().list_grants(container.id, paging.after()?, paging.rows_to_fetch()).await?;
    paging.page(grants, |grant| (grant.created_at, grant.id.clone()))
}

pub async fn revoke(containers: &Containers, container: &Container, id: &str) -> Result<()> {
    let mut tx = containers.index.begin_for(container.account_id).await?;
    if !tx.delete_grant(container.id, id).await? {
        return Err(Error::not_found("grant"));
    }
    tx.commit().await
}

/// The grant that a table belongs to, if the gateway signed it.
pub(super) fn id_in(table: &Table) -> Option<&str> {
    table
        .records
        .first()
        .map(|record| record.comment.as_str())
        .filter(|comment| comment.starts_with(ID_PREFIX))
}

/// A token that the basic ACL would overrule or ignore is refused now, and not when somebody tries it.
fn require_effect(container: &Container, records: &[Record]) -> Result<()> {
    let basic = container.basic_acl;
    let is_void = |record: &&Record| {
        !basic.allows(Role::Others, record.operation) || !basic.heeds_tokens(record.operation)
    };
    match records.iter().filter(|record| record.action == Action::Allow).find(is_void) {
        None => Ok(()),
        Some(Record { operation, .. }) => Err(Code::Conflict.because(format!(
            "Under the basic ACL {basic} a token has no say over {operation}. To share by token, \
             use an eacl-public-read-write container whose table denies others what tokens are to allow."
        ))),
    }
}

/// Like "GET, HEAD".
fn summary(records: &[Record]) -> String {
    let mut operations: Vec<_> = records.iter().map(|record| record.operation).collect();
    operations.sort();
    operations.dedup();
    operations.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

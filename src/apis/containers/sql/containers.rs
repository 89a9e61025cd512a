use crate::{
    apis::containers::{Container, ContainerId, NewContainer, OwnerId, access::Table, grants::Grant},
    base::{clock::Timestamp, error::Result},
    index::{Columns, Db, sql},
};

pub const CONTAINER: Columns = Columns(
    "id, public_id, account_id, name, registered_name, owner, owner_signs, basic_acl, eacl, max_bytes, used_bytes, \
    objects, created_at",
);

/// Nothing of a suspended account is served.
fn served() -> crate::index::Query {
    sql(format!(
        "SELECT {} FROM containers c JOIN accounts a ON a.id = c.account_id WHERE NOT a.suspended",
        CONTAINER.of("c")
    ))
}

impl Db {
    /// `None` if the id is taken.
    pub async fn insert_container(
        &mut self,
        account_id: i64,
        new: &NewContainer,
        owner: OwnerId,
    ) -> Result<Option<Container>> {
        sql(format!("INSERT INTO containers (public_id, account_id, name, owner, owner_signs, basic_acl, eacl, max_bytes, created_at)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) ON CONFLICT DO NOTHING RETURNING {CONTAINER}"))
        .bind(new.id)
        .bind(account_id)
        .bind(&new.name)
        .bind(owner)
        .bind(new.owner.is_some())
        .bind(new.basic_acl.mask())
        .bind(&new.eacl.encode()[..])
        .bind(new.max_bytes)
        .bind(Timestamp::now())
        .optional(self)
        .await
    }

    pub async fn container(&mut self, id: i64) -> Result<Option<Container>> {
        sql(format!("SELECT {CONTAINER} FROM containers WHERE id = $1")).bind(id).optional(self).await
    }

    pub async fn served_container(&mut self, id: ContainerId) -> Result<Option<Container>> {
        served().with("AND c.public_id =", id).optional(self).await
    }

    pub async fn served_container_named(&mut self, registered_name: &str) -> Result<Option<Container>> {
        served().with("AND c.registered_name =", registered_name).optional(self).await
    }

    pub async fn count_containers(&mut self, account_id: i64) -> Result<i64> {
        sql("SELECT COUNT(*) FROM containers WHERE account_id = $1").bind(account_id).value(self).await
    }

    pub async fn list_containers(
        &mut self,
        account_id: i64,
        after: Option<i64>,
        limit: u32,
    ) -> Result<Vec<Container>> {
        let query = sql(format!("SELECT {CONTAINER} FROM containers WHERE account_id = $1")).bind(account_id);
        query.with_some("AND id >", after).with("ORDER BY id LIMIT", limit).all(self).await
    }

    pub async fn set_container_details(
        &mut self,
        id: i64,
        name: &str,
        max_bytes: Option<u64>,
    ) -> Result<Container> {
        sql(format!("UPDATE containers SET name = $2, max_bytes = $3 WHERE id = $1 RETURNING {CONTAINER}"))
            .bind(id)
            .bind(name)
            .bind(max_bytes)
            .one(self)
            .await
    }

    pub async fn set_container_eacl(&mut self, id: i64, eacl: &Table) -> Result<()> {
        sql("UPDATE containers SET eacl = $2 WHERE id = $1").bind(id).bind(&eacl.encode()[..]).run(self).await
    }

    pub async fn set_container_owner(&mut self, id: i64, owner: OwnerId) -> Result<()> {
        sql("UPDATE containers SET owner = $2 WHERE id = $1").bind(id).bind(owner).run(self).await
    }

    pub async fn register_container_name(&mut self, id: i64, name: &str) -> Result<()> {
        sql("UPDATE containers SET registered_name = $2 WHERE id = $1").bind(id).bind(name).run(self).await
    }

    /// False if no container has the name.
    pub async fn unregister_container_name(&mut self, name: &str) -> Result<bool> {
        sql("UPDATE containers SET registered_name = NULL WHERE registered_name = $1")
            .bind(name)
            .changes(self)
            .await
    }

    pub async fn add_to_container_usage(&mut self, id: i64, bytes: i64, objects: i64) -> Result<()> {
        sql("UPDATE containers SET used_bytes = used_bytes + $2, objects = objects + $3 WHERE id = $1")
            .bind(id)
            .bind(bytes)
            .bind(objects)
            .run(self)
            .await
    }

    pub async fn delete_container(&mut self, id: i64) -> Result<()> {
        sql("DELETE FROM containers WHERE id = $1").bind(id).run(self).await
    }

    pub async fn insert_grant(&mut self, container_id: i64, grant: &Grant) -> Result<()> {
        sql("INSERT INTO container_grants (id, container_id, name, created_at, expires_at) VALUES ($1, $2, $3, $4, $5)")
            .bind(&grant.id)
            .bind(container_id)
            .bind(&grant.name)
            .bind(grant.created_at)
            .bind(grant.expires_at)
            .run(self)
            .await
    }

    pub async fn grant(&mut self, container_id: i64, id: &str) -> Result<Option<Grant>> {
        live_grants(container_id).with("AND id =", id).optional(self).await
    }

    pub async fn count_grants(&mut self, container_id: i64) -> Result<i64> {
        sql("SELECT COUNT(*) FROM container_grants WHERE container_id = $1")
            .bind(container_id)
            .value(self)
            .await
    }

    pub async fn list_grants(
        &mut self,
        container_id: i64,
        after: Option<(Timestamp, String)>,
        limit: u32,
    ) -> Result<Vec<Grant>> {
        let mut query = live_grants(container_id);
        if let Some((created_at, id)) = after {
            query = query.with("AND (created_at, id) > (", created_at).with(",", id).then(")");
        }
        query.with("ORDER BY created_at, id LIMIT", limit).all(self).await
    }

    pub async fn delete_grant(&mut self, container_id: i64, id: &str) -> Result<bool> {
        sql("DELETE FROM container_grants WHERE container_id = $1 AND id = $2")
            .bind(container_id)
            .bind(id)
            .changes(self)
            .await
    }
}

fn live_grants(container_id: i64) -> crate::index::Query {
    sql("SELECT id, name, created_at, expires_at FROM container_grants WHERE container_id = $1 AND expires_at > $2")
        .bind(container_id)
        .bind(Timestamp::now())
}

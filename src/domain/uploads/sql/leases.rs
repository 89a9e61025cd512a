use super::UPLOAD;
use crate::{
    base::{clock::Timestamp, error::Result},
    domain::uploads::{Upload, lease::LeaseState},
    index::{Db, sql},
};

impl Db {
    /// Takes the lease if it is free or has lapsed, or if `displace` names the one that is held.
    pub async fn take_lease(
        &mut self,
        id: &str,
        until: Timestamp,
        displace: Option<i64>,
    ) -> Result<Option<Upload>> {
        sql(format!(
            "UPDATE uploads SET leases = leases + 1, lease_state = 'held', lease_until = $2
             WHERE id = $1 AND (lease_until <= $3 OR (leases = $4 AND state = 'open')) RETURNING {UPLOAD}"
        ))
        .bind(id)
        .bind(until)
        .bind(Timestamp::now())
        .bind(displace)
        .optional(self)
        .await
    }

    /// `None` once a later lease has been taken.
    pub async fn lease_state(&mut self, id: &str, lease: i64) -> Result<Option<LeaseState>> {
        sql("SELECT lease_state FROM uploads WHERE id = $1 AND leases = $2")
            .bind(id)
            .bind(lease)
            .optional_value(self)
            .await
    }

    pub async fn change_lease_state(
        &mut self,
        id: &str,
        lease: i64,
        from: LeaseState,
        to: LeaseState,
    ) -> Result<()> {
        sql("UPDATE uploads SET lease_state = $4 WHERE id = $1 AND leases = $2 AND lease_state = $3")
            .bind(id)
            .bind(lease)
            .bind(from)
            .bind(to)
            .run(self)
            .await
    }

    pub async fn renew_lease(&mut self, id: &str, lease: i64, until: Timestamp) -> Result<()> {
        sql("UPDATE uploads SET lease_until = $3 WHERE id = $1 AND leases = $2 AND lease_state <> 'free'")
            .bind(id)
            .bind(lease)
            .bind(until)
            .run(self)
            .await
    }

    pub async fn release_lease(&mut self, id: &str, lease: i64) -> Result<()> {
        sql("UPDATE uploads SET lease_state = 'free', lease_until = 0 WHERE id = $1 AND leases = $2")
            .bind(id)
            .bind(lease)
            .run(self)
            .await
    }
}

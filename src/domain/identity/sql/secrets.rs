use crate::{
    base::error::Result,
    index::{Db, sql},
};

impl Db {
    /// The secret of this name. The first server to ask stores its `candidate`.
    pub async fn secret(&mut self, name: &str, candidate: &[u8]) -> Result<Vec<u8>> {
        sql("INSERT INTO secrets (name, value) VALUES ($1, $2)
             ON CONFLICT (name) DO UPDATE SET name = excluded.name RETURNING value")
        .bind(name)
        .bind(candidate)
        .value(self)
        .await
    }

    pub async fn known_secret(&mut self, name: &str) -> Result<Option<Vec<u8>>> {
        sql("SELECT value FROM secrets WHERE name = $1").bind(name).optional_value(self).await
    }

    pub async fn set_secret(&mut self, name: &str, value: &[u8]) -> Result<()> {
        sql("INSERT INTO secrets (name, value) VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = excluded.value")
            .bind(name)
            .bind(value)
            .run(self)
            .await
    }
}

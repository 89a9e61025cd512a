//! An index as an operator handles it: queried, copied, and restored from an earlier version.

use std::fs;

use sqlx::{AssertSqlSafe, Connection, PgConnection, SqliteConnection};

use super::*;
use crate::operations::{
    estate::Estate,
    upgrades::{copy_tree, versions},
};

pub struct Index {
    pub url: String,
    /// Drops a copy's database when the test ends.
    _owner: Option<Storage>,
}

impl Index {
    pub fn of(storage: &Storage) -> Self {
        let file = format!("sqlite:{}", storage.data_dir().join("index.sqlite").display());
        Self { url: if storage.pairing.postgres { storage.database_url() } else { file }, _owner: None }
    }

    pub async fn empty_postgres() -> Self {
        let owner = Storage::new(Pairing { postgres: true, s3: false }).await;
        Self { url: owner.database_url(), _owner: Some(owner) }
    }

    /// On Postgres it restarts the server, because a template may have no connections.
    pub async fn copy_of(gateway: &mut Gateway) -> Self {
        let storage = gateway.storage.clone();
        if !storage.pairing.postgres {
            let file = storage.home().join(format!("copy-{}.sqlite", unique_hex(8)));
            storage.execute(&format!("VACUUM INTO '{}'", file.display())).await;
            return Self { url: format!("sqlite:{}", file.display()), _owner: None };
        }
        let (original, copy) = (Self::of(&storage), Self::empty_postgres().await);
        gateway.kill();
        let cluster = Self::cluster();
        cluster.execute(&format!("DROP DATABASE {}", copy.name())).await;
        cluster.execute(&format!("CREATE DATABASE {} TEMPLATE {}", copy.name(), original.name())).await;
        gateway.restart().await;
        copy
    }

    /// The database from which the tests' own are made.
    pub fn cluster() -> Self {
        Self { url: std::env::var("KEYSTOW_TEST_DATABASE_URL").unwrap(), _owner: None }
    }

    /// Of the database or the file.
    pub fn name(&self) -> &str {
        self.url.split('?').next().unwrap().rsplit('/').next().unwrap()
    }

    /// `flags`, and those that choose this index.
    pub fn flags<'a>(&'a self, flags: &[&'a str]) -> Vec<&'a str> {
        [&["--database-url", &self.url], flags].concat()
    }

    pub async fn execute(&self, sql: &str) {
        self.try_execute(sql).await.unwrap();
    }

    pub async fn try_execute(&self, sql: &str) -> sqlx::Result<()> {
        let statements = sqlx::raw_sql(AssertSqlSafe(sql));
        if self.is_sqlite() {
            let mut connection = SqliteConnection::connect(&self.url).await?;
            statements.execute(&mut connection).await?;
            return connection.close().await;
        }
        let mut connection = PgConnection::connect(&self.url).await?;
        statements.execute(&mut connection).await?;
        connection.close().await
    }

    /// `rows` is a table, perhaps with a condition.
    pub async fn count(&self, rows: &str) -> i64 {
        self.number(&format!("SELECT count(*) FROM {rows}")).await
    }

    pub async fn number(&self, query: &str) -> i64 {
        if self.is_sqlite() {
            let mut connection = SqliteConnection::connect(&self.url).await.unwrap();
            let number = sqlx::query_scalar(AssertSqlSafe(query)).fetch_one(&mut connection).await.unwrap();
            connection.close().await.unwrap();
            return number;
        }
        let mut connection = PgConnection::connect(&self.url).await.unwrap();
        let number = sqlx::query_scalar(AssertSqlSafe(query)).fetch_one(&mut connection).await.unwrap();
        connection.close().await.unwrap();
        number
    }

    pub fn literal(&self, bytes: &[u8]) -> String {
        format!("{}{}'", if self.is_sqlite() { "x'" } else { "'\\x" }, hex::encode(bytes))
    }

    fn is_sqlite(&self) -> bool {
        self.url.starts_with("sqlite:")
    }
}

/// What version 0.1.0 left behind, on each index of this run. No server has opened it yet.
pub async fn first_release() -> Vec<(Arc<Storage>, Estate)> {
    let mut deployments = Vec::new();
    for Pairing { postgres, .. } in Pairing::each_backend() {
        let storage = Arc::new(Storage::new(Pairing { postgres, s3: false }).await);
        let fixture = versions().join("0.1.0").join(if postgres { "postgres" } else { "sqlite" });
        copy_tree(&fixture.join("data"), &storage.data_dir());
        if postgres {
            storage.execute(&fs::read_to_string(fixture.join("dump.sql")).unwrap()).await;
        }
        let estate = serde_json::from_slice(&fs::read(fixture.join("estate.json")).unwrap()).unwrap();
        deployments.push((storage, estate));
    }
    deployments
}

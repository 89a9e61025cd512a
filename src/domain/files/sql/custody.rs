use crate::{
    base::{clock::Timestamp, error::Result},
    domain::files::custody::Record,
    index::{Db, Index, sql},
    store::file_identity,
};

impl Index {
    /// Text that stays the same for as long as this index lives, and that no copy of it has. A restored dump has
    /// new tables, and a copied SQLite index is a new file. A standby that takes over is the same index.
    pub async fn instance(&self) -> Result<String> {
        let mut db = self.db();
        if let Self::Sqlite { writer, .. } = self {
            return Ok(file_identity(writer.connect_options().get_filename()));
        }
        let (tables, may_ask_cluster): (String, bool) =
            sql("SELECT oid || '.' || 'custody'::regclass::oid, has_function_privilege('pg_control_system()', 'EXECUTE')
                 FROM pg_database WHERE datname = current_database()")
            .one(&mut db)
            .await?;
        let cluster: String = match may_ask_cluster {
            true => sql("SELECT system_identifier::text FROM pg_control_system()").value(&mut db).await?,
            false => String::new(),
        };
        Ok(format!("{cluster}.{tables}"))
    }
}

impl Db {
    pub async fn custody(&mut self) -> Result<Option<Record>> {
        sql("SELECT instance, store, generation, sweeps_since FROM custody").optional(self).await
    }

    /// False if there is a record. Until this transaction ends, every other one that tries waits.
    pub async fn begin_custody(&mut self, record: &Record) -> Result<bool> {
        self.write_custody(record, "ON CONFLICT DO NOTHING").await
    }

    pub async fn set_custody(&mut self, record: &Record) -> Result<()> {
        let replacing = "ON CONFLICT (id) DO UPDATE SET instance = $1, store = $2, sweeps_since = $4,
                         generation = CASE WHEN custody.generation > $3 THEN custody.generation ELSE $3 END";
        self.write_custody(record, replacing).await.map(drop)
    }

    async fn write_custody(&mut self, record: &Record, on_conflict: &'static str) -> Result<bool> {
        sql("INSERT INTO custody (id, instance, store, generation, sweeps_since) VALUES (1, $1, $2, $3, $4)")
            .then(on_conflict)
            .bind(&record.instance)
            .bind(&record.store)
            .bind(record.generation)
            .bind(record.sweeps_since)
            .changes(self)
            .await
    }

    pub async fn note_adoption(&mut self) -> Result<()> {
        sql("UPDATE custody SET adopted_at = $1").bind(Timestamp::now()).run(self).await
    }

    pub async fn was_adopted_since(&mut self, time: Timestamp) -> Result<bool> {
        sql("SELECT EXISTS (SELECT 1 FROM custody WHERE adopted_at >= $1)").bind(time).value(self).await
    }

    pub async fn next_generation(&mut self) -> Result<Record> {
        sql("UPDATE custody SET generation = generation + 1 RETURNING instance, store, generation, sweeps_since")
            .one(self)
            .await
    }

    /// Keys are random, so the first of them are a fair sample.
    pub async fn sample_of_keys(&mut self, limit: u32) -> Result<Vec<String>> {
        sql("SELECT store_key FROM blobs WHERE store_key IS NOT NULL ORDER BY store_key LIMIT $1")
            .bind(limit)
            .column(self)
            .await
    }

    /// Whether anybody has ever used this index.
    pub async fn has_accounts(&mut self) -> Result<bool> {
        sql("SELECT EXISTS (SELECT 1 FROM accounts)").value(self).await
    }
}

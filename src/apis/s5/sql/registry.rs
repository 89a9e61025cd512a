use crate::{
    apis::s5::format::{entry::Entry, key::PublicKey},
    base::{
        clock::Timestamp,
        digest::Digest,
        error::{Error, Result},
    },
    index::{Db, Query, sql},
};

#[derive(sqlx::FromRow)]
struct EntryRow {
    public_key: Digest,
    #[sqlx(try_from = "i64")]
    revision: u64,
    data: Vec<u8>,
    signature: Vec<u8>,
}

#[derive(sqlx::FromRow)]
struct ChangeRow {
    number: i64,
    #[sqlx(flatten)]
    entry: EntryRow,
}

impl EntryRow {
    fn into_entry(self) -> Result<Entry> {
        let signature = self.signature.as_slice().try_into().map_err(Error::internal)?;
        Ok(Entry { key: PublicKey(self.public_key.0), revision: self.revision, data: self.data, signature })
    }
}

impl Query {
    fn bind_entry(self, entry: &Entry) -> Self {
        self.bind(&entry.key.0[..]).bind(entry.revision).bind(&entry.data[..]).bind(&entry.signature[..])
    }
}

impl Db {
    pub async fn entry(&mut self, key: &PublicKey) -> Result<Option<Entry>> {
        let row = sql("SELECT public_key, revision, data, signature FROM s5_entries WHERE public_key = $1")
            .bind(&key.0[..])
            .optional(self)
            .await?;
        row.map(EntryRow::into_entry).transpose()
    }

    /// How many entries this account was the first to store.
    pub async fn entries_of(&mut self, account_id: i64) -> Result<i64> {
        sql("SELECT COALESCE(MAX(nth), 0) FROM s5_entries WHERE account_id = $1")
            .bind(account_id)
            .value(self)
            .await
    }

    pub async fn insert_entry(&mut self, entry: &Entry, account_id: i64, nth: i64) -> Result<()> {
        sql("INSERT INTO s5_entries (public_key, revision, data, signature, account_id, nth)
             VALUES ($1, $2, $3, $4, $5, $6)")
        .bind_entry(entry)
        .bind(account_id)
        .bind(nth)
        .run(self)
        .await
    }

    pub async fn replace_entry(&mut self, entry: &Entry) -> Result<()> {
        sql("UPDATE s5_entries SET revision = $2, data = $3, signature = $4 WHERE public_key = $1")
            .bind_entry(entry)
            .run(self)
            .await
    }

    /// The number of the next change. Every other writer of the registry waits until this transaction ends.
    pub async fn begin_change(&mut self) -> Result<i64> {
        sql("INSERT INTO s5_change_counter (id, latest) VALUES (1, 1)
             ON CONFLICT (id) DO UPDATE SET latest = s5_change_counter.latest + 1 RETURNING latest")
        .value(self)
        .await
    }

    pub async fn insert_change(&mut self, number: i64, entry: &Entry, expires_at: Timestamp) -> Result<()> {
        sql("INSERT INTO s5_changes (public_key, revision, data, signature, number, expires_at)
             VALUES ($1, $2, $3, $4, $5, $6)")
        .bind_entry(entry)
        .bind(number)
        .bind(expires_at)
        .run(self)
        .await
    }

    pub async fn latest_change(&mut self) -> Result<i64> {
        sql("SELECT COALESCE(MAX(latest), 0) FROM s5_change_counter").value(self).await
    }

    /// Each with its number, in order.
    pub async fn changes_after(&mut self, number: i64, limit: u32) -> Result<Vec<(i64, Entry)>> {
        let query = sql("SELECT number, public_key, revision, data, signature FROM s5_changes
                         WHERE number > $1 ORDER BY number LIMIT $2");
        let rows: Vec<ChangeRow> = query.bind(number).bind(limit).all(self).await?;
        rows.into_iter().map(|row| Ok((row.number, row.entry.into_entry()?))).collect()
    }
}

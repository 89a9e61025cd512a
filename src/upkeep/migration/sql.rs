//! Copying every row from SQLite to Postgres. Tables and columns are read from the schema, so a new one needs
//! nothing here.

use crate::{
    base::error::{Error, Result},
    index::{Db, sql},
    store::Part,
};

const ROWS_AT_ONCE: u32 = 200;

#[derive(sqlx::FromRow)]
struct Column {
    name: String,
    is_bytes: bool,
    is_identity: bool,
}

impl Db {
    /// Makes this Postgres transaction hold exactly the rows of `source`, and returns how many there are.
    /// Each index keeps the custody of its own store.
    pub async fn fill_from(&mut self, source: &mut Db) -> Result<i64> {
        let tables = self.tables_parents_first(source).await?;
        sql(format!("TRUNCATE {}", tables.join(", "))).run(self).await?;
        let mut total = 0;
        for table in tables {
            self.copy_table(source, &table).await?;
            let count = || sql(format!("SELECT COUNT(*) FROM {table}"));
            let (there, here): (i64, i64) = (count().value(source).await?, count().value(self).await?);
            if here != there {
                return Err(Error::internal(format!("{table} has {there} rows, but {here} arrived")));
            }
            total += here;
        }
        Ok(total)
    }

    async fn tables_parents_first(&mut self, source: &mut Db) -> Result<Vec<String>> {
        let names = "SELECT name FROM sqlite_schema
                     WHERE type = 'table' AND name NOT LIKE 'sqlite%' AND name NOT IN ('_sqlx_migrations', 'custody')";
        let (mut waiting, mut ordered): (Vec<String>, _) = (sql(names).column(source).await?, Vec::new());
        let references = "SELECT conrelid::regclass::text, confrelid::regclass::text FROM pg_constraint
                          WHERE contype = 'f' AND conrelid <> confrelid";
        let references: Vec<(String, String)> = sql(references).all(self).await?;
        while !waiting.is_empty() {
            let waits = |table: &String| {
                references.iter().any(|(child, parent)| child == table && waiting.contains(parent))
            };
            let next = waiting.iter().position(|table| !waits(table));
            ordered.push(
                waiting.remove(
                    next.ok_or_else(|| Error::internal("the tables refer to each other in a circle"))?,
                ),
            );
        }
        Ok(ordered)
    }

    /// Rows travel as JSON, which SQLite writes and Postgres reads into the types of its own columns.
    async fn copy_table(&mut self, source: &mut Db, table: &str) -> Result<()> {
        let columns = "SELECT attname::text AS name, atttypid = 'bytea'::regtype AS is_bytes, attidentity <> '' AS is_identity
                       FROM pg_attribute WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped";
        let columns: Vec<Column> = sql(columns).bind(table).all(self).await?;
        let member = |Column { name, is_bytes, .. }: &Column| match is_bytes {
            true => format!(r#"'{name}', CASE WHEN "{name}" IS NOT NULL THEN '\x' || hex("{name}") END"#),
            false => format!(r#"'{name}', "{name}""#),
        };
        let members = columns.iter().map(member).collect::<Vec<_>>().join(", ");
        let select = format!(
            "SELECT rowid, json_object({members}) FROM {table} WHERE rowid > $1 ORDER BY rowid LIMIT $2"
        );
        let insert =
            format!("INSERT INTO {table} SELECT * FROM json_populate_recordset(NULL::{table}, $1::json)");

        let mut last = i64::MIN;
        while let page @ [.., end] =
            &sql(select.clone()).bind(last).bind(ROWS_AT_ONCE).all::<(i64, String)>(source).await?[..]
        {
            last = end.0;
            let rows: Vec<&str> = page.iter().map(|(_, row)| row.as_str()).collect();
            sql(insert.clone()).bind(format!("[{}]", rows.join(","))).run(self).await?;
        }
        for Column { name, .. } in columns.iter().filter(|column| column.is_identity) {
            // The id of a deleted row is never given out again.
            let highest = sql("SELECT seq FROM sqlite_sequence WHERE name = $1").bind(table);
            let next = highest.optional_value::<i64>(source).await?.unwrap_or(0).max(last) + 1;
            sql(format!(r#"ALTER TABLE {table} ALTER "{name}" RESTART WITH {next}"#)).run(self).await?;
        }
        Ok(())
    }

    /// Of a SQLite index. It grows with every account, file, folder, container and job.
    pub async fn rows_ever_added(&mut self) -> Result<i64> {
        sql("SELECT COALESCE(SUM(seq), 0) FROM sqlite_sequence").value(self).await
    }

    /// Moves every private key that the index lists from one prefix to another.
    pub async fn change_key_prefix(&mut self, from: &str, to: &str) -> Result<()> {
        let statements = [
            "UPDATE blobs SET store_key = $2 || substr(store_key, length($1) + 1) WHERE starts_with(store_key, $1 || '/')",
            "UPDATE uploads SET store_key = $2 || substr(store_key, length($1) + 1),
                 tail = replace(tail, '\"' || $1 || '/', '\"' || $2 || '/')
             WHERE starts_with(store_key, $1 || '/')",
        ];
        for statement in statements.into_iter().filter(|_| from != to) {
            sql(statement).bind(from).bind(to).run(self).await?;
        }
        Ok(())
    }

    /// Points an upload at the copy of its parts.
    pub async fn move_parts(&mut self, upload_id: &str, multipart_id: &str, parts: &[Part]) -> Result<()> {
        sql("UPDATE uploads SET multipart_id = $2 WHERE id = $1")
            .bind(upload_id)
            .bind(multipart_id)
            .run(self)
            .await?;
        for part in parts {
            let update = sql("UPDATE upload_parts SET etag = $3 WHERE upload_id = $1 AND number = $2");
            update.bind(upload_id).bind(part.number).bind(&part.etag).run(self).await?;
        }
        Ok(())
    }
}

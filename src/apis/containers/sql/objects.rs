use std::collections::HashMap;

use crate::{
    apis::containers::{
        Entry, Header, Turn, ranks,
        ranks::Span,
        search::{Candidate, Position},
    },
    base::{clock::Timestamp, error::Result},
    domain::files::{Address, sql::FILE},
    index::{Db, Query, sql},
};

/// Follows a table `a` of object ids. CROSS JOIN tells SQLite to keep this order, and so to start from `a`.
const WITH_OBJECTS: &str = "a CROSS JOIN objects o CROSS JOIN container_objects c
                            WHERE o.id = a.object_id AND c.object_id = a.object_id";

impl Db {
    pub async fn insert_container_object(
        &mut self,
        container_id: i64,
        object_id: i64,
        header: &Header,
    ) -> Result<()> {
        sql("INSERT INTO container_objects (object_id, container_id, header) VALUES ($1, $2, $3)")
            .bind(object_id)
            .bind(container_id)
            .bind(&header.encode()[..])
            .run(self)
            .await?;
        let attributes = header.attributes().iter();
        let rows: Vec<_> =
            attributes.flat_map(|(key, value)| ranks::of(value).map(move |rank| (key, rank))).collect();
        let mut insert = sql("INSERT INTO container_attributes (object_id, container_id, key, rank)")
            .bind(object_id)
            .bind(container_id);
        for (index, (key, rank)) in rows.iter().enumerate() {
            let start = if index == 0 { "VALUES ($1, $2," } else { ", ($1, $2," };
            insert = insert.with(start, key.to_ascii_lowercase()).with(",", &rank[..]).then(")");
        }
        if rows.is_empty() { Ok(()) } else { insert.run(self).await }
    }

    pub async fn container_entry(&mut self, address: Address) -> Result<Option<Entry>> {
        let query = sql(format!(
            "SELECT {}, c.header FROM objects o JOIN container_objects c ON c.object_id = o.id",
            FILE.of("o")
        ));
        only_live(query.with("WHERE o.address =", address)).optional(self).await
    }

    pub async fn container_has_objects(&mut self, container_id: i64) -> Result<bool> {
        let query = sql("SELECT o.id FROM container_objects c CROSS JOIN objects o WHERE o.id = c.object_id");
        let query =
            only_live(query.with("AND c.container_id =", container_id)).then("ORDER BY c.object_id LIMIT 1");
        Ok(query.optional_value::<i64>(self).await?.is_some())
    }

    /// Expired or not.
    pub async fn container_object_ids(&mut self, container_id: i64, limit: u32) -> Result<Vec<i64>> {
        let query = sql("SELECT object_id FROM container_objects").with("WHERE container_id =", container_id);
        query.with("ORDER BY object_id LIMIT", limit).column(self).await
    }

    /// Each object's container, id and header.
    pub async fn container_headers(&mut self, object_ids: &[i64]) -> Result<Vec<(i64, i64, Header)>> {
        sql("SELECT container_id, object_id, header FROM container_objects")
            .with_list("WHERE object_id", object_ids)
            .all(self)
            .await
    }

    /// Makes an object the last to have been written.
    pub async fn note_rewrite(&mut self, container_id: i64, object_id: i64) -> Result<()> {
        sql("DELETE FROM container_rewrites WHERE object_id = $1").bind(object_id).run(self).await?;
        sql("INSERT INTO container_rewrites (container_id, key, rank, after_id, written_at, object_id)
             SELECT container_id, key, rank, (SELECT MAX(object_id) FROM container_objects WHERE container_id = $1), $2, object_id
             FROM container_attributes WHERE object_id = $3")
        .bind(container_id)
        .bind(Timestamp::now())
        .bind(object_id)
        .run(self)
        .await
    }

    /// The turns of the objects that have been written again, and have an attribute in the span.
    pub async fn rewrites_in(&mut self, container_id: i64, span: &Span) -> Result<HashMap<i64, Turn>> {
        let query = sql("SELECT object_id, after_id, written_at FROM container_rewrites")
            .with("WHERE container_id =", container_id)
            .with("AND key =", &span.key)
            .with("AND rank >=", &span.from[..])
            .with("AND rank <", &span.below[..]);
        Ok(query
            .all(self)
            .await?
            .into_iter()
            .map(|(id, after_id, written_at)| (id, (after_id, written_at)))
            .collect())
    }

    /// The last to be written of the objects with this attribute.
    pub async fn newest_container_entry(
        &mut self,
        container_id: i64,
        key: &str,
        rank: &[u8],
    ) -> Result<Option<(Turn, Entry)>> {
        #[derive(sqlx::FromRow)]
        struct Row {
            after_id: i64,
            written_at: i64,
            #[sqlx(flatten)]
            entry: Entry,
        }
        let last_of = |table, turn, order| {
            let query =
                sql(format!("SELECT {}, c.header, {turn} FROM {table}", FILE.of("o"))).then(WITH_OBJECTS);
            let query = query
                .with("AND a.container_id =", container_id)
                .with("AND a.key =", key)
                .with("AND a.rank =", rank);
            only_live(query).then(order).then("LIMIT 1")
        };
        let made = last_of(
            "container_attributes",
            "a.object_id AS after_id, CAST(0 AS BIGINT) AS written_at",
            "ORDER BY a.object_id DESC",
        );
        let again = last_of(
            "container_rewrites",
            "a.after_id, a.written_at",
            "ORDER BY a.after_id DESC, a.written_at DESC",
        );
        let Some(made) = made.optional::<Row>(self).await? else { return Ok(None) };
        let rows = again.optional(self).await?.into_iter().chain([made]);
        Ok(rows.map(|row| ((row.after_id, row.written_at), row.entry)).max_by_key(|(turn, _)| *turn))
    }

    /// The next objects of the span, or of the whole container, expired or not.
    ///
    /// The inner statement reads one index alone, so that no estimate of a planner can make it a scan.
    pub async fn walk_container(
        &mut self,
        container_id: i64,
        span: Option<&Span>,
        after: &Position,
        limit: u32,
    ) -> Result<Vec<Candidate>> {
        let query = sql(format!("SELECT {}, c.header, a.rank FROM (", FILE.of("o")));
        let inner = match span {
            Some(span) => along(query, container_id, span, after),
            None => query
                .with("SELECT object_id,", &b""[..])
                .with("AS rank FROM container_objects WHERE container_id =", container_id)
                .with("AND object_id >", after.object_id)
                .then("ORDER BY container_id, object_id"),
        };
        inner
            .with("LIMIT", limit)
            .then(")")
            .then(WITH_OBJECTS)
            .then("ORDER BY a.rank, a.object_id")
            .all(self)
            .await
    }

    /// Stops counting at `most`.
    pub async fn count_in_span(&mut self, container_id: i64, span: &Span, most: u32) -> Result<i64> {
        let inner = along(sql("SELECT COUNT(*) FROM ("), container_id, span, &Position::default());
        inner.with("LIMIT", most).then(") a").value(self).await
    }
}

fn along(query: Query, container_id: i64, span: &Span, after: &Position) -> Query {
    let (rank, object_id) = (&after.rank, after.object_id).max((&span.from, 0));
    query
        .with("SELECT object_id, rank FROM container_attributes WHERE container_id =", container_id)
        .with("AND key =", &span.key)
        .with("AND (rank, object_id) > (", &rank[..])
        .with(",", object_id)
        .with(") AND rank <", &span.below[..])
        .then("ORDER BY rank, object_id")
}

fn only_live(query: Query) -> Query {
    query.with("AND (o.expires_at IS NULL OR o.expires_at >", Timestamp::now()).then(")")
}

use std::collections::HashMap;

use super::BLOB_DETAILS;
use crate::{
    base::{clock::Timestamp, digest::Digest, error::Result},
    domain::files::{Address, Blob, Content, Draft, File, Listing, Order, new_version},
    index::{Columns, Db, row, sql},
};

pub const FILE: Columns = Columns(
    "id, short_id, account_id, blob_id, version, size, sha256, name, content_type, folder_id, is_public, address, \
    downloads, created_at, updated_at, expires_at",
);

/// An expired file is gone for every reader at once, though its row waits for a job.
fn live() -> crate::index::Query {
    sql(format!("SELECT {} FROM objects o WHERE (o.expires_at IS NULL OR o.expires_at > $1)", FILE.of("o")))
        .bind(Timestamp::now())
}

/// What strangers may be shown: nothing of a suspended account.
fn served() -> crate::index::Query {
    sql(format!(
        "SELECT {} FROM objects o JOIN accounts a ON a.id = o.account_id
         WHERE (o.expires_at IS NULL OR o.expires_at > $1) AND NOT a.suspended",
        FILE.of("o")
    ))
    .bind(Timestamp::now())
}

impl Db {
    pub async fn insert_file(&mut self, account_id: i64, draft: &Draft, content: &Content) -> Result<File> {
        Ok(self.insert_files(&[(account_id, draft, content)]).await?.remove(0))
    }

    /// Takes each file's account, details and content, and returns the files in the same order.
    pub async fn insert_files(&mut self, new: &[(i64, &Draft, &Content)]) -> Result<Vec<File>> {
        if new.is_empty() {
            return Ok(Vec::new());
        }
        let mut files: Vec<_> =
            new.iter().map(|&(account_id, draft, content)| File::new(account_id, draft, content)).collect();
        let rows = files.iter().map(|file @ File { details, .. }| {
            row![
                &file.short_id,
                file.account_id,
                file.blob_id,
                &file.version,
                file.size,
                file.sha256,
                &details.name,
                &details.content_type,
                details.folder_id,
                details.is_public,
                details.address,
                file.created_at,
                file.updated_at,
                details.expires_at,
            ]
        });
        let insert = sql("INSERT INTO objects (short_id, account_id, blob_id, version, size, sha256, name, content_type,
                                               folder_id, is_public, address, created_at, updated_at, expires_at)");
        let ids = insert.with_rows("VALUES", rows).then("RETURNING short_id, id").all(self).await?;
        let ids: HashMap<String, i64> = ids.into_iter().collect();
        files.iter_mut().for_each(|file| file.id = ids[&file.short_id]);
        Ok(files)
    }

    pub async fn set_file_content(&mut self, id: i64, content: &Content, content_type: &str) -> Result<File> {
        sql(format!("UPDATE objects SET blob_id = $2, version = $3, size = $4, sha256 = $5, content_type = $6, updated_at = $7
             WHERE id = $1 RETURNING {FILE}"))
        .bind(id)
        .bind(content.blob_id)
        .bind(new_version())
        .bind(content.size)
        .bind(content.sha256)
        .bind(content_type)
        .bind(Timestamp::now())
        .one(self)
        .await
    }

    pub async fn set_file_details(&mut self, id: i64, draft: &Draft) -> Result<File> {
        sql(format!("UPDATE objects SET name = $2, content_type = $3, folder_id = $4, is_public = $5, expires_at = $6,
                 updated_at = $7
             WHERE id = $1 RETURNING {FILE}"))
        .bind(id)
        .bind(&draft.name)
        .bind(&draft.content_type)
        .bind(draft.folder_id)
        .bind(draft.is_public)
        .bind(draft.expires_at)
        .bind(Timestamp::now())
        .one(self)
        .await
    }

    /// The row as it was when it went.
    pub async fn delete_file(&mut self, id: i64) -> Result<Option<File>> {
        sql(format!("DELETE FROM objects WHERE id = $1 RETURNING {FILE}")).bind(id).optional(self).await
    }

    /// Expired or not.
    pub async fn file(&mut self, id: i64) -> Result<Option<File>> {
        sql(format!("SELECT {FILE} FROM objects WHERE id = $1")).bind(id).optional(self).await
    }

    pub async fn own_file(&mut self, account_id: i64, id: i64) -> Result<Option<File>> {
        live().with("AND o.account_id =", account_id).with("AND o.id =", id).optional(self).await
    }

    /// Each with its `blob`, so that a download takes no further query.
    pub async fn located_files(&mut self, ids: &[i64]) -> Result<Vec<File>> {
        #[derive(sqlx::FromRow)]
        struct Row {
            #[sqlx(flatten)]
            file: File,
            #[sqlx(flatten)]
            blob: Blob,
        }
        let query = sql(format!(
            "SELECT {}, {BLOB_DETAILS} FROM objects o JOIN blobs b ON b.id = o.blob_id
                         WHERE (o.expires_at IS NULL OR o.expires_at > $1)",
            FILE.of("o")
        ));
        let rows: Vec<Row> = query.bind(Timestamp::now()).with_list("AND o.id", ids).all(self).await?;
        Ok(rows.into_iter().map(|row| File { blob: Some(row.blob), ..row.file }).collect())
    }

    /// Expired or not, since the row holds the address until it is deleted.
    pub async fn own_file_at(&mut self, account_id: i64, address: Address) -> Result<Option<File>> {
        sql(format!("SELECT {FILE} FROM objects WHERE account_id = $1 AND address = $2"))
            .bind(account_id)
            .bind(address)
            .optional(self)
            .await
    }

    pub async fn own_file_with_sha256(&mut self, account_id: i64, sha256: Digest) -> Result<Option<File>> {
        live()
            .with("AND o.account_id =", account_id)
            .with("AND o.sha256 =", sha256)
            .then("LIMIT 1")
            .optional(self)
            .await
    }

    pub async fn served_file(&mut self, id: i64) -> Result<Option<File>> {
        served().with("AND o.id =", id).optional(self).await
    }

    pub async fn served_file_by_short_id(&mut self, short_id: &str) -> Result<Option<File>> {
        served().with("AND o.short_id =", short_id).optional(self).await
    }

    pub async fn public_file_at(&mut self, address: Address) -> Result<Option<File>> {
        served()
            .with("AND o.is_public AND o.address =", address)
            .then("ORDER BY o.id LIMIT 1")
            .optional(self)
            .await
    }

    /// `after` is the name and id of the last file of the page before. A name in ASCII must hold `clue`, which is in
    /// lower case.
    pub async fn list_files(
        &mut self,
        account_id: i64,
        listing: &Listing,
        clue: Option<&str>,
        after: Option<(String, i64)>,
        limit: u32,
    ) -> Result<Vec<File>> {
        let mut query =
            live().with("AND o.account_id =", account_id).with_some("AND o.folder_id =", listing.folder_id);
        if let Some(prefix) = &listing.prefix {
            query = query
                .with("AND o.name >=", prefix)
                .with_some("AND o.name <", first_text_after_prefix(prefix));
        }
        if let Some(clue) = clue {
            let literal = clue.replace('!', "!!").replace('%', "!%").replace('_', "!_");
            query = query
                .with("AND (lower(o.name) LIKE", format!("%{literal}%"))
                .then("ESCAPE '!' OR length(o.name) <> octet_length(o.name))");
        }
        query = match (listing.order, after) {
            (Order::Name, Some((name, id))) => {
                query.with("AND (o.name, o.id) > (", name).with(",", id).then(")")
            }
            (Order::Newest, Some((_, id))) => query.with("AND o.id <", id),
            (_, None) => query,
        };
        let order = match listing.order {
            Order::Name => "ORDER BY o.name, o.id LIMIT",
            Order::Newest => "ORDER BY o.id DESC LIMIT",
        };
        query.with(order, limit).all(self).await
    }

    /// The id and the account of each.
    pub async fn expired_files(&mut self, limit: u32) -> Result<Vec<(i64, i64)>> {
        sql("SELECT id, account_id FROM objects WHERE expires_at <= $1 ORDER BY expires_at LIMIT $2")
            .bind(Timestamp::now())
            .bind(limit)
            .all(self)
            .await
    }

    /// Adds to each file's count, and returns those that another transaction holds.
    pub async fn add_downloads_unless_locked(&mut self, counts: &[(i64, u64)]) -> Result<Vec<(i64, u64)>> {
        let ids: Vec<_> = counts.iter().map(|&(id, _)| id).collect();
        let listed = || sql("SELECT id FROM objects").with_list("WHERE id", &ids);
        let held: Vec<i64> =
            listed().then(self.row_lock("FOR NO KEY UPDATE SKIP LOCKED")).column(self).await?;
        let existing: Vec<i64> = listed().column(self).await?;
        let (mut by_count, mut busy) = (HashMap::<u64, Vec<i64>>::new(), Vec::new());
        for &(id, count) in counts {
            if held.contains(&id) {
                by_count.entry(count).or_default().push(id);
            } else if existing.contains(&id) {
                busy.push((id, count));
            }
        }
        for (count, ids) in by_count {
            let update = sql("UPDATE objects SET downloads = downloads + $1").bind(count);
            update.with_list("WHERE id", &ids).run(self).await?;
        }
        Ok(busy)
    }

    /// Moves a file to another blob with the same content.
    pub async fn set_file_blob(&mut self, id: i64, blob_id: i64) -> Result<()> {
        sql("UPDATE objects SET blob_id = $2 WHERE id = $1").bind(id).bind(blob_id).run(self).await
    }
}

/// The least text that sorts after everything beginning with `prefix`, so a prefix becomes an index range.
pub(super) fn first_text_after_prefix(prefix: &str) -> Option<String> {
    let (position, last) = prefix.char_indices().rfind(|(_, character)| *character != char::MAX)?;
    let next = (last..=char::MAX).nth(1)?;
    Some(format!("{}{next}", &prefix[..position]))
}

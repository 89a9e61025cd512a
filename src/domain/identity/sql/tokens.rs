use crate::{
    base::{clock::Timestamp, digest::Digest, error::Result},
    domain::{
        accounts::{Account, sql::ACCOUNT},
        identity::tokens::{Holder, Token},
    },
    index::{Db, sql},
};

impl Db {
    pub async fn insert_token(
        &mut self,
        account_id: i64,
        key_id: &str,
        hash: Digest,
        token: &Token,
    ) -> Result<()> {
        sql("INSERT INTO tokens (id, hash, account_id, key_id, name, scopes, created_at, expires_at)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8)")
        .bind(&token.id)
        .bind(hash)
        .bind(account_id)
        .bind(key_id)
        .bind(&token.name)
        .bind(token.scopes.clone())
        .bind(token.created_at)
        .bind(token.expires_at)
        .run(self)
        .await
    }

    pub async fn token_holders(&mut self, hashes: &[Digest]) -> Result<Vec<Holder>> {
        sql(format!(
            "SELECT {}, t.id AS token_id, t.hash, t.scopes, t.last_used_at
             FROM tokens t JOIN accounts a ON a.id = t.account_id
             WHERE (t.expires_at IS NULL OR t.expires_at > $1)",
            ACCOUNT.of("a")
        ))
        .bind(Timestamp::now())
        .with_list("AND t.hash", hashes)
        .all(self)
        .await
    }

    pub async fn note_token_use(&mut self, id: &str) -> Result<()> {
        sql("UPDATE tokens SET last_used_at = $2 WHERE id = $1")
            .bind(id)
            .bind(Timestamp::now())
            .run(self)
            .await
    }

    /// The tokens that have not expired, oldest first.
    pub async fn tokens(&mut self, account_id: i64) -> Result<Vec<Token>> {
        sql("SELECT id, name, scopes, created_at, expires_at, last_used_at FROM tokens
             WHERE account_id = $1 AND (expires_at IS NULL OR expires_at > $2) ORDER BY created_at, id")
        .bind(account_id)
        .bind(Timestamp::now())
        .all_readable(self)
        .await
    }

    pub async fn delete_token(&mut self, account_id: i64, id: &str) -> Result<bool> {
        sql("DELETE FROM tokens WHERE account_id = $1 AND id = $2")
            .bind(account_id)
            .bind(id)
            .changes(self)
            .await
    }

    /// One for each of `ids` that has neither been revoked nor expired.
    pub async fn accounts_of_live_tokens(&mut self, ids: &[&str]) -> Result<Vec<Account>> {
        let query = sql(format!(
            "SELECT {} FROM tokens t JOIN accounts a ON a.id = t.account_id
             WHERE (t.expires_at IS NULL OR t.expires_at > $1)",
            ACCOUNT.of("a")
        ));
        query.bind(Timestamp::now()).with_list("AND t.id", ids).all(self).await
    }
}

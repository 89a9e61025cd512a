use crate::{
    base::{clock::Timestamp, error::Result},
    domain::identity::keys::AccountKey,
    index::{Db, sql},
};

impl Db {
    /// False if the key already belongs to an account.
    pub async fn insert_key(&mut self, account_id: i64, key: &AccountKey) -> Result<bool> {
        sql("INSERT INTO account_keys (id, account_id, kind, public_key, address, name, created_at)
             VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING")
        .bind(&key.id)
        .bind(account_id)
        .bind(key.kind)
        .bind(&key.public_key)
        .bind(key.address.as_ref())
        .bind(&key.name)
        .bind(key.created_at)
        .changes(self)
        .await
    }

    pub async fn keys(&mut self, account_id: i64) -> Result<Vec<AccountKey>> {
        sql("SELECT id, kind, public_key, address, name, created_at FROM account_keys
             WHERE account_id = $1 ORDER BY created_at, id")
        .bind(account_id)
        .all(self)
        .await
    }

    pub async fn delete_key(&mut self, key_id: &str) -> Result<()> {
        sql("DELETE FROM account_keys WHERE id = $1").bind(key_id).run(self).await
    }

    /// False if the key has used this nonce before.
    pub async fn spend_nonce(&mut self, key_id: &str, nonce: &str, expires_at: Timestamp) -> Result<bool> {
        sql("INSERT INTO nonces (key_id, nonce, expires_at) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING")
            .bind(key_id)
            .bind(nonce)
            .bind(expires_at)
            .changes(self)
            .await
    }
}

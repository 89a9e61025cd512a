use crate::{
    apis::s5::format::{
        challenge::{Challenge, Purpose},
        key::PublicKey,
    },
    base::{clock::Timestamp, digest::Digest, error::Result},
    index::{Db, sql},
};

impl Db {
    pub async fn insert_challenge(
        &mut self,
        challenge: &Challenge,
        key: &PublicKey,
        purpose: Purpose,
        invite: Option<Digest>,
        expires_at: Timestamp,
    ) -> Result<()> {
        sql("INSERT INTO s5_challenges (challenge, public_key, purpose, invite, expires_at)
             VALUES ($1, $2, $3, $4, $5)")
        .bind(&challenge[..])
        .bind(&key.0[..])
        .bind(purpose as u32)
        .bind(invite)
        .bind(expires_at)
        .run(self)
        .await
    }

    /// The invite that the challenge was made with. `None` if there is no such challenge any more.
    pub async fn spend_challenge(
        &mut self,
        challenge: &Challenge,
        key: &PublicKey,
        purpose: Purpose,
    ) -> Result<Option<Option<Digest>>> {
        sql("DELETE FROM s5_challenges
             WHERE challenge = $1 AND public_key = $2 AND purpose = $3 AND expires_at > $4 RETURNING invite")
        .bind(&challenge[..])
        .bind(&key.0[..])
        .bind(purpose as u32)
        .bind(Timestamp::now())
        .optional_value(self)
        .await
    }

    /// The tokens of the account's logins, but for the `kept` newest.
    pub async fn logins_beyond(&mut self, account_id: i64, kept: u32) -> Result<Vec<String>> {
        sql("SELECT t.id FROM tokens t JOIN s5_logins l ON l.token_id = t.id WHERE t.account_id = $1
             ORDER BY t.created_at DESC LIMIT $2 OFFSET $3")
        .bind(account_id)
        .bind(u32::MAX)
        .bind(kept)
        .column(self)
        .await
    }

    pub async fn note_login(&mut self, token_id: &str) -> Result<()> {
        sql("INSERT INTO s5_logins (token_id) SELECT id FROM tokens WHERE id = $1")
            .bind(token_id)
            .run(self)
            .await
    }

    /// False if another account has this address.
    pub async fn insert_email(&mut self, account_id: i64, email: &str) -> Result<bool> {
        sql("INSERT INTO s5_emails (account_id, email) VALUES ($1, $2) ON CONFLICT DO NOTHING")
            .bind(account_id)
            .bind(email)
            .changes(self)
            .await
    }

    pub async fn email(&mut self, account_id: i64) -> Result<Option<String>> {
        sql("SELECT email FROM s5_emails WHERE account_id = $1").bind(account_id).optional_value(self).await
    }
}

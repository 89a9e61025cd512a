//! Webhooks in the Standard Webhooks convention. One is queued in the transaction that it tells of.

use std::{sync::LazyLock, time::Duration};

use base64::{Engine, prelude::BASE64_STANDARD};
use hmac::{Hmac, KeyInit, Mac};
use reqwest::{Client, header::CONTENT_TYPE};
use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::Sha256;

use super::Job;
use crate::{
    clock::Timestamp,
    digest::Digest,
    error::{Error, Result},
    gateway::Gateway,
    index::Db,
    objects::Object,
    random,
};

const ANSWER_WITHIN: Duration = Duration::from_secs(15);
const TRIED_FOR: Duration = Duration::from_secs(3 * 24 * 3600);

/// It follows no redirect, so it reaches only the URLs that the operator named.
static CLIENT: LazyLock<anyhow::Result<Client>> = LazyLock::new(crate::client::direct_client);

#[derive(Clone, Copy, strum::Display)]
#[strum(prefix = "file.", serialize_all = "lowercase")]
pub enum Event {
    Created,
    Replaced,
    Deleted,
    Expired,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Webhook {
    /// The digest of its URL. The URL may hold a secret, and is only ever taken from the settings.
    receiver: Digest,
    id: String,
    body: String,
    give_up_at: Timestamp,
}

pub async fn announce(gateway: &Gateway, tx: &mut Db, event: Event, object: &Object) -> Result<()> {
    let urls = &gateway.settings.operator.webhook_url;
    if urls.is_empty() {
        return Ok(());
    }
    let (id, now) = (format!("msg_{}", random::short_id()), Timestamp::now());
    let file = json!({
        "id": object.id,
        "short_id": object.short_id,
        "account_id": tx.account(object.account_id).await?.public_id,
        "filename": object.details.name,
        "file_size": object.size,
        "mime_type": object.details.content_type,
        "is_public": object.details.is_public,
        "etag": object.version,
    });
    let timestamp = now.utc().to_rfc3339_opts(chrono::SecondsFormat::Millis, true);
    let body = json!({"type": event.to_string(), "timestamp": timestamp, "data": file}).to_string();
    for url in urls {
        let receiver = Digest::sha256(url.as_str());
        tx.queue(&Job::Webhook(Webhook {
            receiver,
            id: id.clone(),
            body: body.clone(),
            give_up_at: now + TRIED_FOR,
        }))
        .await?;
    }
    Ok(())
}

impl Webhook {
    pub(super) async fn deliver(self, gateway: &Gateway) -> Result<()> {
        match self.send(gateway).await {
            Err(error) if self.give_up_at.has_passed() => {
                tracing::error!(%error, id = self.id, "a webhook was given up");
                Ok(())
            }
            outcome => outcome,
        }
    }

    async fn send(&self, gateway: &Gateway) -> Result<()> {
        let settings = &gateway.settings.operator;
        // During a rolling change of settings, another replica may know it.
        let url = settings.webhook_url.iter().find(|url| Digest::sha256(url.as_str()) == self.receiver);
        let url =
            url.ok_or_else(|| Error::internal("the webhook's URL is not among this server's settings"))?;
        let (timestamp, host) = (Timestamp::now().seconds(), url.host_str().unwrap_or_default());
        let keys = settings.webhook_secret.iter().filter_map(|secret| secret.webhook_key());
        let signatures: Vec<String> = keys.map(|key| sign(&key, &self.id, timestamp, &self.body)).collect();

        let request = CLIENT.as_ref().map_err(Error::internal)?.post(url.clone()).timeout(ANSWER_WITHIN);
        let request = request
            .header(CONTENT_TYPE, "application/json")
            .header("webhook-id", &self.id)
            .header("webhook-timestamp", timestamp)
            .header("webhook-signature", signatures.join(" "));
        let failure = match request.body(self.body.clone()).send().await {
            Ok(reply) if reply.status().is_success() => return Ok(()),
            Ok(reply) => format!("it answered {}", reply.status()),
            Err(error) => format!("{:#}", anyhow::Error::from(error.without_url())),
        };
        Err(Error::internal(format!("a webhook to {host} failed: {failure}")))
    }
}

fn sign(key: &[u8], id: &str, timestamp: i64, body: &str) -> String {
    let mac = Hmac::<Sha256>::new_from_slice(key).expect("HMAC takes a key of any length");
    let mac = mac.chain_update(format!("{id}.{timestamp}.{body}")).finalize();
    format!("v1,{}", BASE64_STANDARD.encode(mac.into_bytes()))
}

//! Webhooks in the Standard Webhooks convention. One is queued in the transaction that it tells of.

use std::{
    sync::{Arc, LazyLock},
    time::Duration,
};

use base64::{Engine, prelude::BASE64_STANDARD};
use hmac::{Hmac, KeyInit, Mac};
use reqwest::{Client, header::CONTENT_TYPE};
use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::Sha256;
use url::Url;

use super::File;
use crate::{
    base::{
        clock::Timestamp,
        digest::Digest,
        error::{Error, Result},
        outbound, random,
    },
    config::OperatorSettings,
    domain::jobs::{Job, Lane, Runner},
    index::Db,
};

const ANSWER_WITHIN: Duration = Duration::from_secs(15);
const TRIED_FOR: Duration = Duration::from_secs(3 * 24 * 3600);

/// It follows no redirect, so it reaches only the URLs that the operator named.
static CLIENT: LazyLock<anyhow::Result<Client>> = LazyLock::new(outbound::direct_client);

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

impl Job for Webhook {
    const KIND: &'static str = "webhook";
    const LANE: Lane = Lane::Webhooks;
}

#[derive(Clone)]
pub struct Webhooks {
    urls: Arc<[Url]>,
    keys: Arc<[Vec<u8>]>,
}

impl Webhooks {
    pub fn new(settings: &OperatorSettings) -> Self {
        let keys = settings.webhook_secret.iter().filter_map(|secret| secret.webhook_key());
        Self { urls: settings.webhook_url.as_slice().into(), keys: keys.collect() }
    }

    pub(super) fn schedule(&self, runner: &mut Runner) {
        if !self.urls.is_empty() {
            runner.on(self, |webhooks, webhook: Webhook| async move { webhook.deliver(&webhooks).await });
        }
    }

    pub async fn announce(&self, tx: &mut Db, event: Event, file: &File) -> Result<()> {
        if self.urls.is_empty() {
            return Ok(());
        }
        let (id, now) = (format!("msg_{}", random::short_id()), Timestamp::now());
        let file = json!({
            "id": file.id,
            "short_id": file.short_id,
            "account_id": tx.account(file.account_id).await?.public_id,
            "filename": file.details.name,
            "file_size": file.size,
            "mime_type": file.details.content_type,
            "is_public": file.details.is_public,
            "etag": file.version,
        });
        let timestamp = now.utc().to_rfc3339_opts(chrono::SecondsFormat::Millis, true);
        let body = json!({"type": event.to_string(), "timestamp": timestamp, "data": file}).to_string();
        for url in self.urls.iter() {
            let receiver = Digest::sha256(url.as_str());
            tx.queue(&Webhook { receiver, id: id.clone(), body: body.clone(), give_up_at: now + TRIED_FOR })
                .await?;
        }
        Ok(())
    }
}

impl Webhook {
    async fn deliver(self, webhooks: &Webhooks) -> Result<()> {
        match self.send(webhooks).await {
            Err(error) if self.give_up_at.has_passed() => {
                tracing::error!(%error, id = self.id, "a webhook was given up");
                Ok(())
            }
            outcome => outcome,
        }
    }

    async fn send(&self, webhooks: &Webhooks) -> Result<()> {
        // During a rolling change of settings, another replica may know it.
        let url = webhooks.urls.iter().find(|url| Digest::sha256(url.as_str()) == self.receiver);
        let url =
            url.ok_or_else(|| Error::internal("the webhook's URL is not among this server's settings"))?;
        let (timestamp, host) = (Timestamp::now().seconds(), url.host_str().unwrap_or_default());
        let signatures: Vec<String> =
            webhooks.keys.iter().map(|key| sign(key, &self.id, timestamp, &self.body)).collect();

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

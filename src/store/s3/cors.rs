//! The bucket's CORS rule, without which a browser cannot send parts to it.

use anyhow::anyhow;
use aws_sdk_s3::{
    Client,
    types::{CorsConfiguration, CorsRule},
};
use base64::{Engine, prelude::BASE64_STANDARD};
use md5::{Digest, Md5};

use super::{
    S3,
    errors::{Failure, within},
    probes,
};
use crate::store::{Store, StoreError, StoreResult};

const RULE_ID: &str = "keystow";
const PREFLIGHT_SECONDS: i32 = 3600;

impl S3 {
    /// Sets our rule, and keeps the bucket's others. Returns how many of those there are.
    pub async fn allow_browsers(&self, origins: Vec<String>) -> anyhow::Result<usize> {
        let ours = CorsRule::builder()
            .id(RULE_ID)
            .set_allowed_origins(Some(origins))
            .set_allowed_methods(Some(["PUT", "GET", "HEAD"].map(String::from).into()))
            .allowed_headers("*")
            .expose_headers("ETag")
            .max_age_seconds(PREFLIGHT_SECONDS)
            .build()?;
        let failed = |error| {
            let cause = crate::base::error::Error::from(error);
            anyhow!("cannot set the CORS rule of the {}: {cause}", self.describe())
        };
        let mut rules = self.cors_rules().await.map_err(failed)?;
        rules.retain(|rule| rule.id() != Some(RULE_ID));
        let others = rules.len();
        // First, because the first rule that matches decides, and another may not expose the ETag.
        rules.insert(0, ours);
        let configuration = CorsConfiguration::builder().set_cors_rules(Some(rules)).build()?;
        self.set_cors(configuration).await.map_err(failed)?;
        Ok(others)
    }

    async fn cors_rules(&self) -> StoreResult<Vec<CorsRule>> {
        let ask =
            |s3: &Client| within(self.request_timeout, s3.get_bucket_cors().bucket(&self.bucket).send());
        let call = |s3: Client| async move {
            // Garage says "no rules" with a bare 404, as a proxy says "no store". Mistaking the second for the
            // first would wipe the other rules, so it counts only before and after an answer from the store.
            let mut reply = ask(&s3).await;
            if let Err(Failure { status: Some(404), has_code: false, .. }) = reply {
                probes::reach(s3.clone(), &self.bucket, &self.prefix, self.request_timeout).await?;
                reply = ask(&s3).await;
            }
            match reply {
                Err(
                    Failure { error: StoreError::Missing, .. }
                    | Failure { status: Some(404), has_code: false, .. },
                ) => Ok(Vec::new()),
                reply => Ok(reply?.cors_rules.unwrap_or_default()),
            }
        };
        self.endpoints.call(call).await
    }

    async fn set_cors(&self, configuration: CorsConfiguration) -> StoreResult<()> {
        let call = |s3: Client| {
            let call = s3.put_bucket_cors().bucket(&self.bucket).cors_configuration(configuration.clone());
            // The SDK sends a CRC32, and older stores insist on an MD5.
            let call = call.customize().mutate_request(|request| {
                let md5 = BASE64_STANDARD.encode(Md5::digest(request.body().bytes().unwrap_or_default()));
                request.headers_mut().insert("content-md5", md5);
            });
            call.send()
        };
        self.quickly(call).await.map(drop)
    }
}

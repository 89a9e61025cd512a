//! The bucket's CORS rule, without which a browser cannot send parts to it.

use anyhow::anyhow;
use aws_sdk_s3::{
    Client,
    types::{CorsConfiguration, CorsRule},
};
use base64::{Engine, prelude::BASE64_STANDARD};
use md5::{Digest, Md5};

use super::S3;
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
            let cause = crate::error::Error::from(error);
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
        match self.quickly(|s3| s3.get_bucket_cors().bucket(&self.bucket).send()).await {
            Err(StoreError::Missing) => Ok(Vec::new()),
            reply => Ok(reply?.cors_rules.unwrap_or_default()),
        }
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

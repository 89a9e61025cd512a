//! SDK clients, set up for the stores that people really run.

use aws_config::{
    BehaviorVersion, Region, SdkConfig, environment::EnvironmentVariableRegionProvider,
    meta::region::RegionProviderChain, profile::ProfileFileRegionProvider,
};
use aws_sdk_s3::{
    Client,
    config::{
        ConfigBag, Intercept, RequestChecksumCalculation, ResponseChecksumValidation, RuntimeComponents,
        StalledStreamProtectionConfig, interceptors::BeforeTransmitInterceptorContextMut, retry::RetryConfig,
        timeout::TimeoutConfig,
    },
    error::BoxError,
};
use aws_smithy_http_client::tls::{Provider, rustls_provider::CryptoMode};

use crate::config::S3Settings;

/// Makes clients that share credentials and a pool of connections. An endpoint of `None` is AWS.
pub struct Clients<'a> {
    shared: SdkConfig,
    settings: &'a S3Settings,
}

impl<'a> Clients<'a> {
    pub async fn load(settings: &'a S3Settings) -> Self {
        // The default chain ends at the instance metadata service, which takes seconds to fail outside AWS.
        let region = RegionProviderChain::first_try(settings.s3_region.clone().map(Region::new))
            .or_else(EnvironmentVariableRegionProvider::new())
            .or_else(ProfileFileRegionProvider::new())
            .or_else("us-east-1");
        let http = aws_smithy_http_client::Builder::new().pool_idle_timeout(settings.s3_keep_alive_timeout);
        let http = http.tls_provider(Provider::Rustls(CryptoMode::Ring)).build_https();
        let shared = aws_config::defaults(BehaviorVersion::latest()).region(region).http_client(http);
        Self { shared: shared.load().await, settings }
    }

    pub fn client(&self, endpoint: Option<&str>) -> Client {
        let mut config = aws_sdk_s3::config::Builder::from(&self.shared)
            .force_path_style(self.settings.s3_path_style.unwrap_or(endpoint.is_some()))
            // Writes bring their own checksums.
            .request_checksum_calculation(RequestChecksumCalculation::WhenRequired)
            .response_checksum_validation(ResponseChecksumValidation::WhenRequired)
            // It mistakes a slow reader or a long completion for a stall. Each call has its own deadline.
            .stalled_stream_protection(StalledStreamProtectionConfig::disabled())
            .timeout_config(
                TimeoutConfig::builder().connect_timeout(self.settings.s3_connect_timeout).build(),
            )
            // `Endpoints` repeats calls, since it knows which endpoints are down.
            .retry_config(RetryConfig::disabled())
            .interceptor(StateLength);
        if let Some(endpoint) = endpoint {
            config = config.endpoint_url(endpoint);
        }
        Client::from_conf(config.build())
    }
}

/// The SDK gives an empty POST no `Content-Length`, and Google Cloud Storage answers 411 to that.
#[derive(Debug)]
struct StateLength;

impl Intercept for StateLength {
    fn name(&self) -> &'static str {
        "StateLength"
    }

    fn modify_before_transmit(
        &self,
        context: &mut BeforeTransmitInterceptorContextMut<'_>,
        _: &RuntimeComponents,
        _: &mut ConfigBag,
    ) -> Result<(), BoxError> {
        let request = context.request_mut();
        if request.method() == "POST" && request.body().content_length() == Some(0) {
            request.headers_mut().insert("content-length", "0");
        }
        Ok(())
    }
}

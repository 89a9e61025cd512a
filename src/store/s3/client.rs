//! SDK clients, set up for the stores that people really run.

use std::time::Duration;

use aws_config::{
    BehaviorVersion, Region, environment::EnvironmentVariableRegionProvider,
    meta::region::RegionProviderChain, profile::ProfileFileRegionProvider,
};
use aws_sdk_s3::{
    Client,
    config::{
        RequestChecksumCalculation, ResponseChecksumValidation, StalledStreamProtectionConfig,
        retry::RetryConfig, timeout::TimeoutConfig,
    },
};
use aws_smithy_http_client::tls::{Provider, rustls_provider::CryptoMode};

use crate::config::S3Settings;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);

/// The client that makes calls, and the one that only signs URLs for the public endpoint.
pub async fn connect(settings: &S3Settings) -> (Client, Client) {
    // The default chain ends at the instance metadata service, which takes seconds to fail outside AWS.
    let region = RegionProviderChain::first_try(settings.s3_region.clone().map(Region::new))
        .or_else(EnvironmentVariableRegionProvider::new())
        .or_else(ProfileFileRegionProvider::new())
        .or_else("us-east-1");
    let http =
        aws_smithy_http_client::Builder::new().tls_provider(Provider::Rustls(CryptoMode::Ring)).build_https();
    let shared =
        aws_config::defaults(BehaviorVersion::latest()).region(region).http_client(http).load().await;

    let client = |endpoint: Option<&String>, checksums| {
        let mut config = aws_sdk_s3::config::Builder::from(&shared)
            .force_path_style(settings.s3_path_style.unwrap_or(endpoint.is_some()))
            .request_checksum_calculation(checksums)
            .response_checksum_validation(ResponseChecksumValidation::WhenRequired)
            // It mistakes a slow reader or a long completion for a stall. Each call has its own deadline.
            .stalled_stream_protection(StalledStreamProtectionConfig::disabled())
            .timeout_config(TimeoutConfig::builder().connect_timeout(CONNECT_TIMEOUT).build())
            .retry_config(RetryConfig::standard().with_initial_backoff(Duration::from_millis(100)));
        if let Some(endpoint) = endpoint {
            config = config.endpoint_url(endpoint);
        }
        Client::from_conf(config.build())
    };
    let checksums = match settings.s3_checksums {
        true => RequestChecksumCalculation::WhenSupported,
        false => RequestChecksumCalculation::WhenRequired,
    };
    let public_endpoint = settings.s3_public_endpoint.as_ref().or(settings.s3_endpoint.as_ref());
    // A presigned URL never has a checksum: it would be that of an empty body.
    (
        client(settings.s3_endpoint.as_ref(), checksums),
        client(public_endpoint, RequestChecksumCalculation::WhenRequired),
    )
}

//! The settings that matter to running a server, and not to what it offers.

use std::{fmt, net::SocketAddr, num::NonZeroU64, path::PathBuf, time::Duration};

use base64::{Engine, prelude::BASE64_STANDARD};
use bytesize::ByteSize;
use clap::{ArgAction, Args, ValueEnum, builder::BoolishValueParser};
use url::Url;

use super::{
    GIB, KIB, MIB, size_within,
    values::{address, duration},
};

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Connections")]
pub struct ConnectionSettings {
    /// A PEM certificate chain. With it the server speaks only TLS, and picks up a renewed one by itself
    #[arg(long, value_name = "FILE", value_parser = super::path())]
    pub tls_certificate: Option<PathBuf>,

    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", value_parser = super::path())]
    pub tls_key: Option<PathBuf>,

    /// How long a connection may be idle, or take over a TLS handshake or a request's head
    #[arg(long, value_name = "TIME", default_value = "75s", value_parser = duration)]
    pub keep_alive_timeout: Duration,

    /// How long a client may read nothing of a reply [default: the body timeout]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub write_timeout: Option<Duration>,

    /// How long requests under way may go on after SIGTERM, before uploads are made to save what they have
    #[arg(long, value_name = "TIME", default_value = "20s", value_parser = duration)]
    pub drain_timeout: Duration,

    /// What one connection buffers in each direction. It also bounds a request's head
    #[arg(long, value_name = "SIZE", default_value = "256KiB", value_parser = size_within(16 * KIB, 16 * MIB))]
    pub connection_buffer: ByteSize,
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Monitoring")]
pub struct MonitoringSettings {
    /// How log lines are written
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    pub log_format: LogFormat,

    /// Log only the first N lines of each kind in each second, and a sample of the rest [default: every line]
    #[arg(long, value_name = "N")]
    pub log_sample_initial: Option<u64>,

    /// The sample: every Nth of the rest
    #[arg(long, value_name = "N", default_value = "100")]
    pub log_sample_thereafter: NonZeroU64,

    /// Serve Prometheus metrics at /metrics
    #[arg(long, value_name = "on|off", default_value = "off", num_args = 0..=1, default_missing_value = "on", action = ArgAction::Set, value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub metrics: bool,

    /// Serve the metrics on this address, and on no other
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    pub metrics_listen: Option<SocketAddr>,

    /// Serve CPU profiles at /debug/pprof/profile
    #[arg(long, value_name = "on|off", default_value = "off", num_args = 0..=1, default_missing_value = "on", action = ArgAction::Set, value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub pprof: bool,

    /// Serve the profiles on this address, and on no other
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    pub pprof_listen: Option<SocketAddr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Operator")]
pub struct OperatorSettings {
    /// The token of the routes under /api/v1/admin, 32 characters or more [default: none, they refuse everyone]
    #[arg(long, value_name = "TOKEN", hide_env_values = true)]
    pub admin_token: Option<Secret>,

    /// Where to report files that are created, replaced, deleted or expire: URLs, separated by commas
    #[arg(long, value_name = "URLS", value_delimiter = ',', value_parser = webhook_url, hide_env_values = true)]
    pub webhook_url: Vec<Url>,

    /// What webhooks are signed with: whsec_ and 24 to 64 bytes in base64. Give two while changing it
    #[arg(long, value_name = "SECRETS", value_delimiter = ',', hide_env_values = true)]
    pub webhook_secret: Vec<Secret>,

    /// Look through the store now and then, and delete bytes that nothing refers to
    #[arg(long, value_name = "on|off", default_value = "on", action = ArgAction::Set, value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub orphan_sweep: bool,

    /// How old such bytes must be to count as orphans, and the time between sweeps
    #[arg(long, value_name = "TIME", default_value = "24h", value_parser = duration)]
    pub orphan_margin: Duration,

    /// How much of the store to read in a second, looking for rot, or off [default: 8MiB on disk, off on S3]
    #[arg(long, value_name = "SIZE", value_parser = rate_or_off)]
    pub scrub_rate: Option<ByteSize>,

    /// The time between the starts of two passes of the scrub
    #[arg(long, value_name = "TIME", default_value = "7d", value_parser = duration)]
    pub scrub_interval: Duration,
}

/// Checked only after parsing, because the parser's refusals quote the value.
#[derive(Clone)]
pub struct Secret(pub String);

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Self(text.trim().into())
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(hidden)")
    }
}

impl Secret {
    pub fn webhook_key(&self) -> Option<Vec<u8>> {
        let key = BASE64_STANDARD.decode(self.0.strip_prefix("whsec_").unwrap_or(&self.0)).ok()?;
        (24..=64).contains(&key.len()).then_some(key)
    }
}

impl ConnectionSettings {
    pub(super) fn validate(&self) -> anyhow::Result<()> {
        let is_paired = self.tls_certificate.is_some() == self.tls_key.is_some();
        anyhow::ensure!(is_paired, "TLS needs both --tls-certificate and --tls-key");
        Ok(())
    }
}

impl OperatorSettings {
    pub(super) fn validate(&self) -> anyhow::Result<()> {
        let mut tokens = self.admin_token.iter();
        tokens
            .try_for_each(|token| super::require_expanded(&token.0))
            .map_err(|why| why.context("--admin-token"))?;
        let is_strong =
            |token: &Secret| token.0.len() >= 32 && token.0.bytes().all(|byte| byte.is_ascii_graphic());
        anyhow::ensure!(
            self.admin_token.iter().all(is_strong),
            "--admin-token must be 32 or more ASCII characters with no space; `openssl rand -hex 32` makes one"
        );
        anyhow::ensure!(
            self.webhook_url.is_empty() || !self.webhook_secret.is_empty(),
            "--webhook-url needs --webhook-secret"
        );
        anyhow::ensure!(
            self.webhook_secret.iter().all(|secret| secret.webhook_key().is_some()),
            "--webhook-secret must be whsec_ and 24 to 64 bytes in base64, as from `openssl rand -base64 32`"
        );
        Ok(())
    }
}

fn rate_or_off(text: &str) -> Result<ByteSize, String> {
    match text.to_ascii_lowercase().as_str() {
        "off" | "false" | "0" => Ok(ByteSize(0)),
        _ => size_within(KIB, 1024 * GIB)(text).map_err(|why| why + ", or off"),
    }
}

fn webhook_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or("expected a URL that begins with http:// or https://")
}

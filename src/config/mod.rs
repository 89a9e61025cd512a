//! The settings that are no API's own. Each is declared once, and is then a flag, a variable and a key in the TOML file.

mod endpoint;
mod file;
mod operations;
mod plans;
mod sites;
mod text;
mod values;

use std::{net::SocketAddr, path::PathBuf, time::Duration};

use bytesize::ByteSize;
use clap::{ArgAction, Args, ValueEnum, builder::BoolishValueParser};
use ipnet::IpNet;

use self::values::network;
pub use self::{
    endpoint::Endpoint,
    file::{closest_setting, flags_from_file, is_setting},
    operations::{ConnectionSettings, LogFormat, MonitoringSettings, OperatorSettings},
    plans::{Plan, Plans},
    sites::SiteSettings,
    text::{decode_text, read_text, require_expanded, unwrapped, without_comments},
    values::{any_duration, base_url, duration, is_loopback_url, path, size_within},
};

pub const KIB: u64 = 1024;
pub const MIB: u64 = 1024 * KIB;
pub const GIB: u64 = 1024 * MIB;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Server")]
pub struct Settings {
    /// A TOML file of settings. Flags and variables take precedence over it
    #[arg(long, value_name = "FILE", value_parser = path())]
    pub config: Option<PathBuf>,

    /// The address to listen on
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8080", value_parser = values::address)]
    pub listen: SocketAddr,

    /// The URL that clients use, path prefix included [default: http://<listen>]
    #[arg(long, value_name = "URL", value_parser = base_url)]
    pub public_url: Option<String>,

    /// Proxies whose X-Forwarded-For is believed: addresses or networks, separated by commas
    #[arg(long, value_name = "NETWORKS", value_delimiter = ',', value_parser = network)]
    pub trusted_proxies: Vec<IpNet>,

    /// What to log: error, warn, info or debug. Requests are logged at debug, failed ones at info
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    pub log_level: tracing::Level,

    /// Where the embedded index, the disk store and files in transit live
    #[arg(long, value_name = "DIR", default_value = "keystow-data", value_parser = path(), help_heading = "Storage")]
    pub data_dir: PathBuf,

    /// A postgres:// or sqlite: URL [default: SQLite in the data directory]
    #[arg(long, value_name = "URL", hide_env_values = true, help_heading = "Storage")]
    pub database_url: Option<String>,

    /// The most connections that this server opens to Postgres
    #[arg(long, value_name = "N", default_value_t = 16, value_parser = clap::value_parser!(u32).range(1..), help_heading = "Storage")]
    pub database_connections: u32,

    /// Streamed files up to this size are kept in the index. At most 64KiB
    #[arg(long, value_name = "SIZE", default_value = "16KiB", value_parser = size_within(0, 64 * KIB), help_heading = "Storage")]
    pub inline_limit: ByteSize,

    #[command(flatten)]
    pub s3: S3Settings,

    #[command(flatten)]
    pub accounts: AccountSettings,

    #[command(flatten)]
    pub downloads: DownloadSettings,

    #[command(flatten)]
    pub sites: SiteSettings,

    #[command(flatten)]
    pub limits: Limits,

    #[command(flatten)]
    pub connections: ConnectionSettings,

    #[command(flatten)]
    pub monitoring: MonitoringSettings,

    #[command(flatten)]
    pub operator: OperatorSettings,
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "S3")]
pub struct S3Settings {
    /// The bucket that holds the files [default: none, files go to local disk]
    #[arg(long, value_name = "NAME")]
    pub s3_bucket: Option<String>,

    /// The S3 endpoint, or several of one store, each as URL;weight=N;priority=N [default: AWS]
    #[arg(long, value_name = "URLS", value_delimiter = ',')]
    pub s3_endpoint: Vec<Endpoint>,

    /// The endpoint that presigned URLs name, when clients reach the store by another address
    #[arg(long, value_name = "URL", value_parser = base_url)]
    pub s3_public_endpoint: Option<String>,

    /// The bucket's region [default: from the AWS environment or profile, else us-east-1]
    #[arg(long, value_name = "REGION")]
    pub s3_region: Option<String>,

    /// Name the bucket in the path, not in the host [default: on when an endpoint is set]
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub s3_path_style: Option<bool>,

    /// Send a CRC32 with each write, beside its MD5
    #[arg(long, value_name = "on|off", default_value = "off", action = ArgAction::Set, value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub s3_checksums: bool,

    /// The prefix of every private key in the bucket. Never make it public
    #[arg(long, value_name = "PREFIX", default_value = "blobs", value_parser = values::key_prefix)]
    pub s3_prefix: String,

    /// The most parts that the store takes in one upload
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    pub s3_max_parts: u32,

    /// How long connecting to an endpoint may take
    #[arg(long, value_name = "TIME", default_value = "3s", value_parser = duration)]
    pub s3_connect_timeout: Duration,

    /// How long the store may take over a call, beyond the time that its bytes need
    #[arg(long, value_name = "TIME", default_value = "20s", value_parser = duration)]
    pub s3_request_timeout: Duration,

    /// How long an idle connection to the store is kept
    #[arg(long, value_name = "TIME", default_value = "90s", value_parser = duration)]
    pub s3_keep_alive_timeout: Duration,

    /// How long an endpoint may go without answering a call before its health is checked
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = duration)]
    pub s3_health_interval: Duration,
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Accounts")]
pub struct AccountSettings {
    /// Who may create an account
    #[arg(long, value_name = "POLICY", default_value = "auto", ignore_case = true)]
    pub registration: Registration,

    /// Refuse signed requests that are not bound to a route, a time and a nonce
    #[arg(long, value_name = "on|off", default_value = "off", num_args = 0..=1, default_missing_value = "on", action = ArgAction::Set, value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub require_binding: bool,

    /// The plans on offer, as a JSON array [default: 10, 100, 128, 1024 and 2048 GB, all free]
    #[arg(long, value_name = "JSON", default_value = plans::DEFAULTS, hide_default_value = true)]
    pub plans: Plans,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Registration {
    /// Open for local use, by invite otherwise
    Auto,
    Open,
    Invite,
    Closed,
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Downloads")]
pub struct DownloadSettings {
    /// How a download link delivers its bytes
    #[arg(long, value_name = "WAY", default_value = "gateway", ignore_case = true)]
    pub delivery: Delivery,

    /// A CDN whose origin is this gateway, for `--delivery cdn`
    #[arg(long, value_name = "URL", value_parser = base_url)]
    pub cdn_url: Option<String>,

    /// A CDN or bucket that serves <fileHandle>/file, for fileDownloadUrl [default: the gateway]
    #[arg(long, value_name = "URL", value_parser = base_url)]
    pub download_url: Option<String>,

    /// The longest life of a download link
    #[arg(long, value_name = "TIME", default_value = "30d", value_parser = duration)]
    pub max_link_lifetime: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Delivery {
    /// The gateway sends the bytes
    Gateway,
    /// The gateway redirects to a presigned S3 URL
    Redirect,
    /// Public files come from the CDN, private ones from the gateway
    Cdn,
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// The largest file
    #[arg(long, value_name = "SIZE", default_value = "5TiB", value_parser = size_within(1, 5 * 1024 * GIB))]
    pub max_upload_size: ByteSize,

    /// The part size of upload sessions, raised for files that would need too many parts
    #[arg(long, value_name = "SIZE", default_value = "64MiB", value_parser = size_within(5 * MIB, 5 * GIB))]
    pub part_size: ByteSize,

    /// The most unfinished uploads of one account
    #[arg(long, value_name = "N", default_value_t = 1000)]
    pub max_open_uploads: u32,

    /// The most files of one account
    #[arg(long, value_name = "N", default_value_t = 100_000_000)]
    pub max_files: u32,

    /// How long an unfinished upload is kept after its last use, and a finished one is remembered
    #[arg(long, value_name = "TIME", default_value = "24h", value_parser = duration)]
    pub upload_expiry: Duration,

    /// How long an idempotency key is remembered
    #[arg(long, value_name = "TIME", default_value = "24h", value_parser = duration)]
    pub idempotency_expiry: Duration,

    /// How long a client may send nothing in the middle of a body
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = duration)]
    pub body_timeout: Duration,

    /// The most connections served at once. Further ones wait, and idle ones then make room
    #[arg(long, value_name = "N", default_value_t = 4096, value_parser = clap::value_parser!(u32).range(1..))]
    pub max_connections: u32,

    /// The memory that all request buffers share
    #[arg(long, value_name = "SIZE", default_value = "64MiB", value_parser = size_within(32 * MIB, 2 * GIB))]
    pub memory_budget: ByteSize,

    /// Whether the four limits below apply
    #[arg(long, value_name = "on|off", default_value = "on", action = ArgAction::Set, value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub rate_limits: bool,

    /// Requests a minute for one token
    #[arg(long, value_name = "N", default_value = "30000")]
    pub rate_per_token: std::num::NonZeroU32,

    /// Requests a minute for one account
    #[arg(long, value_name = "N", default_value = "90000")]
    pub rate_per_account: std::num::NonZeroU32,

    /// Requests a minute from one address
    #[arg(long, value_name = "N", default_value = "60000")]
    pub rate_per_ip: std::num::NonZeroU32,

    /// Requests under way at once from one address
    #[arg(long, value_name = "N", default_value = "2048")]
    pub max_requests_per_ip: std::num::NonZeroU32,
}

impl Settings {
    /// Refuses combinations that no single value shows to be wrong.
    pub fn validate(&self) -> anyhow::Result<()> {
        let has_bucket = self.s3.s3_bucket.is_some();
        let has_endpoint = !self.s3.s3_endpoint.is_empty() || self.s3.s3_public_endpoint.is_some();
        anyhow::ensure!(has_bucket || !has_endpoint, "an S3 endpoint is set, but --s3-bucket is not");
        anyhow::ensure!(
            self.downloads.delivery != Delivery::Cdn || self.downloads.cdn_url.is_some(),
            "--delivery cdn needs --cdn-url"
        );
        let public_url = self.public_url.as_deref().and_then(|url| url::Url::parse(url).ok());
        let api_host = public_url.as_ref().and_then(|url| url.host_str()).unwrap_or("localhost");
        anyhow::ensure!(
            self.sites.label_in(api_host).is_none(),
            "--sites-domain covers {api_host}, where the API must answer; change it or --public-url"
        );
        self.connections.validate()?;
        self.operator.validate()
    }
}

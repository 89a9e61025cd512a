//! The settings of the S5 API.

use clap::Args;

use super::format::cid::HashTag;
use crate::config::base_url;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "S5")]
pub struct S5Api {
    /// Names by which S5 clients know this server beside the public URL's: host or host:port, separated by commas
    #[arg(long, value_name = "HOSTS", value_delimiter = ',', value_parser = host)]
    pub s5_hosts: Vec<String>,

    /// Origins whose pages may use the S5 login cookie beside the public URL's, separated by commas
    #[arg(long, value_name = "ORIGINS", value_delimiter = ',', value_parser = origin)]
    pub s5_origins: Vec<String>,

    /// The hash type in the CIDs that uploads answer with. lib5 1.0 wants 1e, and lib5 0.x wants 1f
    #[arg(long, value_name = "BYTE", default_value = "1f")]
    pub s5_hash_tag: HashTag,

    /// The most registry entries that one account creates
    #[arg(long, value_name = "N", default_value_t = 100_000)]
    pub s5_max_entries: u32,

    /// The most registry subscription sockets on this server
    #[arg(long, value_name = "N", default_value_t = 1000)]
    pub s5_max_sockets: u32,

    /// The most registry subscription sockets from one address
    #[arg(long, value_name = "N", default_value_t = 100)]
    pub s5_max_sockets_per_ip: u32,
}

fn host(text: &str) -> Result<String, String> {
    let authority = text.trim().parse::<axum::http::uri::Authority>();
    authority
        .map(|host| host.to_string())
        .map_err(|_| "expected a host like s5.example.org or s5.example.org:8443".into())
}

/// As a browser writes it in the `Origin` header.
fn origin(text: &str) -> Result<String, String> {
    let url = url::Url::parse(&base_url(text.trim())?).ok().filter(|url| url.path() == "/");
    url.map(|url| url.origin().ascii_serialization()).ok_or_else(|| "an origin has no path".into())
}

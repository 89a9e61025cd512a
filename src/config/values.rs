//! Parsers for the values of settings.

use std::{
    net::{IpAddr, SocketAddr, ToSocketAddrs},
    path::{Path, PathBuf},
    time::Duration,
};

use bytesize::ByteSize;
use clap::builder::{PathBufValueParser, TypedValueParser};
use ipnet::IpNet;
use url::{Host, Url};

use super::unwrapped;

pub fn address(text: &str) -> Result<SocketAddr, String> {
    let text = text.trim().trim_start_matches("http://").trim_end_matches('/');
    // A bare port stays on this machine. With a colon it means every address, as it does in Go.
    let text = match text.strip_prefix(':') {
        Some(port) if port.parse::<u16>().is_ok() => format!("0.0.0.0:{port}"),
        _ if text.parse::<u16>().is_ok() => format!("127.0.0.1:{text}"),
        _ => text.into(),
    };
    let resolved =
        text.to_socket_addrs().ok().and_then(|addresses| addresses.min_by_key(SocketAddr::is_ipv6));
    resolved.ok_or_else(|| "expected an address and a port, like 127.0.0.1:8080".into())
}

/// An http or https URL that a path can be appended to.
pub fn base_url(text: &str) -> Result<String, String> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    let url = url.ok_or("expected a URL that begins with http:// or https://")?;
    if url.query().is_some() || url.fragment().is_some() || !url.username().is_empty() {
        return Err("the URL cannot have a query, a fragment or a user name".into());
    }
    Ok(url.as_str().trim_end_matches('/').to_owned())
}

pub fn is_loopback_url(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(ip)) => ip.is_loopback(),
        Some(Host::Ipv6(ip)) => ip.is_loopback(),
        None => false,
    }
}

pub fn network(text: &str) -> Result<IpNet, String> {
    let text = text.trim();
    let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
    network.map_err(|_| "expected an address or a network, like 10.0.0.0/8".into())
}

/// Units may be in capitals, but a lone `M` is a month.
pub fn any_duration(text: &str) -> Option<Duration> {
    let has_month = text.split(|character: char| !character.is_alphabetic()).any(|unit| unit == "M");
    let lowered = || humantime::parse_duration(&text.to_lowercase()).ok().filter(|_| !has_month);
    humantime::parse_duration(text).ok().or_else(lowered)
}

/// With `~` for the home directory. A file that has the very name is taken, since it may hold a deployment.
pub fn path() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().map(|written| {
        let Some(text) = written.to_str().filter(|_| !written.exists()) else { return written };
        let path = Path::new(unwrapped(text));
        let at_home = || Some(dirs::home_dir()?.join(path.strip_prefix("~").ok()?));
        at_home().unwrap_or_else(|| path.into())
    })
}

pub fn duration(text: &str) -> Result<Duration, String> {
    const CENTURY: Duration = Duration::from_secs(100 * 366 * 24 * 3600);
    let duration = any_duration(text).filter(|time| !time.is_zero() && *time <= CENTURY);
    duration.ok_or_else(|| "expected a time like 15s, 2m, 24h or 30d, above zero and up to 100 years".into())
}

pub fn size_within(least: u64, most: u64) -> impl Fn(&str) -> Result<ByteSize, String> + Clone {
    let range = ByteSize(least)..=ByteSize(most);
    move |text| match text.parse() {
        Ok(size) if range.contains(&size) => Ok(size),
        Ok(_) => Err(format!("expected a size from {} to {}", range.start(), range.end())),
        Err(_) => Err("expected a size like 64MiB or 2GB".into()),
    }
}

pub fn key_prefix(text: &str) -> Result<String, String> {
    let prefix = text.trim_matches('/');
    let is_plain = |segment: &str| {
        !segment.is_empty()
            && segment.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    };
    if !prefix.split('/').all(is_plain) {
        return Err("expected letters, digits, '-', '_' and '/'".into());
    }
    Ok(prefix.to_owned())
}

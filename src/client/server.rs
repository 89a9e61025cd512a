//! The address of a server, and which URLs belong to it.

use std::{fmt, str::FromStr};

use anyhow::{Context, ensure};
use url::{Host, Url};

#[derive(Clone, Debug)]
pub struct Server(Url);

impl Server {
    /// A route is a path (`/plans`, `api/v2/delete`) or a name under `/api/v1` (`files/7`).
    pub fn url(&self, route: &str) -> String {
        if route.starts_with('/') || route.starts_with("api/") {
            format!("{self}/{}", route.trim_start_matches('/'))
        } else {
            format!("{self}/api/v1/{route}")
        }
    }

    /// The path of `url` below this server's base, if it points at this server.
    pub fn path_of<'a>(&self, url: &'a Url) -> Option<&'a str> {
        let same_host = url.host() == self.0.host() || (is_loopback(url) && is_loopback(&self.0));
        let same_port = url.port_or_known_default() == self.0.port_or_known_default();
        let path = url.path().strip_prefix(self.0.path().trim_end_matches('/'))?;
        (same_host && same_port && url.scheme() == self.0.scheme() && path.starts_with('/')).then_some(path)
    }
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address == std::net::Ipv4Addr::LOCALHOST,
        Some(Host::Ipv6(_)) | None => false,
    }
}

impl FromStr for Server {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        let text = text.trim();
        let has_scheme = text.contains("://");
        let mut url = Url::parse(&if has_scheme { text.to_owned() } else { format!("https://{text}") })
            .context("expected a URL such as https://files.example.com")?;
        if !has_scheme && is_loopback(&url) {
            url = Url::parse(&format!("http://{text}"))?;
        }
        ensure!(matches!(url.scheme(), "http" | "https"), "the URL must start with http:// or https://");
        ensure!(
            url.query().is_none() && url.fragment().is_none() && url.username().is_empty(),
            "the URL must have no query, fragment or user name"
        );
        Ok(Self(url))
    }
}

impl fmt::Display for Server {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0.as_str().trim_end_matches('/'))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn server(text: &str) -> Server {
        text.parse().unwrap()
    }

    #[test]
    fn a_missing_scheme_means_https_except_on_this_machine() {
        assert_eq!(server("files.example.com").to_string(), "https://files.example.com");
        assert_eq!(server("localhost:8080/").to_string(), "http://localhost:8080");
        assert!("ftp://example.com".parse::<Server>().is_err());
        assert!("https://example.com/?a=b".parse::<Server>().is_err());
    }

    #[test]
    fn routes_are_names_or_paths() {
        let server = server("https://example.com/stow/");
        assert_eq!(server.url("metadata/get"), "https://example.com/stow/api/v1/metadata/get");
        assert_eq!(server.url("/plans"), "https://example.com/stow/plans");
        assert_eq!(server.url("api/v2/delete"), "https://example.com/stow/api/v2/delete");
    }

    #[test]
    fn only_urls_below_the_base_belong_to_the_server() {
        let server = server("http://localhost:81/stow");
        let path = |url: &str| server.path_of(&url.parse().unwrap()).map(str::to_owned);
        assert_eq!(path("http://127.0.0.1:81/stow/download/7?a=b").as_deref(), Some("/download/7"));
        assert_eq!(path("http://localhost:82/stow/download/7"), None);
        assert_eq!(path("http://localhost:81/stowaway/download/7"), None);
        assert_eq!(path("http://example.com:81/stow/download/7"), None);
    }
}

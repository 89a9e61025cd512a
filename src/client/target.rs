//! The ways in which a user can name a file: an id, a file handle, or any URL that the server hands out.

use std::str::FromStr;

use anyhow::{Context, bail, ensure};
use url::Url;

use super::server::Server;

#[derive(Clone, Debug, PartialEq)]
pub enum Target {
    /// The integer id or the short id.
    Id(String),
    /// The handle of a file that was made by `init-upload`.
    Handle(String),
    Url(Url),
}

impl FromStr for Target {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        let text = text.trim();
        if text.contains("://") {
            let url = Url::parse(text)?;
            ensure!(matches!(url.scheme(), "http" | "https"), "a URL must start with http:// or https://");
            Ok(Self::Url(url))
        } else if is_handle(text) {
            Ok(Self::Handle(text.to_owned()))
        } else if is_id(text) {
            Ok(Self::Id(text.to_owned()))
        } else {
            bail!("expected a URL, a file handle, or an id as `keystow ls` shows it")
        }
    }
}

/// A target that has been placed on a server.
#[derive(Debug, PartialEq)]
pub enum Stored {
    Id(String),
    Handle(String),
}

impl Target {
    /// Refuses an id in another server's URL: here the same number is some other file.
    pub fn on(&self, server: &Server) -> anyhow::Result<Stored> {
        let url = match self {
            Self::Id(id) => return Ok(Stored::Id(id.clone())),
            Self::Handle(handle) => return Ok(Stored::Handle(handle.clone())),
            Self::Url(url) => url,
        };
        if let [.., handle, "file" | "metadata"] | [.., handle] = segments(url.path())[..]
            && is_handle(handle)
        {
            return Ok(Stored::Handle(handle.to_owned()));
        }
        let origin = url.origin().ascii_serialization();
        let path = server.path_of(url).with_context(|| {
            format!("the URL is on {origin}, not on {server}; set --server, or give an id")
        })?;
        match segments(path)[..] {
            ["download" | "file", id, ..] | ["api", "v1", "files", id, ..] if is_id(id) => {
                Ok(Stored::Id(id.to_owned()))
            }
            _ => bail!("{origin}{} is not the URL of a file", url.path()),
        }
    }
}

/// Where the bytes are, given a URL that may be a share page or a `fileDownloadUrl`.
pub fn content_url(url: &Url) -> Url {
    let suffix = match segments(url.path())[..] {
        [.., handle] if is_handle(handle) && url.query().is_none() => "file",
        [.., "file", short_id] if is_id(short_id) => "content",
        _ => return url.clone(),
    };
    let mut content = url.clone();
    content.set_path(&format!("{}/{suffix}", url.path().trim_end_matches('/')));
    content
}

fn segments(path: &str) -> Vec<&str> {
    path.split('/').filter(|segment| !segment.is_empty()).collect()
}

fn is_handle(text: &str) -> bool {
    text.len() == 64 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn is_id(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_'))
}

#[cfg(test)]
mod tests {
    use proptest::{
        prelude::*,
        test_runner::{Config, RngSeed},
    };

    use super::*;

    fn place(text: &str) -> anyhow::Result<Stored> {
        text.parse::<Target>()?.on(&"https://example.com".parse()?)
    }

    #[test]
    fn every_url_of_a_file_leads_to_it() {
        for path in ["download/7?token=t&expires=1", "download/7/a.txt", "file/7", "api/v1/files/7/content"] {
            assert_eq!(place(&format!("https://example.com/{path}")).unwrap(), Stored::Id("7".into()));
        }
        let handle = "ab".repeat(32);
        for suffix in ["", "/", "/file", "/metadata"] {
            let url = format!("https://cdn.example.com/{handle}{suffix}");
            assert_eq!(place(&url).unwrap(), Stored::Handle(handle.clone()));
        }
    }

    #[test]
    fn an_id_from_another_server_is_refused() {
        let error = place("https://example.org/download/7").unwrap_err().to_string();
        assert!(error.contains("not on https://example.com"), "{error}");
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn an_id_never_changes_the_route_that_it_is_put_in(text in "(https://example.com/file/)?[a-c0-9./?#%é ]{0,8}") {
            if let Ok(Stored::Id(id)) = place(&text) {
                let url = Url::parse(&format!("https://example.com/files/{id}")).unwrap();
                prop_assert_eq!(segments(url.path()), ["files", id.as_str()]);
            }
        }
    }
}

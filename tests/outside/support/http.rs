//! Requests to one server, and replies that explain themselves when an expectation fails.

use std::{fmt, sync::LazyLock};

use bytes::Bytes;
pub use reqwest::Method;
use reqwest::{RequestBuilder, header::HeaderMap, redirect};

use super::{PATIENCE, Value};

/// Follows no redirect and keeps no connection, so it outlives a test's runtime and a server's restart.
pub fn http_client() -> &'static reqwest::Client {
    static CLIENT: LazyLock<reqwest::Client> = LazyLock::new(|| {
        #[expect(deprecated, reason = "reqwest wants a TLS provider, though no test speaks TLS")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        reqwest::Client::builder()
            .no_proxy()
            .tls_certs_only([])
            .redirect(redirect::Policy::none())
            .pool_max_idle_per_host(0)
            .timeout(5 * PATIENCE)
            .build()
            .unwrap()
    });
    &CLIENT
}

/// A caller of one server. A target is a path, or an absolute URL from a reply.
#[derive(Clone)]
pub struct Client {
    pub url: String,
    pub(super) bearer: Option<String>,
}

impl Client {
    pub fn new(url: &str) -> Self {
        Self { url: url.to_owned(), bearer: None }
    }

    pub fn with_token(&self, token: &str) -> Self {
        Self { url: self.url.clone(), bearer: Some(token.to_owned()) }
    }

    pub fn request(&self, method: Method, target: &str) -> RequestBuilder {
        let url = if target.starts_with('/') { format!("{}{target}", self.url) } else { target.to_owned() };
        assert_loopback(&url);
        let request = http_client().request(method, url);
        match &self.bearer {
            Some(token) => request.bearer_auth(token),
            None => request,
        }
    }

    pub fn get(&self, target: &str) -> RequestBuilder {
        self.request(Method::GET, target)
    }

    pub fn head(&self, target: &str) -> RequestBuilder {
        self.request(Method::HEAD, target)
    }

    pub fn post(&self, target: &str) -> RequestBuilder {
        self.request(Method::POST, target)
    }

    pub fn put(&self, target: &str) -> RequestBuilder {
        self.request(Method::PUT, target)
    }

    pub fn patch(&self, target: &str) -> RequestBuilder {
        self.request(Method::PATCH, target)
    }

    pub fn delete(&self, target: &str) -> RequestBuilder {
        self.request(Method::DELETE, target)
    }

    /// `host:port`, for a test that speaks TCP itself.
    pub fn address(&self) -> &str {
        self.url.trim_start_matches("http://")
    }
}

#[track_caller]
pub(super) fn assert_loopback(url: &str) {
    let parsed = url::Url::parse(url).unwrap_or_else(|error| panic!("`{url}` is no URL: {error}"));
    assert!(
        matches!(parsed.host_str(), Some("127.0.0.1" | "localhost" | "[::1]")),
        "{url} is not on loopback"
    );
}

pub trait Exchange: Sized {
    /// Sends the request and reads the whole reply, for a test that expects the connection to break.
    async fn try_reply(self) -> reqwest::Result<Reply>;

    /// Sends the request and reads the whole reply.
    async fn reply(self) -> Reply {
        self.try_reply().await.expect("the server should answer")
    }
}

impl Exchange for RequestBuilder {
    async fn try_reply(self) -> reqwest::Result<Reply> {
        let response = self.send().await?;
        Ok(Reply {
            url: response.url().to_string(),
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            body: response.bytes().await?,
        })
    }
}

pub struct Reply {
    pub(super) url: String,
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Reply {
    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert!(self.status == status, "expected {status}, got {self:?}");
        self
    }

    /// An error with this status and `X-Error-Code`, and with the request id that every error carries.
    #[track_caller]
    pub fn expect_error(self, status: u16, code: &str) -> Self {
        let matches = self.status == status && self.optional_header("x-error-code") == Some(code);
        assert!(matches, "expected {status} {code}, got {self:?}");
        assert!(!self.header("x-request-id").is_empty());
        self
    }

    /// The body holds `words` in any case.
    #[track_caller]
    pub fn expect_mention(self, words: &str) -> Self {
        assert!(self.text().to_lowercase().contains(&words.to_lowercase()), "expected `{words}` in {self:?}");
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        match serde_json::from_slice(&self.body) {
            Ok(value) => value,
            Err(error) => panic!("{error} in {self:?}"),
        }
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        let Some(value) = self.optional_header(name) else { panic!("expected a {name} header in {self:?}") };
        value
    }

    pub fn optional_header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().expect("headers should be ASCII"))
    }
}

impl fmt::Debug for Reply {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let start = String::from_utf8_lossy(&self.body[..self.body.len().min(1000)]);
        let mut headers = self.headers.clone();
        headers.remove("access-control-expose-headers");
        write!(f, "{} from {}\n{start}\n{headers:?}", self.status, self.url)
    }
}

/// The text of a JSON string.
#[track_caller]
pub fn text(value: &Value) -> String {
    let Some(text) = value.as_str() else { panic!("expected a string, got {value}") };
    text.to_owned()
}

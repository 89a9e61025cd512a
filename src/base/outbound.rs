//! HTTP clients, for the requests that Keystow itself makes.

use std::time::Duration;

use anyhow::Context;
use reqwest::{Client, redirect::Policy};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);

/// For requests with credentials or a body, which a redirect must not carry elsewhere.
pub fn direct_client() -> anyhow::Result<Client> {
    client(Policy::none)
}

/// For downloads, which carry no credentials and may be sent on to a bucket or CDN.
pub fn following_client() -> anyhow::Result<Client> {
    client(Policy::default)
}

fn client(redirects: fn() -> Policy) -> anyhow::Result<Client> {
    // This fails only when a provider is installed already.
    #[expect(deprecated, reason = "the provider that replaces ring needs more than a C compiler to build")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let builder = || {
        Client::builder()
            .user_agent(concat!("keystow/", env!("CARGO_PKG_VERSION")))
            .connect_timeout(CONNECT_TIMEOUT)
            .redirect(redirects())
            // A Referer would hand a signed link to the host that it redirects to.
            .referer(false)
    };
    // A machine with no certificate store can still speak plain HTTP.
    builder().build().or_else(|_| builder().tls_certs_only([]).build()).context("cannot set up HTTP")
}

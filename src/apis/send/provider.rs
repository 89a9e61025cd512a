//! Talking to a sign-in service: OAuth 2.0 with PKCE, then a question about the person's address.
//!
//! The address comes from the provider itself over TLS, so no ID token has to be checked.

use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use futures_util::future::BoxFuture;
use oauth2::{
    AsyncHttpClient, AuthType, AuthUrl, AuthorizationCode, ClientId, ClientSecret, CsrfToken, EndpointNotSet,
    EndpointSet, HttpRequest, HttpResponse, PkceCodeChallenge, PkceCodeVerifier, RedirectUrl, Scope,
    TokenResponse, TokenUrl, basic::BasicClient,
};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;
use url::Url;

use super::{Provider, providers::confidential};
use crate::base::{error::Error, outbound};

const PATIENCE: Duration = Duration::from_secs(10);
const LONGEST_REPLY: usize = 256 * 1024;

pub struct Conversation {
    client: BasicClient<EndpointSet, EndpointNotSet, EndpointNotSet, EndpointNotSet, EndpointSet>,
    scope: &'static str,
    address_url: Url,
    /// What the `iss` of its answer may be, where `None` is none at all.
    issuers: Vec<Option<String>>,
    /// Or it would sign in whoever is signed in there, with no choice.
    asks_for_an_account: bool,
    http: Http,
}

#[derive(Deserialize)]
struct Discovery {
    issuer: String,
    authorization_endpoint: String,
    token_endpoint: String,
    userinfo_endpoint: String,
    #[serde(default)]
    token_endpoint_auth_methods_supported: Vec<String>,
    #[serde(default)]
    authorization_response_iss_parameter_supported: bool,
}

impl Conversation {
    pub async fn with(provider: &Provider, callback: String) -> anyhow::Result<Self> {
        let (http, url) = (Http(outbound::direct_client()?), &provider.url);
        let (scope, found) = match provider.github_api() {
            Some(api) => (
                "user:email",
                Discovery {
                    issuer: url.clone(),
                    authorization_endpoint: format!("{url}/login/oauth/authorize"),
                    token_endpoint: format!("{url}/login/oauth/access_token"),
                    userinfo_endpoint: format!("{api}/user/emails?per_page=100"),
                    token_endpoint_auth_methods_supported: vec!["client_secret_post".into()],
                    authorization_response_iss_parameter_supported: false,
                },
            ),
            None => (
                "openid email",
                http.json(http.0.get(format!("{url}/.well-known/openid-configuration"))).await?,
            ),
        };
        ensure!(
            found.issuer.trim_end_matches('/') == url,
            "it calls itself {:.200}, not {url}",
            found.issuer
        );
        let methods = &found.token_endpoint_auth_methods_supported;
        let takes_basic = methods.is_empty() || methods.iter().any(|method| method == "client_secret_basic");
        let client = BasicClient::new(ClientId::new(provider.client_id.clone()))
            .set_client_secret(ClientSecret::new(provider.client_secret.clone()))
            .set_auth_type(if takes_basic { AuthType::BasicAuth } else { AuthType::RequestBody })
            .set_auth_uri(AuthUrl::from_url(confidential(&found.authorization_endpoint)?))
            .set_token_uri(TokenUrl::from_url(confidential(&found.token_endpoint)?))
            .set_redirect_uri(RedirectUrl::new(callback)?);
        let mut issuers = vec![Some(found.issuer)];
        issuers.extend(provider.github_api().map(|_| Some(format!("{url}/login/oauth"))));
        issuers.extend((!found.authorization_response_iss_parameter_supported).then_some(None));
        let (address_url, asks_for_an_account) =
            (confidential(&found.userinfo_endpoint)?, provider.is_google());
        Ok(Self { client, scope, address_url, issuers, asks_for_an_account, http })
    }

    /// Where the browser goes to sign in.
    pub fn start_url(&self, state: String, verifier: String) -> Url {
        let challenge = PkceCodeChallenge::from_code_verifier_sha256(&PkceCodeVerifier::new(verifier));
        let mut request = self.client.authorize_url(|| CsrfToken::new(state));
        if self.asks_for_an_account {
            request = request.add_extra_param("prompt", "select_account");
        }
        request.add_scope(Scope::new(self.scope.into())).set_pkce_challenge(challenge).url().0
    }

    /// An answer from another provider carries a code that must not be shown to this one (RFC 9207).
    pub fn require_issuer(&self, named: Option<String>) -> anyhow::Result<()> {
        ensure!(
            self.issuers.contains(&named),
            "its answer names {:.200} as the issuer",
            named.as_deref().unwrap_or("nobody")
        );
        Ok(())
    }

    /// The person's address in lower case, if the provider says that it has verified one.
    pub async fn verified_address(&self, code: String, verifier: String) -> anyhow::Result<Option<String>> {
        let exchange = self.client.exchange_code(AuthorizationCode::new(code));
        let granted =
            exchange.set_pkce_verifier(PkceCodeVerifier::new(verifier)).request_async(&self.http).await;
        let granted = granted.context("it did not exchange the code")?;
        let question = self.http.0.get(self.address_url.clone()).bearer_auth(granted.access_token().secret());
        let verified = match self.http.json(question).await? {
            Value::Array(addresses) => {
                addresses.into_iter().find(|entry| entry["primary"] == true && entry["verified"] == true)
            }
            // Some providers write the truth value in quotes.
            claims => Some(claims)
                .filter(|claims| claims["email_verified"] == true || claims["email_verified"] == "true"),
        };
        let address = verified.and_then(|entry| {
            Some(entry["email"].as_str()?.trim_ascii().chars().map(lower_case).collect::<String>())
        });
        Ok(address.filter(|address| address.contains('@') && address.len() <= 320))
    }
}

/// Only a plain capital is lowered. The Kelvin sign would become the `k` of somebody else's address.
fn lower_case(character: char) -> char {
    let lower = character.to_lowercase().next().unwrap_or(character);
    if lower.to_uppercase().eq([character]) { lower } else { character }
}

/// Follows no redirect, and bounds a reply in size and time.
struct Http(reqwest::Client);

impl Http {
    async fn send(&self, request: reqwest::RequestBuilder) -> anyhow::Result<HttpResponse> {
        let mut reply = request.timeout(PATIENCE).send().await?;
        let mut response = HttpResponse::default();
        (*response.status_mut(), *response.headers_mut()) = (reply.status(), reply.headers().clone());
        while let Some(chunk) = reply.chunk().await? {
            response.body_mut().extend_from_slice(&chunk);
            ensure!(response.body().len() <= LONGEST_REPLY, "{} answered at too great a length", reply.url());
        }
        Ok(response)
    }

    async fn json<T: DeserializeOwned>(&self, request: reqwest::RequestBuilder) -> anyhow::Result<T> {
        let response = self.send(request.header("Accept", "application/json")).await?;
        ensure!(response.status().is_success(), "it answered {}", response.status());
        serde_json::from_slice(response.body())
            .map_err(|why| anyhow!("its answer cannot be read: {why:.200}"))
    }
}

impl<'c> AsyncHttpClient<'c> for Http {
    type Error = Error;
    type Future = BoxFuture<'c, Result<HttpResponse, Error>>;

    fn call(&'c self, request: HttpRequest) -> Self::Future {
        let (head, body) = request.into_parts();
        let request = self.0.request(head.method, head.uri.to_string()).headers(head.headers).body(body);
        Box::pin(async move { self.send(request).await.map_err(|why| Error::internal(format!("{why:#}"))) })
    }
}

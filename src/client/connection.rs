//! A key's connection to a server: signed calls, and calls with the token that stands in for the key.

use std::{
    path::PathBuf,
    sync::atomic::{AtomicBool, Ordering},
};

use anyhow::Context;
use reqwest::{Client, Method, RequestBuilder, StatusCode};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::sync::Mutex;

use super::{
    Options, account,
    failure::{Failure, has_code, has_status},
    home, http,
    key::Key,
    output::note,
    retry::Backoff,
    server::Server,
};
use crate::base::outbound;

const TOKEN_NAME: &str = "keystow command line";
const TOKEN_LIFETIME_SECONDS: u64 = 30 * 24 * 3600;
const PAGE_SIZE: u32 = 1000;

pub struct Connection {
    pub server: Server,
    pub key: Key,
    /// Adds no credentials by itself, so it may be used for part URLs at other origins.
    pub http: Client,
    invite: Option<String>,
    token: Mutex<Option<String>>,
    /// Until the server has answered once, failing to connect is a wrong address and not an outage.
    has_answered: AtomicBool,
}

/// Whether a request may be sent again when nobody knows if it took effect.
#[derive(Clone, Copy, PartialEq)]
pub enum Repeat {
    Harmless,
    Harmful,
}

impl Connection {
    pub fn open(options: &Options) -> anyhow::Result<Self> {
        let mut connection = Self {
            server: options.server.clone(),
            key: Key::chosen_or_default(options.key.as_deref())?,
            http: outbound::direct_client()?,
            invite: options.invite.as_deref().map(|code| code.trim().to_owned()),
            token: Mutex::default(),
            has_answered: AtomicBool::default(),
        };
        *connection.token.get_mut() = connection.cached_token();
        Ok(connection)
    }

    /// A call that needs no credentials.
    pub async fn anonymous<T: DeserializeOwned>(
        &self,
        method: Method,
        route: &str,
        fill: impl Fn(RequestBuilder) -> RequestBuilder,
    ) -> anyhow::Result<T> {
        self.exchange(Repeat::Harmless, || fill(self.http.request(method.clone(), self.server.url(route))))
            .await
    }

    /// A POST in a bound envelope. The account is made if the key has none.
    pub async fn signed<T: DeserializeOwned>(
        &self,
        route: &str,
        body: Value,
        repeat: Repeat,
    ) -> anyhow::Result<T> {
        match self.signed_as_is(route, &body, repeat).await {
            Err(error) if has_code(&error, "account_not_found") => {
                account::register(self, self.invite.as_deref()).await.context("cannot make an account")?;
                self.signed_as_is(route, &body, repeat).await
            }
            result => result,
        }
    }

    pub async fn signed_as_is<T: DeserializeOwned>(
        &self,
        route: &str,
        body: &Value,
        repeat: Repeat,
    ) -> anyhow::Result<T> {
        let url = self.server.url(route);
        // Each attempt is signed afresh, because a nonce works once.
        self.exchange(repeat, || self.http.post(&url).json(&self.key.envelope(&url, body.clone(), None)))
            .await
    }

    /// A call with the token, which must be harmless to repeat. `fill` adds a query, headers or a body.
    pub async fn call<T: DeserializeOwned>(
        &self,
        method: Method,
        route: &str,
        fill: impl Fn(RequestBuilder) -> RequestBuilder,
    ) -> anyhow::Result<T> {
        let attempt = async |token: &str| {
            self.anonymous(method.clone(), route, |request| fill(request.bearer_auth(token))).await
        };
        let token = self.token_other_than(None).await?;
        match attempt(&token).await {
            Err(error) if has_status(&error, StatusCode::UNAUTHORIZED) => {
                attempt(&self.token_other_than(Some(&token)).await?).await
            }
            result => result,
        }
    }

    pub async fn get<T: DeserializeOwned>(&self, route: &str) -> anyhow::Result<T> {
        self.call(Method::GET, route, |request| request).await
    }

    pub async fn post<T: DeserializeOwned>(&self, route: &str, body: Value) -> anyhow::Result<T> {
        self.call(Method::POST, route, |request| request.json(&body)).await
    }

    /// Every page of a listing whose items come under the name of its route.
    pub async fn list<T: DeserializeOwned>(
        &self,
        route: &str,
        filter: &[(&str, String)],
    ) -> anyhow::Result<Vec<T>> {
        let (mut items, mut cursor) = (Vec::new(), None);
        let name = route.rsplit('/').next().unwrap_or(route);
        loop {
            let fill = |request: RequestBuilder| {
                request.query(filter).query(&[("limit", PAGE_SIZE)]).query(&[("cursor", &cursor)])
            };
            let mut page: Value = self.call(Method::GET, route, fill).await?;
            cursor = page["cursor"].as_str().map(str::to_owned);
            items.extend(serde_json::from_value::<Vec<T>>(page[name].take())?);
            if cursor.is_none() {
                return Ok(items);
            }
        }
    }

    async fn exchange<T: DeserializeOwned>(
        &self,
        repeat: Repeat,
        request: impl Fn() -> RequestBuilder,
    ) -> anyhow::Result<T> {
        let mut backoff = Backoff::default();
        loop {
            let reply = async { Ok(http::send(request().timeout(http::PATIENCE)).await?.bytes().await?) };
            let reply: Result<_, Failure> = reply.await;
            if matches!(reply, Ok(_) | Err(Failure::Refused(_))) {
                self.has_answered.store(true, Ordering::Relaxed);
            }
            match reply {
                Ok(body) => {
                    return serde_json::from_slice(&body)
                        .with_context(|| format!("{} does not answer like a Keystow server", self.server));
                }
                Err(failure)
                    if self.is_worth_waiting(&failure, &backoff)
                        && (repeat == Repeat::Harmless || failure.had_no_effect()) =>
                {
                    backoff.after(failure.into()).await?
                }
                Err(failure) => return Err(failure.into()),
            }
        }
    }

    /// Something that takes a connection and drops it may be a server on a bad network, so it gets a few seconds.
    fn is_worth_waiting(&self, failure: &Failure, backoff: &Backoff) -> bool {
        self.has_answered.load(Ordering::Relaxed)
            || matches!(failure, Failure::Interrupted { .. }) && backoff.is_young()
    }

    /// The current token, or a new one if there is none or it is the one that was just `refused`.
    async fn token_other_than(&self, refused: Option<&str>) -> anyhow::Result<String> {
        #[derive(serde::Deserialize)]
        struct Issued {
            token: String,
        }

        let mut current = self.token.lock().await;
        if let Some(token) = current.as_deref().filter(|&token| Some(token) != refused) {
            return Ok(token.to_owned());
        }
        let request = json!({"name": TOKEN_NAME, "scopes": ["*"], "expires_in": TOKEN_LIFETIME_SECONDS});
        let Issued { token } = self.signed("tokens", request, Repeat::Harmless).await?;
        if let Err(error) = self.cache_token(&token) {
            note(format_args!("Cannot keep a token for the next command: {error:#}"));
        }
        Ok(current.insert(token).clone())
    }

    /// Names this key at this server, for what is remembered about the pair.
    pub fn identity(&self) -> String {
        format!("{} {}", self.server, self.key.public_key())
    }

    fn token_path(&self) -> anyhow::Result<PathBuf> {
        home::file_for("tokens", &self.identity())
    }

    fn cached_token(&self) -> Option<String> {
        let token = std::fs::read_to_string(self.token_path().ok()?).ok()?.trim().to_owned();
        (!token.is_empty() && token.chars().all(|c| c.is_ascii_graphic())).then_some(token)
    }

    fn cache_token(&self, token: &str) -> anyhow::Result<()> {
        let path = self.token_path()?;
        home::stage_secret(&path, token)?.persist(&path)?;
        Ok(())
    }
}

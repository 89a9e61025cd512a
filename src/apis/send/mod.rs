//! Send: temporary file sharing, built on one container.
//!
//! This module only decides who somebody is and signs a token for them. The token's rules and the container's
//! table do all the enforcing, so an upload to Send runs no code of its own.

mod attempt;
mod provider;
mod providers;
mod routes;
mod rules;
mod session;
mod settings;

use std::sync::Arc;

use anyhow::Context;
use async_trait::async_trait;
use axum::{extract::State, routing::get};
use utoipa::openapi::OpenApi;

pub use self::settings::SendApi;
use self::{
    attempt::{Attempt, Failure},
    providers::Provider,
    rules::{LIFETIME_HOURS, RUNNING_TYPES},
    session::{Identity, SESSION, Session, prepare, sign_in, sign_in_with_key, takes_keys},
};
use crate::{
    apis::{
        Api, Mounted,
        containers::{ContainerId, Containers},
    },
    base::{
        error::{Error, Result},
        public_url::PublicUrl,
    },
    domain::identity::Registrar,
    http::{App, openapi, pages::Page},
    index::{Db, Index},
};

const PAGE: Page = Page { file: "send/index.html", writes_html: false };
const PAGE_PATHS: [&str; 4] = ["/send", "/send/", "/send/about", "/send/load/{oid}"];

pub struct Sharing {
    settings: SendApi,
    setup: Setup,
    containers: Arc<Containers>,
    index: Index,
    registrar: Registrar,
    public_url: PublicUrl,
}

pub struct Setup {
    pub providers: Vec<Provider>,
    secret: [u8; 32],
}

impl Setup {
    pub async fn load(settings: &SendApi, db: &mut Db) -> anyhow::Result<Self> {
        let providers =
            settings.send_providers.as_deref().map(providers::parse).transpose()?.unwrap_or_default();
        let secret = db.secret("send", &rand::random::<[u8; 32]>()).await?.try_into();
        Ok(Self {
            providers,
            secret: secret.map_err(|_| Error::internal("the secret of Send in the index is damaged"))?,
        })
    }

    pub fn container_id(&self) -> ContainerId {
        ContainerId::from_bytes(self.derive("container").as_bytes()).expect("a hash is not zero")
    }

    pub fn provider(&self, name: &str) -> Result<&Provider> {
        let found = self.providers.iter().find(|provider| provider.name == name);
        found.ok_or_else(|| Error::invalid(format!("This server has no sign-in service named {name:.70}.")))
    }

    /// The same on every replica, and beyond anybody else's reach.
    fn derive(&self, from: &str) -> blake3::Hash {
        blake3::keyed_hash(&self.secret, from.as_bytes())
    }
}

const TAGS: &[(&str, &str)] = &[(
    "Send",
    "Behind the page at `/send`: sign in, then share files that expire. The token is the one that signing in gives.",
)];

#[async_trait]
impl Api for SendApi {
    fn document() -> OpenApi {
        openapi::describe(routes::routes(), TAGS)
    }

    async fn mount(&self, app: &App, to: &mut Mounted) -> anyhow::Result<()> {
        let sharing = Sharing {
            settings: self.clone(),
            setup: Setup::load(self, &mut app.index.db()).await?,
            containers: to.state().context("Send is built on containers")?,
            index: app.index.clone(),
            registrar: app.registrar.clone(),
            public_url: app.public_url.clone(),
        };
        let page = get(async |State(app): State<App>| PAGE.render(&app).await);
        let routes =
            PAGE_PATHS.into_iter().fold(routes::routes(), |routes, path| routes.route(path, page.clone()));
        to.serve(app, routes, sharing);
        Ok(())
    }
}

//! S5: content named by its hash, accounts reached by challenge, and a registry of signed pointers.
//!
//! Accounts, tokens and pins are the domain's accounts, tokens and files. Only the registry and the
//! outboards are S5's own. There is no peer network here: what this server does not hold does not exist.

mod directory;
pub mod format;
mod login;
mod manifests;
mod outboards;
mod pins;
mod registry;
mod routes;
mod settings;
mod sites;
mod sql;
mod subscriptions;

use std::sync::Arc;

use async_trait::async_trait;
use utoipa::openapi::OpenApi;

pub use self::settings::S5Api;
use self::{format::key::PublicKey, login::Logins, outboards::Outboards, pins::Pins, registry::Registry};
use crate::{
    apis::{Api, Mounted},
    base::{
        error::{Error, Result},
        public_url::PublicUrl,
    },
    config::Plans,
    http::{App, openapi},
    index::Index,
};

pub struct S5 {
    settings: S5Api,
    public_url: PublicUrl,
    plans: Plans,
    logins: Logins,
    pins: Arc<Pins>,
    registry: Arc<Registry>,
    outboards: Arc<Outboards>,
}

impl S5 {
    fn new(app: &App, settings: &S5Api) -> Result<Self> {
        let (index, plans) = (&app.index, app.settings.accounts.plans.clone());
        let registry = Arc::new(Registry {
            index: index.clone(),
            settings: settings.clone(),
            subscribers: Default::default(),
        });
        let logins = Logins {
            index: index.clone(),
            registrar: app.registrar.clone(),
            keys: app.keys.clone(),
            tokens: app.tokens.clone(),
            plan: plans.smallest().clone(),
            hosts: login::hosts(&app.public_url, &settings.s5_hosts)?,
        };
        let pins = Arc::new(Pins {
            index: index.clone(),
            jobs: app.jobs.clone(),
            files: app.files.clone(),
            uploads: app.uploads.clone(),
            memory: app.memory.clone(),
            registry: registry.clone(),
            hash_tag: settings.s5_hash_tag,
        });
        let outboards = Arc::new(Outboards::new(
            index.clone(),
            app.blobs.clone(),
            app.memory.clone(),
            app.stopping.clone(),
        ));
        Ok(Self {
            settings: settings.clone(),
            public_url: app.public_url.clone(),
            plans,
            logins,
            pins,
            registry,
            outboards,
        })
    }
}

const TAGS: &[(&str, &str)] = &[(
    "S5",
    "Public content named by its hash, and a registry of signed pointers, for S5 clients. The token may also be the cookie `s5-auth-token` or the query `auth_token`.",
)];

#[async_trait]
impl Api for S5Api {
    fn document() -> OpenApi {
        openapi::describe(routes::routes(), TAGS)
    }

    async fn mount(&self, app: &App, to: &mut Mounted) -> anyhow::Result<()> {
        let s5 = to.serve(app, routes::routes(), S5::new(app, self)?);
        to.sites.push(Box::new(s5.pins.clone()));
        sql::EXPIRED.into_iter().for_each(|statement| to.runner.expire(statement));
        to.edge.takes_credentials.push(routes::takes_credentials);
        routes::FLAVOUR.announce(&mut to.edge);
        Ok(())
    }
}

/// The key by which S5 names a node. It is the same on every replica.
async fn node_key(index: &Index) -> Result<PublicKey> {
    let seed = index.db().secret("s5 node", &rand::random::<[u8; 32]>()).await?;
    let key = ed25519_dalek::SigningKey::try_from(&seed[..]).map_err(Error::internal)?;
    Ok(PublicKey(key.verifying_key().to_bytes()))
}

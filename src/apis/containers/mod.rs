//! Containers: sets of objects that others may reach under rules that the owner signs.
//!
//! `container` and [`grants`] are what an owner does to a container. Whatever anyone does inside one
//! goes through a [`Visit`], which asks [`access`] first.

pub mod access;
mod arriving;
pub mod attributes;
mod container;
mod epochs;
mod expiry;
#[cfg(test)]
mod fixtures;
mod gateway_key;
pub mod grants;
mod header;
mod ids;
mod number;
mod placement;
mod ranks;
pub mod registry;
pub mod routes;
mod search;
mod settings;
mod site;
mod sql;
mod upload;
mod visit;
mod wire;

use async_trait::async_trait;
use utoipa::openapi::OpenApi;

use self::container::{check_eacl, no_such_container};
pub use self::{
    attributes::Attributes,
    container::{Container, NewContainer, create, delete, edit, find, find_own, list, set_eacl},
    epochs::Epochs,
    gateway_key::GatewayKey,
    header::{Header, Outline},
    ids::{ContainerId, ObjectId, OwnerId},
    number::Number,
    settings::ContainersApi,
    upload::Arrival,
    visit::{Credential, Entry, Turn, Visit},
    wire::VERSION,
};
use crate::{
    apis::{Api, Mounted},
    base::{clock::Timestamp, public_url::PublicUrl},
    config::{Settings, SiteSettings},
    domain::{
        files::{Files, Hook},
        jobs::Jobs,
        uploads::Uploads,
    },
    http::{App, openapi},
    index::{Db, Index},
    upkeep::Holdings,
};

const EXPOSED_HEADERS: [&str; 6] =
    ["NEOFS-META", "X-Attributes", "X-Attributes-Base64", "X-Container-Id", "X-Object-Id", "X-Owner-Id"];

pub struct Containers {
    index: Index,
    jobs: Jobs,
    files: Files,
    uploads: Uploads,
    arriving: arriving::Arriving,
    pub network: Network,
    settings: ContainersApi,
    sites: SiteSettings,
    public_url: PublicUrl,
}

/// What a NeoFS network would provide: a key that requests come from, and a clock.
pub struct Network {
    pub key: GatewayKey,
    pub epochs: Epochs,
}

impl Network {
    pub async fn load(settings: &ContainersApi, db: &mut Db) -> anyhow::Result<Self> {
        let key = match &settings.gateway_key {
            Some(setting) => GatewayKey::from_setting(setting)?,
            None => GatewayKey::kept_in(db).await?,
        };
        Ok(Self { key, epochs: Epochs::new(settings.epoch_origin, settings.epoch_length.as_secs()) })
    }

    pub fn epoch(&self) -> u64 {
        self.epochs.at(Timestamp::now().seconds())
    }
}

const TAGS: &[(&str, &str)] = &[
    ("Containers", "Choose them to let other people upload and read under your rules, with no shared key."),
    (
        "NeoFS gateway",
        "Upload to a container and read from it. The token is a bearer token from a grant, or the owner's API token.",
    ),
    (
        "Greenfinch",
        "For Greenfinch clients: a container's owner signs once with P-256. Each route also answers without `/api/v1`.",
    ),
];

#[async_trait]
impl Api for ContainersApi {
    fn document() -> OpenApi {
        openapi::describe(routes::routes(), TAGS)
    }

    async fn mount(&self, app: &App, to: &mut Mounted) -> anyhow::Result<()> {
        let containers = Containers {
            index: app.index.clone(),
            jobs: app.jobs.clone(),
            files: app.files.clone(),
            uploads: app.uploads.clone(),
            arriving: Default::default(),
            network: Network::load(self, &mut app.index.db()).await?,
            settings: self.clone(),
            sites: app.settings.sites.clone(),
            public_url: app.public_url.clone(),
        };
        let containers = to.serve(app, routes::routes(), containers);
        to.sites.push(Box::new(containers));
        to.runner.expire(sql::EXPIRED_GRANTS);
        to.edge.has_etags.push(|path| path.starts_with("/api/v1/containers/") && path.contains("/objects/"));
        to.edge.exposed_headers.extend(EXPOSED_HEADERS);
        Ok(())
    }

    fn hook(&self, _: &Settings) -> Option<Box<dyn Hook>> {
        Some(Box::new(placement::Placing { settings: self.clone(), stranger: Default::default() }))
    }

    fn holdings(&self) -> Option<Box<dyn Holdings>> {
        Some(Box::new(sql::Usage))
    }
}

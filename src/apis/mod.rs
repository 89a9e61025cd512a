//! The APIs, a folder each. One translates its wire format to calls on the domain, and keeps what is only its own.

pub mod account;
pub mod admin;
pub mod containers;
pub mod files;
pub mod opacity;
pub mod s5;
pub mod send;
pub mod sessions;
pub mod tus;

use std::{mem, sync::Arc};

use async_trait::async_trait;
use axum::{Router, http::Extensions};
use utoipa::openapi::OpenApi;

use crate::{
    config::Settings,
    domain::{files::Hook, jobs::Runner},
    http::{App, OwnState, Served, sites::Sites},
    upkeep::Holdings,
};

/// What the server asks of an API. The type is also the API's settings, as `clap::Args`.
#[async_trait]
pub trait Api: Sync {
    /// Whole only in a test build, which is what writes `openapi/openapi.json`.
    fn document() -> OpenApi
    where
        Self: Sized;

    /// Makes its state, and adds its routes and background work.
    async fn mount(&self, app: &App, to: &mut Mounted) -> anyhow::Result<()>;

    /// Its part in the transactions of files. `check` needs it too, where nothing is mounted.
    fn hook(&self, _settings: &Settings) -> Option<Box<dyn Hook>> {
        None
    }

    fn holdings(&self) -> Option<Box<dyn Holdings>> {
        None
    }
}

/// What the APIs have put up so far.
pub struct Mounted {
    pub router: Router,
    pub runner: Runner,
    pub sites: Vec<Box<dyn Sites>>,
    pub edge: Edge,
    /// Each API's own state, for one that builds on another.
    states: Extensions,
}

/// What the layers around the router must know of the APIs.
#[derive(Default)]
pub struct Edge {
    /// Reply headers that a page on another origin may read.
    pub exposed_headers: Vec<&'static str>,
    /// Each tells the paths that a page may call with its cookies.
    pub takes_credentials: Vec<fn(&str) -> bool>,
    /// Each tells the paths whose changes hold `If-Match` against an ETag. Any other change refuses it.
    pub has_etags: Vec<fn(&str) -> bool>,
    /// Paths that no rate limit applies to.
    pub unlimited: Vec<&'static str>,
    /// Where tus uploads are created.
    pub tus_endpoints: Vec<&'static str>,
}

impl Mounted {
    pub fn new(runner: Runner) -> Self {
        let (router, sites, edge, states) = Default::default();
        Self { router, runner, sites, edge, states }
    }

    pub fn serve<T: OwnState>(&mut self, app: &App, routes: impl Into<Router<Served<T>>>, own: T) -> Arc<T> {
        let own = Arc::new(own);
        self.router = mem::take(&mut self.router).merge(routes.into().with_state(app.serving(own.clone())));
        self.states.insert(own.clone());
        own
    }

    /// The state of an API that comes earlier in the list.
    pub fn state<T: OwnState>(&self) -> Option<Arc<T>> {
        self.states.get().cloned()
    }
}

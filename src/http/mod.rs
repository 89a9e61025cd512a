//! What the APIs share: the state of their routes, extractors, preconditions, the one responder and the error table.

pub mod archive;
pub mod cookies;
pub mod download;
pub mod error;
pub mod extract;
pub mod openapi;
pub mod pages;
pub mod preconditions;
pub mod rate;
pub mod replies;
pub mod sites;

use std::{convert::Infallible, ops::Deref, sync::Arc};

use axum::{
    extract::{FromRef, FromRequestParts},
    http::request::Parts,
};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use utoipa_axum::router::OpenApiRouter;

pub(crate) use self::openapi::routes;
use self::rate::RateLimits;
use crate::{base::public_url::PublicUrl, config::Settings, domain::Domain};

/// Routes with their description. `T` is their API's own state.
pub type Routes<T = ()> = OpenApiRouter<Served<T>>;

/// What every handler can reach. It derefs to the parts of the domain, and is cheap to clone.
#[derive(Clone)]
pub struct App(Arc<Running>);

pub struct Running {
    domain: Domain,
    pub settings: Settings,
    pub public_url: PublicUrl,
    pub rates: RateLimits,
    /// Cancelled when the server begins to stop.
    pub stopping: CancellationToken,
    /// Cancelled when a stopping server will wait no longer for request bodies.
    pub cut_off: CancellationToken,
    /// The work that a graceful stop waits for.
    pub tasks: TaskTracker,
}

impl App {
    pub fn new(domain: Domain, settings: Settings, public_url: PublicUrl) -> Self {
        let (rates, (stopping, cut_off, tasks)) = (RateLimits::new(&settings.limits), Default::default());
        Self(Arc::new(Running { domain, settings, public_url, rates, stopping, cut_off, tasks }))
    }

    pub fn serving<T>(&self, own: Arc<T>) -> Served<T> {
        Served { app: self.clone(), own }
    }
}

impl Deref for App {
    type Target = Running;

    fn deref(&self) -> &Running {
        &self.0
    }
}

impl Deref for Running {
    type Target = Domain;

    fn deref(&self) -> &Domain {
        &self.domain
    }
}

/// The state of one API's routes. A handler asks for `State<App>`, for `Own<T>`, or for both.
pub struct Served<T> {
    pub app: App,
    pub own: Arc<T>,
}

impl<T> Clone for Served<T> {
    fn clone(&self) -> Self {
        self.app.serving(self.own.clone())
    }
}

impl<T> FromRef<Served<T>> for App {
    fn from_ref(served: &Served<T>) -> Self {
        served.app.clone()
    }
}

/// What any API's own state must be.
pub trait OwnState: Send + Sync + 'static {}

impl<T: Send + Sync + 'static> OwnState for T {}

pub struct Own<T>(pub Arc<T>);

impl<T: OwnState> FromRequestParts<Served<T>> for Own<T> {
    type Rejection = Infallible;

    async fn from_request_parts(_: &mut Parts, served: &Served<T>) -> Result<Self, Infallible> {
        Ok(Self(served.own.clone()))
    }
}

//! Listening, and stopping gracefully.

use std::{io, net::SocketAddr, sync::Arc, time::Duration};

use anyhow::Context;
use axum::Router;
use futures_util::future::join_all;
use tokio::{
    net::TcpListener,
    time::{sleep, timeout},
};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;

use super::{App, Shared, connection::Attendant, middleware::RateLimits, monitoring, tls::Tls};
use crate::{config::Settings, gateway::Gateway, jobs::repeat_in_background};

/// What the uploads that outlast the drain are given to save what they have.
const SAVE: Duration = Duration::from_secs(8);

pub struct Listeners {
    main: TcpListener,
    tls: Option<Tls>,
    /// Each beside its address in the settings.
    monitoring: Vec<(SocketAddr, TcpListener)>,
}

impl Listeners {
    pub async fn bind(settings: &Settings) -> anyhow::Result<Self> {
        let bind = async |address: SocketAddr| {
            TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))
        };
        let tls = Tls::from_settings(&settings.connections)?;
        let mut listeners = Self { main: bind(settings.listen).await?, tls, monitoring: Vec::new() };
        for address in monitoring::addresses(&settings.monitoring) {
            listeners.monitoring.push((address, bind(address).await?));
        }
        Ok(listeners)
    }

    pub fn url(&self) -> io::Result<String> {
        Ok(format!("{}://{}", if self.tls.is_some() { "https" } else { "http" }, self.main.local_addr()?))
    }

    /// Where a monitoring address from the settings came to be, which differs if its port was 0.
    pub fn monitoring_url(&self, address: SocketAddr) -> Option<String> {
        let (_, listener) = self.monitoring.iter().find(|(asked, _)| *asked == address)?;
        Some(format!("http://{}", listener.local_addr().ok()?))
    }
}

/// Serves until `gateway.stopping` is cancelled and the requests under way have ended.
pub async fn serve(gateway: &Gateway, Listeners { main, tls, monitoring }: Listeners) {
    let rates = Arc::new(RateLimits::new(&gateway.settings.limits));
    let (cut_off, metrics) = (CancellationToken::new(), Arc::default());
    let app = App(Arc::new(Shared { gateway: gateway.clone(), rates: rates.clone(), cut_off, metrics }));
    let _forgetting = repeat_in_background(Duration::from_secs(60), move || {
        rates.forget_idle();
        async { Ok(()) }
    });

    let main = accept(&app, main, super::router(&app), tls.as_ref().map(|tls| tls.acceptor.clone()));
    let others = monitoring
        .into_iter()
        .map(|(address, listener)| accept(&app, listener, monitoring::router(&app, address), None));
    gateway.stopping.run_until_cancelled(join_all(others.chain([main]))).await;
    gateway.tasks.close();
    if timeout(gateway.settings.connections.drain_timeout, gateway.tasks.wait()).await.is_err() {
        app.cut_off.cancel();
        timeout(SAVE, gateway.tasks.wait()).await.ok();
    }
}

async fn accept(app: &App, listener: TcpListener, router: Router, tls: Option<TlsAcceptor>) {
    let attendant = Arc::new(Attendant::new(app.clone(), router, tls));
    while let Ok(place) = attendant.places.clone().acquire_owned().await {
        match listener.accept().await {
            Ok((stream, peer)) => _ = tokio::spawn(attendant.clone().attend(stream, peer, place)),
            Err(error) => {
                // Usually the process is out of file descriptors, and some will be closed soon.
                tracing::error!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

//! Listening, and stopping gracefully.

use std::{io, net::SocketAddr, sync::Arc, time::Duration};

use anyhow::Context;
use futures_util::future::join_all;
use tokio::{
    net::TcpListener,
    time::{sleep, timeout},
};

use super::{Server, connection::Attendant, layers, monitoring, tls::Tls};
use crate::config::Settings;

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

impl Server {
    /// Serves until `stopping` is cancelled and the requests under way have ended.
    pub async fn serve(self, Listeners { main, tls, monitoring }: Listeners) {
        let Self { app, metrics, stack } = self;
        let attendant = |stack, tls| Attendant::new(app.clone(), metrics.clone(), stack, tls);
        let main = accept(main, attendant(stack, tls.as_ref().map(|tls| tls.acceptor.clone())));
        let others = monitoring.into_iter().map(|(address, listener)| {
            accept(listener, attendant(layers::internal(monitoring::router(&app, &metrics, address)), None))
        });
        app.stopping.run_until_cancelled(join_all(others.chain([main]))).await;
        app.tasks.close();
        if timeout(app.settings.connections.drain_timeout, app.tasks.wait()).await.is_err() {
            app.cut_off.cancel();
            timeout(SAVE, app.tasks.wait()).await.ok();
        }
    }
}

async fn accept(listener: TcpListener, attendant: Attendant) {
    let attendant = Arc::new(attendant);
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

//! Accepting connections, and stopping gracefully.

use std::{net::SocketAddr, pin::pin, sync::Arc, time::Duration};

use axum::{Router, http::Request};
use hyper_util::{
    rt::{TokioExecutor, TokioIo, TokioTimer},
    server::conn::auto::Builder,
    service::TowerToHyperService,
};
use tokio::{
    io::AsyncWriteExt,
    net::{TcpListener, TcpStream},
    sync::{OwnedSemaphorePermit, Semaphore},
    time::{sleep, timeout},
};
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

use super::{
    App,
    middleware::RateLimits,
    socket::{self, Socket},
};
use crate::{gateway::Gateway, jobs::repeat_in_background};

/// Also how long an idle connection is kept. It is above the minute that most load balancers keep theirs.
const HEADER_TIMEOUT: Duration = Duration::from_secs(75);
/// Bounds a request's head, and what one connection buffers in each direction.
const CONNECTION_BUFFER: usize = 256 * 1024;
/// A stopping server gives requests this long to end by themselves, and then this long to save what they have.
const DRAIN: Duration = Duration::from_secs(20);
const SAVE: Duration = Duration::from_secs(8);

/// Serves until `gateway.stopping` is cancelled and the requests under way have ended.
pub async fn serve(gateway: &Gateway, listener: TcpListener) {
    let rates = Arc::new(RateLimits::new(&gateway.settings.limits));
    let app = App { gateway: gateway.clone(), rates: rates.clone(), cut_off: CancellationToken::new() };
    let _forgetting = repeat_in_background(Duration::from_secs(60), move || {
        rates.forget_idle();
        async { Ok(()) }
    });

    gateway.stopping.run_until_cancelled(accept(&app, listener)).await;
    gateway.tasks.close();
    if timeout(DRAIN, gateway.tasks.wait()).await.is_err() {
        app.cut_off.cancel();
        timeout(SAVE, gateway.tasks.wait()).await.ok();
    }
}

async fn accept(app: &App, listener: TcpListener) {
    let router = super::router(app);
    let places = Arc::new(Semaphore::new(app.gateway.settings.limits.max_connections as usize));
    while let Ok(place) = places.clone().acquire_owned().await {
        match listener.accept().await {
            Ok((stream, peer)) => {
                _ = tokio::spawn(attend(app.gateway.clone(), router.clone(), stream, peer, place))
            }
            Err(error) => {
                // Usually the process is out of file descriptors, and some will be closed soon.
                tracing::error!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

async fn attend(
    gateway: Gateway,
    router: Router,
    stream: TcpStream,
    peer: SocketAddr,
    _place: OwnedSemaphorePermit,
) {
    // hyper's own timeout starts only after the first bytes have told it which protocol this is.
    let first_byte = gateway.stopping.run_until_cancelled(timeout(HEADER_TIMEOUT, stream.readable())).await;
    if !matches!(first_byte, Some(Ok(Ok(())))) || stream.set_nodelay(true).is_err() {
        return;
    }
    let (socket, returned) = Socket::new(stream, gateway.settings.limits.body_timeout);
    gateway.tasks.track_future(converse(&gateway.stopping, router, socket, peer)).await;
    // After an upgrade, such as to a WebSocket, this waits for its new owner and so keeps the place.
    if let Ok(mut stream) = returned.await {
        stream.shutdown().await.ok();
        socket::linger(stream).await;
    }
}

async fn converse(stopping: &CancellationToken, router: Router, socket: Socket, peer: SocketAddr) {
    let service = TowerToHyperService::new(router.map_request(move |mut request: Request<_>| {
        request.extensions_mut().insert(peer);
        request
    }));
    let mut builder = Builder::new(TokioExecutor::new());
    builder
        .http1()
        .timer(TokioTimer::new())
        .header_read_timeout(HEADER_TIMEOUT)
        .max_buf_size(CONNECTION_BUFFER);
    builder.http2().timer(TokioTimer::new()).keep_alive_interval(HEADER_TIMEOUT);

    let mut connection = pin!(builder.serve_connection_with_upgrades(TokioIo::new(socket), service));
    if stopping.run_until_cancelled(connection.as_mut()).await.is_none() {
        connection.as_mut().graceful_shutdown();
        connection.await.ok();
    }
}

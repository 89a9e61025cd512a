//! One connection, from its first byte to its last: TLS or not, HTTP/1.1 or HTTP/2.

use std::{net::SocketAddr, pin::pin, sync::Arc, time::Duration};

use axum::{body::Body, http::Request};
use hyper::service::service_fn;
use hyper_util::{
    rt::{TokioExecutor, TokioIo, TokioTimer},
    server::conn::auto::Builder,
};
use tokio::{
    io::{AsyncRead, AsyncWrite, AsyncWriteExt},
    net::TcpStream,
    sync::{OwnedSemaphorePermit, Semaphore},
    time::sleep,
};
use tokio_rustls::TlsAcceptor;
use tokio_util::task::TaskTracker;
use tower::ServiceExt;

use super::{
    layers::Stack,
    monitoring::Metrics,
    socket,
    socket::{Progress, Socket},
};
use crate::http::App;

const STREAMS_PER_CONNECTION: u32 = 100;
/// How long a connection may be idle while others wait for its place.
const CROWDED_PATIENCE: Duration = Duration::from_secs(1);
const TLS_HANDSHAKE: u8 = 0x16;
const SPEAK_TLS: &str = "HTTP/1.1 400 Bad Request\r\nConnection: close\r\nContent-Type: application/json\r\n\
    X-Error-Code: invalid_request\r\n\r\n\
    {\"error\":\"This port speaks TLS. Use https://.\",\"code\":\"invalid_request\"}";

/// What the connections of one listener share.
pub struct Attendant {
    app: App,
    metrics: Arc<Metrics>,
    stack: Stack,
    tls: Option<TlsAcceptor>,
    builder: Builder<TokioExecutor>,
    keep_alive: Duration,
    write_timeout: Duration,
    pub places: Arc<Semaphore>,
}

impl Attendant {
    pub fn new(app: App, metrics: Arc<Metrics>, stack: Stack, tls: Option<TlsAcceptor>) -> Self {
        let settings = &app.settings;
        let keep_alive = settings.connections.keep_alive_timeout;
        let write_timeout = settings.connections.write_timeout.unwrap_or(settings.limits.body_timeout);
        let buffer = settings.connections.connection_buffer.as_u64() as u32;
        let mut builder = Builder::new(TokioExecutor::new());
        builder
            .http1()
            .timer(TokioTimer::new())
            .header_read_timeout(keep_alive)
            .max_buf_size(buffer as usize);
        builder
            .http2()
            .max_concurrent_streams(STREAMS_PER_CONNECTION)
            .max_header_list_size(buffer)
            .max_send_buf_size(buffer as usize)
            // The windows are also all that can be in flight, so they are larger than a buffer.
            .initial_stream_window_size((4 * buffer).max(1 << 16))
            .initial_connection_window_size(8 * buffer);
        let places = Arc::new(Semaphore::new(settings.limits.max_connections as usize));
        Self { app, metrics, stack, tls, builder, keep_alive, write_timeout, places }
    }

    pub async fn attend(
        self: Arc<Self>,
        mut stream: TcpStream,
        peer: SocketAddr,
        _place: OwnedSemaphorePermit,
    ) {
        let (app, metrics) = (&self.app, &self.metrics);
        let mut first_byte = [0];
        let begun = self.before_a_request(stream.peek(&mut first_byte)).await;
        if begun != Some(1) || stream.set_nodelay(true).is_err() {
            return;
        }
        if self.tls.is_some() && first_byte != [TLS_HANDSHAKE] {
            stream.write_all(SPEAK_TLS.as_bytes()).await.ok();
            return socket::linger(stream).await;
        }
        metrics.connections.inc();
        let (socket, progress, returned) = Socket::new(stream, self.write_timeout, metrics.clone());
        let conversation = async {
            match &self.tls {
                None => self.converse(socket, progress, peer).await,
                Some(tls) => {
                    if let Some(secured) = self.before_a_request(Box::pin(tls.accept(socket))).await {
                        Box::pin(self.converse(secured, progress, peer)).await;
                    }
                }
            }
        };
        app.tasks.track_future(conversation).await;
        // After an upgrade, such as to a WebSocket, this waits for its new owner and so keeps the place.
        if let Ok(stream) = returned.await {
            socket::linger(stream).await;
        }
        metrics.connections.dec();
    }

    /// `None` if the step fails, takes too long, or would hold up a stop.
    async fn before_a_request<T>(&self, step: impl Future<Output = std::io::Result<T>>) -> Option<T> {
        tokio::select! {
            biased;
            outcome = step => outcome.ok(),
            () = self.app.stopping.cancelled() => None,
            () = self.idle_for(self.keep_alive, || false) => None,
        }
    }

    async fn converse<S>(&self, socket: S, progress: Progress, peer: SocketAddr)
    where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    {
        let handlers = TaskTracker::new();
        let (stack, tracker) = (self.stack.clone(), handlers.clone());
        let service = service_fn(move |mut request: Request<hyper::body::Incoming>| {
            request.extensions_mut().insert(peer);
            tracker.track_future(stack.clone().oneshot(request.map(Body::new)))
        });
        let mut connection = pin!(self.builder.serve_connection_with_upgrades(TokioIo::new(socket), service));
        let is_busy = || progress.take() || !handlers.is_empty();
        // hyper times only the head of an HTTP/1.1 request, and nothing of an idle or stalled HTTP/2 connection.
        tokio::select! {
            biased;
            _ = connection.as_mut() => return,
            () = self.app.stopping.cancelled() => {}
            () = self.idle_for(self.keep_alive, is_busy) => {}
        }
        connection.as_mut().graceful_shutdown();
        tokio::select! {
            _ = connection => {}
            () = self.idle_for(self.write_timeout, is_busy) => {}
        }
    }

    /// Ends once the connection has not been busy for `length`, or sooner while every place is taken.
    async fn idle_for(&self, length: Duration, is_busy: impl Fn() -> bool) {
        let step = length.min(CROWDED_PATIENCE) / 2;
        let mut idle = Duration::ZERO;
        while idle < length && (idle < CROWDED_PATIENCE || self.places.available_permits() > 0) {
            sleep(step).await;
            idle = if is_busy() { Duration::ZERO } else { idle + step };
        }
    }
}

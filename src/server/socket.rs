//! A client's socket, with two manners that hyper leaves to its user.

use std::{
    io,
    io::IoSlice,
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    task::{Context, Poll, ready},
    time::Duration,
};

use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf},
    net::TcpStream,
    sync::oneshot,
    time::{Sleep, sleep, timeout},
};

use super::monitoring::Metrics;

const LINGER_SILENCE: Duration = Duration::from_secs(1);
const LINGER_LONGEST: Duration = Duration::from_secs(10);

/// Fails a write that the client has not read from for too long, and hands the stream back when dropped.
pub struct Socket {
    stream: Option<(TcpStream, oneshot::Sender<TcpStream>)>,
    patience: Duration,
    stalled: Option<Pin<Box<Sleep>>>,
    progress: Progress,
    metrics: Arc<Metrics>,
}

/// Whether a socket has sent anything since it was last asked, or is waiting to.
#[derive(Clone, Default)]
pub struct Progress(Arc<Sending>);

#[derive(Default)]
struct Sending {
    lately: AtomicBool,
    waiting: AtomicBool,
}

impl Progress {
    pub fn take(&self) -> bool {
        self.0.lately.swap(false, Ordering::Relaxed) || self.0.waiting.load(Ordering::Relaxed)
    }
}

impl Socket {
    pub fn new(
        stream: TcpStream,
        patience: Duration,
        metrics: Arc<Metrics>,
    ) -> (Self, Progress, oneshot::Receiver<TcpStream>) {
        let ((give_back, returned), progress) = (oneshot::channel(), Progress::default());
        let stream = Some((stream, give_back));
        (Self { stream, patience, stalled: None, progress: progress.clone(), metrics }, progress, returned)
    }

    fn stream(&mut self) -> Pin<&mut TcpStream> {
        Pin::new(&mut self.stream.as_mut().expect("the stream is taken only on drop").0)
    }

    fn watch(
        &mut self,
        context: &mut Context<'_>,
        written: Poll<io::Result<usize>>,
    ) -> Poll<io::Result<usize>> {
        self.progress.0.waiting.store(written.is_pending(), Ordering::Relaxed);
        if let Poll::Ready(outcome) = &written {
            self.stalled = None;
            self.progress.0.lately.store(true, Ordering::Relaxed);
            self.metrics.sent_bytes.inc_by(*outcome.as_ref().unwrap_or(&0) as u64);
            return written;
        }
        ready!(self.stalled.get_or_insert_with(|| Box::pin(sleep(self.patience))).as_mut().poll(context));
        Poll::Ready(Err(io::ErrorKind::TimedOut.into()))
    }
}

/// Discards what a refused client is still sending. Closing on it would reset the connection, and the client
/// would see a broken pipe in place of the reply that says why.
pub async fn linger(mut stream: TcpStream) {
    stream.shutdown().await.ok();
    let mut discarded = vec![0; 64 * 1024];
    let drain =
        async { while matches!(timeout(LINGER_SILENCE, stream.read(&mut discarded)).await, Ok(Ok(1..))) {} };
    timeout(LINGER_LONGEST, drain).await.ok();
}

impl Drop for Socket {
    fn drop(&mut self) {
        if let Some((stream, give_back)) = self.stream.take() {
            give_back.send(stream).ok();
        }
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(self.stream().poll_read(context, buffer))?;
        self.metrics.received_bytes.inc_by((buffer.filled().len() - before) as u64);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = self.stream().poll_write_vectored(context, slices);
        self.watch(context, written)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.stream().poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.stream().poll_shutdown(context)
    }
}

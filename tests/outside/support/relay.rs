//! A TCP relay on loopback that a test can cut, to take a database or a store away.

use tokio::{
    io::copy_bidirectional,
    net::{TcpListener, TcpStream},
    sync::watch,
};
use tokio_util::task::AbortOnDropHandle;

#[derive(Clone, Copy, PartialEq)]
enum Link {
    Whole,
    Cut,
    Stalled,
}

pub struct Relay {
    /// The URL that the relay was given, with the relay's port.
    pub url: String,
    link: watch::Sender<Link>,
    _task: AbortOnDropHandle<()>,
}

impl Relay {
    pub async fn to(url: &str) -> Self {
        super::http::assert_loopback(url);
        let mut url = url::Url::parse(url).unwrap();
        let upstream = format!("{}:{}", url.host_str().unwrap(), url.port().unwrap());
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        url.set_host(Some("127.0.0.1")).unwrap();
        url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();

        let (link, watcher) = watch::channel(Link::Whole);
        let task = tokio::spawn(async move {
            while let Ok((caller, _)) = listener.accept().await {
                tokio::spawn(carry(caller, upstream.clone(), watcher.clone()));
            }
        });
        Self { url: url.as_str().trim_end_matches('/').to_owned(), link, _task: AbortOnDropHandle::new(task) }
    }

    /// Closes every connection, and each new one at once.
    pub fn cut(&self) {
        self.link.send_replace(Link::Cut);
    }

    /// Every connection, and each new one, falls silent for good, as if the host had vanished.
    pub fn stall(&self) {
        self.link.send_replace(Link::Stalled);
    }

    pub fn mend(&self) {
        self.link.send_replace(Link::Whole);
    }
}

async fn carry(mut caller: TcpStream, upstream: String, mut link: watch::Receiver<Link>) {
    let Ok(mut upstream) = TcpStream::connect(upstream).await else { return };
    let _ = (caller.set_nodelay(true), upstream.set_nodelay(true));
    let is_stalled = tokio::select! {
        biased;
        broken = link.wait_for(|link| *link != Link::Whole) => broken.is_ok_and(|link| *link == Link::Stalled),
        _ = copy_bidirectional(&mut caller, &mut upstream) => false,
    };
    if is_stalled {
        drop(upstream);
        let _ = tokio::io::copy(&mut caller, &mut tokio::io::sink()).await;
    }
}

//! A TCP relay on loopback that a test can cut, to take a database or a store away.

use tokio::{
    io::copy_bidirectional,
    net::{TcpListener, TcpStream},
    sync::watch,
};
use tokio_util::task::AbortOnDropHandle;

pub struct Relay {
    /// The URL that the relay was given, with the relay's port.
    pub url: String,
    is_cut: watch::Sender<bool>,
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

        let (is_cut, watcher) = watch::channel(false);
        let task = tokio::spawn(async move {
            while let Ok((caller, _)) = listener.accept().await {
                tokio::spawn(carry(caller, upstream.clone(), watcher.clone()));
            }
        });
        Self {
            url: url.as_str().trim_end_matches('/').to_owned(),
            is_cut,
            _task: AbortOnDropHandle::new(task),
        }
    }

    /// Closes every connection, and each new one at once.
    pub fn cut(&self) {
        self.is_cut.send_replace(true);
    }

    pub fn mend(&self) {
        self.is_cut.send_replace(false);
    }
}

async fn carry(mut caller: TcpStream, upstream: String, mut is_cut: watch::Receiver<bool>) {
    let Ok(mut upstream) = TcpStream::connect(upstream).await else { return };
    let _ = (caller.set_nodelay(true), upstream.set_nodelay(true));
    tokio::select! {
        biased;
        _ = is_cut.wait_for(|cut| *cut) => {}
        _ = copy_bidirectional(&mut caller, &mut upstream) => {}
    }
}

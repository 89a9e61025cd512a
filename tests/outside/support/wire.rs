//! HTTP/1.1 by hand, for a client that stalls, hangs up or sends what no library would.

use reqwest::{
    RequestBuilder,
    header::{HeaderMap, HeaderName},
};
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::TcpStream,
    time::timeout,
};

use super::{Client, PATIENCE, Reply};

pub struct Wire(BufReader<TcpStream>);

impl Wire {
    /// A connection that has sent nothing yet.
    pub async fn to(server: &Client) -> Self {
        Self::connect(server.address()).await
    }

    /// Sends the head of `request` and none of its body.
    pub async fn begin(request: RequestBuilder) -> Self {
        let request = request.build().unwrap();
        let (host, target) = (request.url().authority(), &request.url()[url::Position::BeforePath..]);
        let mut head = format!("{} {target} HTTP/1.1\r\nhost: {host}\r\n", request.method());
        for (name, value) in request.headers() {
            head += &format!("{name}: {}\r\n", value.to_str().unwrap());
        }
        let mut wire = Self::connect(host).await;
        wire.send(head + "\r\n").await;
        wire
    }

    /// Returns once the server has accepted the head and waits for a body of this length.
    pub async fn begin_body(request: RequestBuilder, length: usize) -> Self {
        let request = request.header("content-length", length).header("expect", "100-continue");
        let mut wire = Self::begin(request).await;
        wire.reply().await.expect(100);
        wire
    }

    async fn connect(address: &str) -> Self {
        super::http::assert_loopback(&format!("http://{address}"));
        let stream = TcpStream::connect(address).await.unwrap();
        stream.set_nodelay(true).unwrap();
        Self(BufReader::new(stream))
    }

    pub async fn send(&mut self, bytes: impl AsRef<[u8]>) {
        assert!(self.try_send(bytes).await, "the server hung up");
    }

    /// False if the server has hung up.
    pub async fn try_send(&mut self, bytes: impl AsRef<[u8]>) -> bool {
        timeout(PATIENCE, self.0.write_all(bytes.as_ref())).await.expect("the server should read").is_ok()
    }

    /// The next reply, which has a `Content-Length` or no body.
    pub async fn reply(&mut self) -> Reply {
        let status = self.line().await.split(' ').nth(1).expect("a status line").parse().unwrap();
        let mut headers = HeaderMap::new();
        while let Some((name, value)) = self.line().await.split_once(':') {
            headers.append(HeaderName::try_from(name).unwrap(), value.trim().parse().unwrap());
        }
        let length = headers.get("content-length").map_or(0, |text| text.to_str().unwrap().parse().unwrap());
        let mut body = vec![0; length];
        timeout(PATIENCE, self.0.read_exact(&mut body)).await.expect("the body should come").unwrap();
        Reply { url: "a raw connection".into(), status, headers, body: body.into() }
    }

    async fn line(&mut self) -> String {
        let mut line = String::new();
        timeout(PATIENCE, self.0.read_line(&mut line)).await.expect("the server should answer").unwrap();
        line
    }

    /// Sends no more, and waits until the server has noticed.
    pub async fn hang_up(mut self) {
        self.0.shutdown().await.unwrap();
        self.until_closed().await;
    }

    /// Returns how many bytes came before the server closed the connection.
    pub async fn until_closed(mut self) -> usize {
        let mut rest = Vec::new();
        timeout(PATIENCE, self.0.read_to_end(&mut rest)).await.expect("the server should hang up").ok();
        rest.len()
    }
}

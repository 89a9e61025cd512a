//! Requests written straight to a socket, so that a test can stop in the middle of one.

use futures_util::TryStreamExt;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::support::*;

/// Sends a head that promises `length` bytes, and then only `body`.
pub async fn begin_post(
    server: &Client,
    path: &str,
    content_type: &str,
    length: usize,
    body: &[u8],
) -> TcpStream {
    let mut connection = TcpStream::connect(server.address()).await.unwrap();
    let head = format!(
        "POST {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\
         Content-Type: {content_type}\r\nContent-Length: {length}\r\n\r\n"
    );
    connection.write_all(&[head.as_bytes(), body].concat()).await.unwrap();
    connection
}

/// The status line and headers of the reply.
pub async fn read_head(connection: &mut TcpStream) -> String {
    let mut head = Vec::new();
    while !head.ends_with(b"\r\n\r\n") {
        head.push(tokio::time::timeout(PATIENCE, connection.read_u8()).await.unwrap().unwrap());
    }
    String::from_utf8(head).unwrap()
}

/// The content type and the bytes of a form that uploads part 1.
pub async fn part_form(account: &Account, handle: &str, bytes: &[u8]) -> (String, Vec<u8>) {
    let envelope = account.envelope("upload", json!({"fileHandle": handle, "partIndex": 1}), Some(bytes));
    let form = envelope.form("chunkData", bytes);
    let content_type = format!("multipart/form-data; boundary={}", form.boundary());
    (content_type, form.into_stream().try_collect::<Vec<_>>().await.unwrap().concat())
}

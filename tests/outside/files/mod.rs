//! The plain file API, whichever way a file arrived.

mod changing;
mod folders;
mod links;
mod listing;
mod ordinary_input;
mod request_headers;
mod sharing;
mod uploading;

use crate::support::*;

const FILES: &str = "/api/v1/files";
const PUBLIC: [(&str, &str); 1] = [("public", "true")];
/// Too large to be kept in the index.
const IN_STORE: usize = 100 * KIB;

/// The name in a reply's `Content-Disposition`, as a browser reads it.
#[track_caller]
fn saved_name(reply: &Reply) -> String {
    let disposition = reply.header("content-disposition");
    let (fallback, encoded) = disposition.split_once("filename*=UTF-8''").expect("a UTF-8 name");
    assert_eq!(fallback.replace("\\\\", "").replace("\\\"", "").matches('"').count(), 2, "{disposition}");
    assert!(!encoded.contains([' ', '"', ';', '\'']), "{disposition}");
    percent_encoding::percent_decode_str(encoded).decode_utf8().unwrap().into_owned()
}

/// Sends the head of a request and the start of its body, and leaves the connection open.
async fn begin_upload(user: &User, request_line: &str, length: usize, start: &[u8]) -> tokio::net::TcpStream {
    use tokio::io::AsyncWriteExt;

    let mut connection = tokio::net::TcpStream::connect(user.address()).await.unwrap();
    let (host, token) = (user.address(), &user.token);
    let head = format!(
        "{request_line} HTTP/1.1\r\nHost: {host}\r\nAuthorization: Bearer {token}\r\nContent-Length: {length}\r\n\r\n"
    );
    connection.write_all(&[head.as_bytes(), start].concat()).await.unwrap();
    connection
}

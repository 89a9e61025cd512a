//! The timeouts and buffers of client connections.

use std::time::Duration;

use crate::support::*;

#[tokio::test]
async fn a_connection_that_says_nothing_more_is_closed_in_either_protocol() {
    let gateway = Gateway::start(&["--keep-alive-timeout", "300ms", "--write-timeout", "300ms"]).await;
    let http2 = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";
    for said in [&b""[..], b"GET /heal", b"GET /healthz HTTP/1.1\r\nhost: a\r\n\r\n", &http2[..9], http2] {
        let mut wire = Wire::to(&gateway).await;
        wire.send(said).await;
        wire.until_closed().await;
    }
}

#[tokio::test]
async fn a_request_may_outlast_the_keep_alive_timeout() {
    let gateway = Gateway::start(&["--keep-alive-timeout", "1s", "--write-timeout", "100ms"]).await;
    let mut wire = Wire::begin_body(gateway.user().await.post("/api/v1/files?name=slow"), 4).await;
    for byte in b"slow" {
        tokio::time::sleep(Duration::from_millis(600)).await;
        wire.send([*byte]).await;
    }
    wire.reply().await.expect(201);
}

#[tokio::test]
async fn a_reader_that_stalls_loses_its_connection() {
    let gateway = Gateway::start(&["--write-timeout", "1s", "--max-connections", "1"]).await;
    let user = gateway.user().await;
    let file = user.store("large", &vec![0; 40 * MIB], &[]).await;
    let stalled = Wire::begin(user.get(&content_path(&file["id"]))).await;
    gateway.get("/healthz").reply().await.expect(200);
    assert!(stalled.until_closed().await < 40 * MIB);
}

#[tokio::test]
async fn the_connection_buffer_bounds_a_head() {
    let gateway = Gateway::start(&["--connection-buffer", "16KiB"]).await;
    gateway.get("/healthz").header("x-padding", "a".repeat(8 * KIB)).reply().await.expect(200);
    gateway.get("/healthz").header("x-padding", "a".repeat(64 * KIB)).reply().await.expect(431);
}

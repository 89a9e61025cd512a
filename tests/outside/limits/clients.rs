//! Slow and idle clients leave room for the others.

use std::time::Duration;

use super::*;

#[tokio::test]
async fn idle_connections_make_room_while_a_slow_upload_goes_on() {
    let gateway = Gateway::start(&["--max-connections", "4", "--keep-alive-timeout", "1h"]).await;
    let mut steady = Wire::begin_body(gateway.user().await.post("/api/v1/files?name=slow"), 4).await;
    let mut idlers = Vec::new();
    for said in ["", "GET /heal", "GET /healthz HTTP/1.1\r\nhost: a\r\n\r\n"].repeat(2) {
        let mut idler = Wire::to(&gateway).await;
        idler.send(said).await;
        idlers.push(idler);
    }
    let upload = async {
        for byte in b"slow" {
            tokio::time::sleep(Duration::from_millis(1200)).await;
            steady.send([*byte]).await;
        }
        steady.reply().await.expect(201);
    };
    let newcomer = async { Wire::begin(gateway.get("/healthz")).await.reply().await.expect(200) };
    tokio::join!(upload, newcomer);
    for idler in idlers.drain(..3) {
        idler.until_closed().await;
    }
}

#[tokio::test]
async fn one_address_cannot_take_every_place_with_slow_transfers() {
    let gateway = Gateway::start(&["--max-requests-per-ip", "2", "--trusted-proxies", "127.0.0.1"]).await;
    let user = gateway.user().await;
    let file = user.store("large", &vec![0; 40 * MIB], &[]).await;
    let account = |address: &str| user.get("/api/v1/account").header("x-forwarded-for", address);

    let slow = |request: reqwest::RequestBuilder| request.header("x-forwarded-for", "192.0.2.1");
    let _sender = Wire::begin_body(slow(user.post("/api/v1/files?name=slow")), 4).await;
    let reader = slow(user.get(&content_path(&file["id"]))).send().await.unwrap();
    account("192.0.2.1").reply().await.expect_error(429, "rate_limited").expect_mention("2 requests at once");
    account("192.0.2.2").reply().await.expect(200);

    drop(reader);
    eventually("the place is free", async || account("192.0.2.1").reply().await.status == 200).await;
}

#[tokio::test]
async fn a_body_that_falls_silent_gives_up_its_reservation() {
    let gateway = Gateway::start(&["--body-timeout", "300ms"]).await;
    let user = gateway.user().await;
    let mut silent = Wire::begin_body(user.post("/api/v1/files?name=silent"), MIB).await;
    silent.reply().await.expect_error(400, "interrupted").expect_mention("300ms");
    assert_eq!(user.usage().await, (0, 0));
}

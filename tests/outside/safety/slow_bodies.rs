//! Bodies whose first bytes take longer than a lease lasts, as from a pipe.

use futures_util::future::join_all;

use super::{ways::LastStep, *};

fn chunk(bytes: &[u8]) -> Vec<u8> {
    [format!("{:x}\r\n", bytes.len()).as_bytes(), bytes, b"\r\n"].concat()
}

async fn upload_slowly(gateway: &Gateway, user: &User, way: Way, bytes: &[u8]) -> Reply {
    let LastStep { request, body } = way.last_step(gateway, user, bytes).await;
    let mut wire = Wire::begin(request.header("transfer-encoding", "chunked")).await;
    wire.send(chunk(&body[..KIB])).await;
    sleep(Duration::from_secs(11)).await;
    wire.try_send(chunk(&body[KIB..body.len() / 2])).await;
    let_upkeep_run().await;
    wire.try_send([chunk(&body[body.len() / 2..]), chunk(b"")].concat()).await;
    wire.reply().await
}

async fn slow_starts_are_stored(pairing: Pairing) {
    let gateway = Gateway::start_on(pairing, &[]).await;
    let (_replica, user) = (gateway.replica().await, gateway.user().await);
    // The jobs come round once a second, so one of many uploads is sure to meet them just as its row is made.
    let cases: Vec<_> = (0..24)
        .map(|turn| (turn, Way::ONE_REQUEST[turn % 8], random_bytes(turn as u64, STORED + turn)))
        .collect();
    let replies = join_all(cases.iter().map(async |(turn, way, bytes)| {
        sleep(Duration::from_millis(42) * *turn as u32).await;
        upload_slowly(&gateway, &user, *way, bytes).await
    }))
    .await;

    settle(&gateway).await;
    for ((_, way, bytes), reply) in cases.iter().zip(replies) {
        assert!(reply.status < 300, "{way:?}: {reply:?}");
        assert!(user.reads_back(&user.file_of_size(bytes.len()).await.unwrap(), bytes).await, "{way:?}");
    }
    assert_eq!(user.usage().await.1, 0);
    gateway.check(&["--deep"]).await.expect_success();
}

#[tokio::test]
async fn a_body_that_starts_slowly_is_stored_and_stays() {
    join_all(Pairing::each_backend().into_iter().map(slow_starts_are_stored)).await;
}

#[tokio::test]
async fn the_row_of_a_body_that_started_slowly_is_not_born_expired() {
    let gateway = Gateway::start(&[]).await;
    let (user, index) = (gateway.user().await, Index::of(&gateway.storage));
    // A job could end such a row only in a moment that is hard to hit, so a trigger watches for it.
    let watch = "CREATE TABLE born_expired (id TEXT);
        CREATE TRIGGER watch AFTER INSERT ON uploads
        WHEN NEW.state = 'open' AND max(NEW.expires_at, NEW.lease_until) < unixepoch('subsec') * 1000
        BEGIN INSERT INTO born_expired VALUES (NEW.id); END";
    index.execute(watch).await;
    upload_slowly(&gateway, &user, Way::Raw, &random_bytes(1, STORED)).await.expect(201);
    assert_eq!(index.count("born_expired").await, 0);
}

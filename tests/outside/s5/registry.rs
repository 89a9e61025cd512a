//! Registry entries, and the sockets that follow them.

use futures_util::{SinkExt, StreamExt, future::join_all};
use tokio::{net::TcpStream, time::timeout};
use tokio_tungstenite::{
    WebSocketStream, client_async,
    tungstenite::{Error, Message},
};

use super::*;

struct Subscriber(WebSocketStream<TcpStream>);

impl Subscriber {
    /// The error is the status of a refusal.
    async fn connect(server: &Client) -> Result<Self, u16> {
        let stream = TcpStream::connect(server.address()).await.unwrap();
        match client_async(format!("ws://{}/s5/registry/subscription", server.address()), stream).await {
            Ok((socket, _)) => Ok(Self(socket)),
            Err(Error::Http(refusal)) => Err(refusal.status().as_u16()),
            Err(other) => panic!("{other}"),
        }
    }

    async fn follow(&mut self, key: &[u8]) {
        self.0.send(Message::binary([&[2, 0xc4, 33], key].concat())).await.unwrap();
    }

    /// A subscription has no acknowledgement, but frames are read in order.
    async fn settle(&mut self) {
        self.0.send(Message::Ping(Default::default())).await.unwrap();
        assert!(self.next().await.is_pong());
    }

    async fn next(&mut self) -> Message {
        loop {
            let message =
                timeout(PATIENCE, self.0.next()).await.expect("a frame should come").unwrap().unwrap();
            if !message.is_ping() {
                return message;
            }
        }
    }

    async fn expect_close(mut self, code: u16, cause: &str) {
        let Message::Close(Some(frame)) = self.next().await else { panic!("expected a closing frame") };
        assert!(u16::from(frame.code) == code && frame.reason.contains(cause), "{frame:?}");
    }
}

async fn get_entry(server: &Client, entry: &Value) -> Reply {
    server.get("/s5/registry").query(&[("pk", text(&entry["pk"]))]).reply().await
}

#[tokio::test]
async fn the_vectors_are_stored_read_and_pushed_on_every_replica() {
    on_every_pairing(async |gateway| {
        let (user, replica, vectors) = (gateway.user().await, gateway.replica().await, vectors("registry"));
        get_entry(&gateway, &vectors[0]["json"]).await.expect(404);
        set_entry(&user, &vectors[0]["json"]).await.expect(200);
        let mut subscribers = Vec::new();
        for server in [&gateway, &replica] {
            let mut subscriber = Subscriber::connect(server).await.unwrap();
            subscriber
                .0
                .send(Message::binary(hex::decode(text(&vectors[0]["subscribe_frame"])).unwrap()))
                .await
                .unwrap();
            subscriber.settle().await;
            subscribers.push(subscriber);
        }

        // None of these is pushed: the value before the socket, another key's, and one sent again.
        set_entry(&user, &entry(&Key::new(Scheme::Ed25519), 1, b"other")).await.expect(200);
        for vector in &vectors {
            assert_eq!(set_entry(&user, &vector["json"]).await.expect(200).body, "");
            assert_eq!(get_entry(&replica, &vector["json"]).await.expect(200).json(), vector["json"]);
        }
        for subscriber in &mut subscribers {
            for vector in &vectors[1..] {
                assert_eq!(hex::encode(subscriber.next().await.into_data()), vector["serialized"]);
            }
        }
    })
    .await;
}

#[tokio::test]
async fn a_bad_entry_is_400_and_a_stale_one_409() {
    let gateway = Gateway::start(&[]).await;
    let (user, key) = (gateway.user().await, Key::new(Scheme::Ed25519));
    let current = entry(&key, 5, b"five");
    set_entry(&user, &current).await.expect(200);
    let spoilt = |name: &str, value: Value| {
        let mut entry = entry(&key, 6, b"six");
        entry[name] = value;
        entry
    };
    for (wrong, status, cause) in [
        (entry(&key, 4, b"four"), 409, "revision 5"),
        (entry(&key, 5, b"other"), 409, "revision 5"),
        (entry(&key, 6, &[0; 65]), 400, "64 bytes"),
        (entry(&key, (1 << 48) + 1, b""), 400, "2^48"),
        (spoilt("revision", 7.into()), 400, "signature"),
        (spoilt("revision", (-1).into()), 400, "revision"),
        (spoilt("data", "!".into()), 400, "data"),
        (spoilt("pk", base64url(&[0xed; 32]).into()), 400, "public key"),
        (spoilt("signature", Value::Null), 400, "signature"),
    ] {
        set_entry(&user, &wrong).await.expect(status).expect_mention(cause);
    }
    assert_eq!(get_entry(&gateway, &current).await.json(), current);
    set_entry(&*gateway.user().await, &entry(&key, 1 << 48, &[0; 64])).await.expect(200);
}

#[tokio::test]
async fn of_writers_that_race_for_one_revision_exactly_one_wins() {
    on_every_pairing(async |gateway| {
        let (user, replica, key) = (gateway.user().await, gateway.replica().await, Key::new(Scheme::Ed25519));
        let writers = [user.via(&replica), user];
        for revision in 0..2 {
            let entries: Vec<_> = (0..16).map(|data| entry(&key, revision, &[data])).collect();
            let replies = join_all(
                entries.iter().zip(writers.iter().cycle()).map(|(entry, writer)| set_entry(writer, entry)),
            )
            .await;
            let winners: Vec<_> = entries
                .iter()
                .zip(&replies)
                .filter(|(_, reply)| reply.status != 409)
                .map(|(entry, _)| entry)
                .collect();
            assert_eq!(winners, [&get_entry(&gateway, &entries[0]).await.json()]);
        }
    })
    .await;
}

#[tokio::test]
async fn entries_sockets_and_keys_are_capped() {
    let mut gateway = Gateway::start(&["--s5-max-entries", "1", "--s5-max-sockets-per-ip", "1"]).await;
    let (user, key) = (gateway.user().await, Key::new(Scheme::Ed25519));
    set_entry(&user, &entry(&key, 0, b"")).await.expect(200);
    set_entry(&user, &entry(&Key::new(Scheme::Ed25519), 0, b""))
        .await
        .expect(413)
        .expect_mention("1 registry entries");
    set_entry(&user, &entry(&key, 1, b"")).await.expect(200);

    let mut subscriber = Subscriber::connect(&gateway).await.unwrap();
    assert_eq!(Subscriber::connect(&gateway).await.err(), Some(429));
    for seed in 0..1000 {
        subscriber.follow(&[&[0xed][..], &random_bytes(seed, 32)].concat()).await;
    }
    subscriber.settle().await;
    subscriber.follow(&tagged(&key)).await;
    subscriber.expect_close(1008, "1000 keys").await;
    eventually("its place is free again", async || Subscriber::connect(&gateway).await.is_ok()).await;

    gateway.restart_with(&["--s5-max-sockets", "1"]).await;
    let _only = Subscriber::connect(&gateway).await.unwrap();
    assert_eq!(Subscriber::connect(&gateway).await.err(), Some(503));
}

#[tokio::test]
async fn a_socket_is_told_why_it_is_closed() {
    let mut gateway = Gateway::start(&[]).await;
    gateway.get("/s5/registry/subscription").reply().await.expect(400).expect_mention("WebSocket");
    for (frame, cause) in [
        (Message::text("hello"), "binary"),
        (Message::binary(vec![1]), "MessagePack"),
        (Message::binary(vec![2; 1025]), "1024 bytes"),
    ] {
        let mut subscriber = Subscriber::connect(&gateway).await.unwrap();
        subscriber.0.send(frame).await.unwrap();
        subscriber.expect_close(1008, cause).await;
    }
    let mut subscriber = Subscriber::connect(&gateway).await.unwrap();
    subscriber.settle().await;
    gateway.signal("TERM").await;
    subscriber.expect_close(1012, "stopping").await;
    assert!(gateway.exit_status().await.success());
}

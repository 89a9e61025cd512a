//! The registry: reading and writing entries, and following them over a WebSocket.

use std::time::Duration;

use axum::{
    Json,
    extract::{
        State, WebSocketUpgrade,
        ws::{CloseFrame, Message, WebSocket, close_code, rejection::WebSocketUpgradeRejection},
    },
    response::Response,
};
use serde::{Deserialize, Serialize};
use tokio::time::{Instant, interval_at};
use tokio_util::sync::CancellationToken;
use utoipa::{IntoParams, ToSchema};

use super::{CallerRefusals, Refusals, caller::Caller};
use crate::{
    apis::s5::{
        S5,
        format::{
            entry::{Entry, subscribed_key},
            text,
        },
        subscriptions::Subscription,
    },
    base::error::{Code, Error, Result},
    domain::identity::tokens::Scope,
    http::{
        App, Own, Routes,
        error::Problem,
        extract::{JsonBody, Peer, Query},
        routes,
    },
};

/// A subscribing frame has 36 bytes.
const LARGEST_FRAME: usize = 1024;
/// A socket that has said nothing by the next ping is closed.
const PING_EVERY: Duration = Duration::from_secs(30);

pub fn routes() -> Routes<S5> {
    Routes::new().routes(routes!(s5_get_entry, s5_set_entry)).routes(routes!(s5_subscribe))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Key {
    /// The byte 0xed and an Ed25519 key, in base64url.
    pk: String,
}

/// Bytes are in base64url.
#[derive(Serialize, Deserialize, ToSchema)]
#[schema(example = json!({
    "pk": "7YE5dw6ofRdfVqNUZsNMfszLjYqRtO43ol32D1uPybOU",
    "revision": 0,
    "data": "WiYf9GK2Oq5W7Z-4ma2OuTqjXT3WJ3P9qcM7_iD52rXT318AAQ",
    "signature": "qJM5uc3fDv4hy7eT7NWNtH5FhNF1e315Jxwx8W1LDQ5-Ri2FSBwtYnEOUj1YDBreVXkMMyKTTmHd-zRDB3AJCg",
}))]
#[schema(as = S5Entry)]
struct EntryJson {
    pk: String,
    /// At most 2^48.
    revision: u64,
    /// At most 64 bytes.
    data: String,
    /// Of the byte 7, the revision in 8 little-endian bytes, the length of the data in one, and the data.
    signature: String,
}

/// Read an entry
#[utoipa::path(get, path = "/s5/registry", tag = "S5", params(Key),
    responses((status = 200, description = "The highest revision that was written here", body = EntryJson), Refusals))]
async fn s5_get_entry(Own(s5): Own<S5>, Query(key): Query<Key>) -> Result<Json<EntryJson>> {
    let Entry { key, revision, data, signature } = s5.registry.get(&key.pk.parse()?).await?;
    Ok(Json(EntryJson {
        pk: key.to_string(),
        revision,
        data: text::base64url(&data),
        signature: text::base64url(&signature),
    }))
}

/// Write an entry
///
/// Needs `files.write`.
#[utoipa::path(post, path = "/s5/registry", tag = "S5", security(("token" = [])), request_body = EntryJson, responses(
    (status = 200, description = "Stored, or the same entry is there already"),
    (status = 409, description = "The revision is not higher than the stored one", body = Problem),
    Refusals, CallerRefusals,
))]
async fn s5_set_entry(Own(s5): Own<S5>, caller: Caller, body: JsonBody<EntryJson>) -> Result<()> {
    let (account, json) = (caller.may(Scope::FilesWrite)?, body.value);
    let entry = Entry {
        key: json.pk.parse()?,
        revision: json.revision,
        data: text::from_base64url("data", &json.data)?,
        signature: text::array_from_base64url("signature", &json.signature)?,
    };
    s5.registry.set(account, &entry).await
}

/// Follow entries over a WebSocket
///
/// Send a binary frame for each key: the bytes `02 c4 21` and the key. Each later write comes as a serialised entry.
#[utoipa::path(get, path = "/s5/registry/subscription", tag = "S5", responses(
    (status = 101, description = "The socket is open"),
    (status = 400, description = "The request is no WebSocket handshake", body = Problem),
))]
async fn s5_subscribe(
    State(app): State<App>,
    Own(s5): Own<S5>,
    peer: Peer,
    upgrade: Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
) -> Result<Response> {
    let upgrade =
        upgrade.map_err(|why| Error::invalid(format!("This route takes a WebSocket handshake. {why}.")))?;
    let subscription = Subscription::open(&s5.registry, peer.subscriber()).await?;
    let upgrade =
        upgrade.read_buffer_size(LARGEST_FRAME).max_frame_size(LARGEST_FRAME).max_message_size(LARGEST_FRAME);
    Ok(upgrade
        .on_upgrade(move |socket| app.tasks.track_future(attend(app.stopping.clone(), socket, subscription))))
}

async fn attend(stopping: CancellationToken, mut socket: WebSocket, subscription: Subscription) {
    let (code, reason) = match stopping.run_until_cancelled(converse(&mut socket, subscription)).await {
        Some(Ok(())) => (close_code::NORMAL, String::new()),
        Some(Err(error)) if error.code.is_transient() => (close_code::AGAIN, error.message),
        Some(Err(error)) => (close_code::POLICY, error.message),
        None => (close_code::RESTART, "The server is stopping.".into()),
    };
    socket.send(Message::Close(Some(CloseFrame { code, reason: reason.into() }))).await.ok();
}

/// Clients take every data frame for an entry, so nothing else is ever sent in one.
async fn converse(socket: &mut WebSocket, mut subscription: Subscription) -> Result<()> {
    let (mut pings, mut has_spoken) = (interval_at(Instant::now() + PING_EVERY, PING_EVERY), true);
    let broken = |_| {
        Code::Interrupted
            .because(format!("The socket broke, or a frame had more than {LARGEST_FRAME} bytes."))
    };
    loop {
        tokio::select! {
            // A key counts before any write that came after it.
            biased;
            frame = socket.recv() => {
                has_spoken = true;
                match frame.transpose().map_err(broken)? {
                    Some(Message::Binary(frame)) => subscription.add(subscribed_key(&frame)?)?,
                    Some(Message::Text(_)) => return Err(Error::invalid("Frames must be binary.")),
                    Some(_) => {}
                    None => return Ok(()),
                }
            }
            entries = subscription.next() => for entry in entries? {
                socket.send(Message::Binary(entry.serialize().into())).await.map_err(broken)?;
            },
            _ = pings.tick() => {
                if !std::mem::take(&mut has_spoken) {
                    return Err(Code::Interrupted.because("A ping went unanswered."));
                }
                socket.send(Message::Ping(Default::default())).await.map_err(broken)?;
            }
        }
    }
}

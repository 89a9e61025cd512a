//! A proxy between the servers and the bucket that changes one bit of an object's bytes on their way.

use std::sync::{Arc, Mutex};

use axum::{
    Router,
    body::{Body, to_bytes},
    extract::{Request, State},
    http::{Method, StatusCode, header},
    response::{IntoResponse, Response},
};
use bytes::Bytes;
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;

use crate::support::*;

#[derive(Clone, Copy, PartialEq, strum::Display)]
pub enum Flip {
    #[strum(to_string = "bits flipped on the way to the bucket")]
    Write,
    /// In a read of this many bytes.
    #[strum(to_string = "bits flipped on the way from the bucket")]
    ReadOf(usize),
    #[strum(to_string = "bits flipped on the way from the bucket")]
    AnyRead,
}

pub struct Flipper {
    pub url: String,
    script: Arc<Mutex<Script>>,
    _task: AbortOnDropHandle<()>,
}

#[derive(Default)]
struct Script {
    upstream: String,
    due: Vec<Flip>,
    done: Vec<Flip>,
}

impl Flipper {
    pub async fn before(upstream: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let script = Arc::new(Mutex::new(Script { upstream: upstream.into(), ..Script::default() }));
        let router = Router::new().fallback(answer).with_state(script.clone());
        let task = tokio::spawn(async { axum::serve(listener, router).await.unwrap() });
        Self { url, script, _task: AbortOnDropHandle::new(task) }
    }

    pub fn once(&self, flip: Flip) {
        self.script.lock().unwrap().due.push(flip);
    }

    pub fn is_due(&self, flip: Flip) -> bool {
        self.script.lock().unwrap().due.contains(&flip)
    }

    /// Flips no more, and returns what it has flipped.
    pub fn heal(&self) -> Vec<Flip> {
        let mut script = self.script.lock().unwrap();
        script.due.clear();
        std::mem::take(&mut script.done)
    }
}

impl Script {
    fn pass(&mut self, bytes: Bytes, fitting: &[Flip]) -> Bytes {
        let due = self.due.iter().position(|flip| fitting.contains(flip));
        let Some(due) = due.filter(|_| !bytes.is_empty()) else { return bytes };
        self.done.push(self.due.remove(due));
        with_a_bit_flipped(&bytes).into()
    }
}

pub fn with_a_bit_flipped(bytes: &[u8]) -> Vec<u8> {
    let mut flipped = bytes.to_vec();
    flipped[bytes.len() / 2] ^= 0x10;
    flipped
}

async fn answer(State(script): State<Arc<Mutex<Script>>>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    let Ok(mut body) = to_bytes(body, usize::MAX).await else {
        return StatusCode::BAD_REQUEST.into_response();
    };
    if head.method == Method::PUT {
        body = script.lock().unwrap().pass(body, &[Flip::Write]);
    }
    // A server names a range whenever it reads an object's bytes, and never for a listing.
    let is_read = head.headers.contains_key(header::RANGE);
    let url = format!("{}{}", script.lock().unwrap().upstream, head.uri);
    let request = http_client().request(head.method, url).headers(head.headers).body(body);
    let Ok(mut reply) = request.try_reply().await else { return StatusCode::BAD_GATEWAY.into_response() };
    if is_read && reply.status < 300 {
        let fitting = [Flip::ReadOf(reply.body.len()), Flip::AnyRead];
        reply.body = script.lock().unwrap().pass(reply.body, &fitting);
    }
    reply.headers.remove(header::TRANSFER_ENCODING);
    (StatusCode::from_u16(reply.status).unwrap(), reply.headers, Body::from(reply.body)).into_response()
}

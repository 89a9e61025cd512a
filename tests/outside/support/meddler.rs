//! A proxy in front of a gateway that records requests and spoils chosen ones, as a bad network would.

use std::{
    io,
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::{
    Router,
    body::{Body, to_bytes},
    extract::{Request, State},
    http::{HeaderMap, Method, StatusCode, header},
    response::{IntoResponse, Response},
};
use futures_util::{StreamExt, future, stream};
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;

use super::{Exchange, Gateway, Pairing, http_client};

#[derive(Clone, Copy)]
pub enum Mishap {
    /// Answers with this status; the gateway never sees the request.
    Refuse(u16),
    /// The gateway does the work, and the caller gets 502.
    LoseReply,
    /// The gateway never sees the request, and the caller never hears.
    Hang,
    /// The connection closes after this much of the reply's body.
    CutAfter(usize),
    /// The connection falls silent after this much of the reply's body.
    StallAfter(usize),
}

#[derive(Clone, Debug)]
pub struct Seen {
    pub method: Method,
    pub path: String,
    pub headers: HeaderMap,
}

pub struct Meddler {
    pub url: String,
    script: Arc<Mutex<Script>>,
    _task: AbortOnDropHandle<()>,
}

#[derive(Default)]
struct Script {
    upstream: String,
    rules: Vec<Rule>,
    seen: Vec<Seen>,
}

struct Rule {
    needle: &'static str,
    mishap: Mishap,
    spare: usize,
    spoil: usize,
}

impl Meddler {
    /// A gateway whose public URL is the proxy's.
    pub async fn with_gateway(pairing: Pairing, flags: &[&str]) -> (Self, Gateway) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let gateway = Gateway::start_on(pairing, &[&["--public-url", &url], flags].concat()).await;
        let script = Arc::new(Mutex::new(Script { upstream: gateway.url.clone(), ..Script::default() }));
        let router = Router::new().fallback(answer).with_state(script.clone());
        let task = tokio::spawn(async { axum::serve(listener, router).await.unwrap() });
        (Self { url, script, _task: AbortOnDropHandle::new(task) }, gateway)
    }

    /// Spoils the next request whose method and path, as in `PUT /a/b`, contain `needle`.
    pub fn once(&self, needle: &'static str, mishap: Mishap) {
        self.script.lock().unwrap().rules.push(Rule { needle, mishap, spare: 0, spoil: 1 });
    }

    /// Lets `spare` such requests pass, and spoils all later ones.
    pub fn after(&self, spare: usize, needle: &'static str, mishap: Mishap) {
        self.script.lock().unwrap().rules.push(Rule { needle, mishap, spare, spoil: usize::MAX });
    }

    /// Forgets the rules and what was seen.
    pub fn reset(&self) {
        let mut script = self.script.lock().unwrap();
        script.rules.clear();
        script.seen.clear();
    }

    pub fn seen(&self, needle: &str) -> Vec<Seen> {
        self.script.lock().unwrap().seen.iter().filter(|seen| seen.matches(needle)).cloned().collect()
    }
}

impl Seen {
    fn matches(&self, needle: &str) -> bool {
        format!("{} {}", self.method, self.path).contains(needle)
    }
}

impl Script {
    fn record(&mut self, seen: Seen) -> Option<Mishap> {
        self.seen.push(seen.clone());
        let rule = self.rules.iter_mut().find(|rule| rule.spoil > 0 && seen.matches(rule.needle))?;
        if rule.spare > 0 {
            rule.spare -= 1;
            return None;
        }
        rule.spoil -= 1;
        Some(rule.mishap)
    }
}

async fn answer(State(script): State<Arc<Mutex<Script>>>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    let Ok(body) = to_bytes(body, usize::MAX).await else { return StatusCode::BAD_REQUEST.into_response() };
    let seen =
        Seen { method: head.method.clone(), path: head.uri.path().into(), headers: head.headers.clone() };
    let url = format!("{}{}", script.lock().unwrap().upstream, head.uri);
    let mishap = script.lock().unwrap().record(seen);
    match mishap {
        Some(Mishap::Refuse(status)) => return StatusCode::from_u16(status).unwrap().into_response(),
        Some(Mishap::Hang) => return future::pending().await,
        _ => {}
    }

    let reply = http_client().request(head.method, url).headers(head.headers).body(body).try_reply().await;
    let (Ok(mut reply), None | Some(Mishap::CutAfter(_) | Mishap::StallAfter(_))) = (reply, mishap) else {
        return StatusCode::BAD_GATEWAY.into_response();
    };
    reply.headers.remove(header::TRANSFER_ENCODING);
    let start = |length| stream::iter([io::Result::Ok(reply.body.slice(..length))]);
    let body = match mishap {
        Some(Mishap::CutAfter(length)) => Body::from_stream(start(length).chain(stream::once(async {
            // An error at once would make the server drop what it has not flushed yet.
            tokio::time::sleep(Duration::from_millis(100)).await;
            Err(io::ErrorKind::ConnectionReset.into())
        }))),
        Some(Mishap::StallAfter(length)) => Body::from_stream(start(length).chain(stream::pending())),
        _ => Body::from(reply.body),
    };
    (StatusCode::from_u16(reply.status).unwrap(), reply.headers, body).into_response()
}

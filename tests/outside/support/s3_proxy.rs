//! A proxy in front of the real S3 server that records calls and spoils chosen ones.
//!
//! Start a gateway with `["--s3-endpoint", &proxy.url]`. What the gateway does for its own upkeep, which is its marks
//! and its probe of writing, passes unseen unless a test calls `watch_upkeep`.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::{
    Router,
    body::{Body, Bytes, to_bytes},
    extract::{Request, State},
    http::{HeaderMap, Method, StatusCode, Uri, header},
    response::{IntoResponse, Response},
};
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;

use super::{Exchange, eventually, http_client, s3_endpoint};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum S3Operation {
    CreateMultipart,
    UploadPart,
    ListParts,
    CompleteMultipart,
    AbortMultipart,
    Put,
    Get,
    Head,
    Delete,
    DeleteMany,
}

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    /// Answers with this status and S3 error code; the store never sees the call. The status may be 200.
    Refuse(u16, &'static str),
    /// The same with this message, for a store whose code says too little.
    RefuseSaying(u16, &'static str, &'static str),
    /// Answers with this status and body, as something that is not S3 would.
    Plain(u16, &'static str),
    /// One bit of the body changes on its way to the store.
    FlipBit,
    /// The store does the work, but the caller gets this status and code.
    DoThenRefuse(u16, &'static str),
    /// The store does the work, and the caller never hears.
    DoThenHang,
    /// The store never sees the call, and the caller never hears.
    Hang,
    Delay(Duration),
}

#[derive(Clone, Debug)]
pub struct S3Call {
    pub operation: S3Operation,
    pub uri: Uri,
    pub headers: HeaderMap,
    pub body_len: usize,
}

pub struct S3Proxy {
    pub url: String,
    script: Arc<Mutex<Script>>,
    _task: AbortOnDropHandle<()>,
}

#[derive(Default)]
struct Script {
    faults: Vec<(S3Operation, Fault, usize)>,
    calls: Vec<S3Call>,
    watches_upkeep: bool,
    hanging: usize,
    delayed: usize,
    most_delayed: usize,
}

impl S3Proxy {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let script = Arc::<Mutex<Script>>::default();
        let router = Router::new().fallback(answer).with_state(script.clone());
        let task = tokio::spawn(async { axum::serve(listener, router).await.unwrap() });
        Self { url, script, _task: AbortOnDropHandle::new(task) }
    }

    /// Spoils the next call of this kind.
    pub fn once(&self, operation: S3Operation, fault: Fault) {
        self.script.lock().unwrap().faults.push((operation, fault, 1));
    }

    /// Spoils every call of this kind until `heal`.
    pub fn always(&self, operation: S3Operation, fault: Fault) {
        self.script.lock().unwrap().faults.push((operation, fault, usize::MAX));
    }

    pub fn watch_upkeep(&self) {
        self.script.lock().unwrap().watches_upkeep = true;
    }

    pub fn heal(&self) {
        self.script.lock().unwrap().faults.clear();
    }

    pub fn calls(&self) -> Vec<S3Call> {
        self.script.lock().unwrap().calls.clone()
    }

    pub fn calls_of(&self, operation: S3Operation) -> Vec<S3Call> {
        self.calls().into_iter().filter(|call| call.operation == operation).collect()
    }

    /// The most calls that `Fault::Delay` has held at one time.
    pub fn most_delayed(&self) -> usize {
        self.script.lock().unwrap().most_delayed
    }

    /// Returns once a call has been left without an answer: the moment to kill the gateway.
    pub async fn until_a_call_hangs(&self) {
        eventually("a call to S3 hangs", async || self.script.lock().unwrap().hanging > 0).await;
        self.script.lock().unwrap().hanging -= 1;
    }
}

impl Script {
    fn record(&mut self, call: S3Call) -> Option<Fault> {
        if is_upkeep(&call.uri) && !self.watches_upkeep {
            return None;
        }
        let operation = call.operation;
        self.calls.push(call);
        let (_, fault, left) = self.faults.iter_mut().find(|(on, _, left)| *on == operation && *left > 0)?;
        *left -= 1;
        Some(*fault)
    }

    fn begin_delay(&mut self) {
        self.delayed += 1;
        self.most_delayed = self.most_delayed.max(self.delayed);
    }
}

async fn answer(State(script): State<Arc<Mutex<Script>>>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    let Ok(body) = to_bytes(body, usize::MAX).await else { return error_document(400, "IncompleteBody") };
    let fault = script.lock().unwrap().record(S3Call {
        operation: operation(&head.method, &head.uri),
        uri: head.uri.clone(),
        headers: head.headers.clone(),
        body_len: body.len(),
    });
    let body = if matches!(fault, Some(Fault::FlipBit)) { with_a_bit_flipped(&body) } else { body };
    let forward = async || {
        // The caller's own Host header goes along, because its signature covers it.
        let request = http_client().request(head.method, format!("{}{}", s3_endpoint(), head.uri));
        let Ok(mut reply) = request.headers(head.headers).body(body).try_reply().await else {
            return error_document(502, "BadGateway");
        };
        reply.headers.remove(header::TRANSFER_ENCODING);
        (StatusCode::from_u16(reply.status).unwrap(), reply.headers, Body::from(reply.body)).into_response()
    };
    let hang = async || {
        script.lock().unwrap().hanging += 1;
        std::future::pending::<Response>().await
    };
    match fault {
        None | Some(Fault::FlipBit) => forward().await,
        Some(Fault::RefuseSaying(status, code, message)) => error_saying(status, code, message),
        Some(Fault::Plain(status, body)) => (StatusCode::from_u16(status).unwrap(), body).into_response(),
        Some(Fault::Refuse(status, code)) => error_document(status, code),
        Some(Fault::DoThenRefuse(status, code)) => {
            forward().await;
            error_document(status, code)
        }
        Some(Fault::DoThenHang) => {
            forward().await;
            hang().await
        }
        Some(Fault::Hang) => hang().await,
        Some(Fault::Delay(pause)) => {
            script.lock().unwrap().begin_delay();
            tokio::time::sleep(pause).await;
            script.lock().unwrap().delayed -= 1;
            forward().await
        }
    }
}

fn is_upkeep(uri: &Uri) -> bool {
    let target = uri.to_string().replace("%2F", "/");
    target.contains("/index-") || target.contains(&format!("/000/{:029}", 0))
}

fn with_a_bit_flipped(body: &[u8]) -> Bytes {
    let mut bytes = body.to_vec();
    if let Some(byte) = bytes.get_mut(body.len() / 2) {
        *byte ^= 1;
    }
    bytes.into()
}

fn operation(method: &Method, uri: &Uri) -> S3Operation {
    let has =
        |name: &str| uri.query().unwrap_or("").split('&').any(|pair| pair.split('=').next() == Some(name));
    match (method.as_str(), has("uploadId")) {
        ("POST", true) => S3Operation::CompleteMultipart,
        ("POST", false) if has("delete") => S3Operation::DeleteMany,
        ("POST", false) => S3Operation::CreateMultipart,
        ("PUT", true) => S3Operation::UploadPart,
        ("PUT", false) => S3Operation::Put,
        ("DELETE", true) => S3Operation::AbortMultipart,
        ("DELETE", false) => S3Operation::Delete,
        ("GET", true) => S3Operation::ListParts,
        ("HEAD", _) => S3Operation::Head,
        _ => S3Operation::Get,
    }
}

/// Its message is one that no client of the gateway should ever see.
fn error_document(status: u16, code: &str) -> Response {
    error_saying(status, code, INTERNAL_TEXT)
}

fn error_saying(status: u16, code: &str, message: &str) -> Response {
    let xml = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
         <Error><Code>{code}</Code><Message>{message}</Message></Error>"
    );
    (StatusCode::from_u16(status).unwrap(), [(header::CONTENT_TYPE, "application/xml")], xml).into_response()
}

pub const INTERNAL_TEXT: &str = "shelf 7 of the store is on fire";

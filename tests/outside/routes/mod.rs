//! Walks every route in the API description. A new route fails here until it is guarded or named as open.

mod belongings;
mod secrecy;

use std::sync::Arc;

use self::belongings::Belongings;
use crate::support::*;

const ADMIN_TOKEN: &str = "the-operators-token-of-32-characters";
const FLAGS: [&str; 4] = ["--admin-token", ADMIN_TOKEN, "--log-level", "debug"];
const SCOPES: [&str; 4] = ["files.upload", "files.read", "files.write", "containers"];

/// Routes that ask for no credential: they tell of the server, lead to an account, or serve what is public.
const OPEN: [&str; 33] = [
    "GET /",
    "GET /healthz",
    "GET /readyz",
    "GET /plans",
    "GET /api/v1/network-info",
    "GET /s5/p2p/nodes",
    "GET /metrics",
    "GET /debug/pprof/profile",
    "OPTIONS /api/v1/tus",
    "OPTIONS /s5/upload/tus",
    "GET /s5/account/register",
    "POST /s5/account/register",
    "GET /s5/account/login",
    "POST /s5/account/login",
    "GET /send/terms",
    "GET /signup_{service}",
    "GET /callback",
    "GET /api/v1/bearer/{cid}",
    "POST /api/v1/download",
    "POST /api/v2/download/private",
    "GET /h/{handle}/file",
    "GET /h/{handle}/metadata",
    "GET /{cid}",
    "GET /s5/download/{cid}",
    "GET /s5/blob/{cid}",
    "GET /s5/metadata/{cid}",
    "GET /s5/debug/download_urls/{cid}",
    "GET /s5/debug/storage_locations/{hash}",
    "GET /s5/registry",
    "GET /s5/registry/subscription",
    "GET /file/{short_id}",
    "GET /file/{short_id}/content",
    "GET /file/{short_id}/content/{filename}",
];

struct Route {
    method: Method,
    path: String,
    operation: Value,
    document: Arc<Value>,
}

impl Route {
    fn name(&self) -> String {
        format!("{} {}", self.method, self.path)
    }

    /// The example of what is signed, if the route takes an envelope.
    fn signed_example(&self) -> Option<&str> {
        let mut forms = self.operation["requestBody"]["content"].as_object()?.values();
        forms.find_map(|form| form["schema"]["properties"]["requestBody"]["examples"][0].as_str())
    }

    fn takes(&self, scheme: &str) -> bool {
        self.operation["security"]
            .as_array()
            .is_some_and(|ways| ways.iter().any(|way| way.get(scheme).is_some()))
    }

    /// Any one of these is enough.
    fn scopes(&self) -> &[&str] {
        let under = |prefixes: &[&str]| prefixes.iter().any(|prefix| self.path.starts_with(prefix));
        match (self.method.as_str(), self.path.as_str()) {
            (_, "/api/v1/account" | "/s5/account" | "/s5/account/stats") => &SCOPES,
            _ if under(&["/api/v1/containers", "/upload/", "/get", "/zip/", "/gate/"]) => &["containers"],
            _ if under(&["/api/v1/uploads/", "/api/v1/tus", "/s5/upload"]) => &["files.upload"],
            ("GET", _) | (_, "/api/v1/files/{id}/verify") => &["files.read"],
            ("POST", "/api/v1/folders") => &["files.upload", "files.write"],
            (_, "/api/v1/files" | "/api/v1/files/upload/{filename}" | "/s5/pin/{cid}") => &["files.upload"],
            _ => &["files.write"],
        }
    }
}

async fn routes(gateway: &Gateway) -> Vec<Route> {
    let document = Arc::new(gateway.get("/openapi.json").reply().await.expect(200).json());
    let mut routes = Vec::new();
    for (path, operations) in document["paths"].as_object().unwrap() {
        for (method, operation) in operations.as_object().unwrap() {
            let method = method.to_uppercase().parse().unwrap();
            routes.push(Route {
                method,
                path: path.clone(),
                operation: operation.clone(),
                document: document.clone(),
            });
        }
    }
    for open in OPEN {
        assert!(routes.iter().any(|route| route.name() == open), "{open} is no route");
    }
    routes
}

async fn guarded_routes(gateway: &Gateway) -> impl Iterator<Item = Route> {
    routes(gateway).await.into_iter().filter(|route| !OPEN.contains(&&*route.name()))
}

#[track_caller]
fn expect_none(wrong: Vec<(String, Reply)>) {
    let lines: Vec<_> =
        wrong.iter().map(|(name, reply)| format!("{name}: {} {:.120}", reply.status, reply.text())).collect();
    assert!(lines.is_empty(), "\n{}", lines.join("\n"));
}

#[tokio::test]
async fn no_guarded_route_answers_without_a_credential() {
    let gateway = Gateway::start(&FLAGS).await;
    let (owned, mut wrong) = (Belongings::new(&gateway).await, Vec::new());
    for route in guarded_routes(&gateway).await {
        let reply = owned.ask_as_nobody(&route).await;
        // Send's container holds nothing here, and an envelope that nobody signed is malformed.
        let is_refused = match reply.status {
            401 | 403 => true,
            400 => route.signed_example().is_some() && reply.text().contains("signature"),
            404 => route.path == "/gate/get/{oid}",
            _ => false,
        };
        if !is_refused {
            wrong.push((route.name(), reply));
        }
    }
    expect_none(wrong);
    owned.expect_untouched().await;
}

#[tokio::test]
async fn another_account_reaches_nothing_of_the_owners() {
    on_each_backend_with(&FLAGS, async |gateway| {
        let (owned, other, mut wrong) = (Belongings::new(&gateway).await, gateway.user().await, Vec::new());
        // Anyone may pin what is public, and would then have a pin of their own to ask about.
        for route in routes(&gateway).await.into_iter().filter(|route| route.path != "/s5/pin/{cid}") {
            let reply = owned.ask_as(&other, &route).await;
            let must_refuse =
                owned.is_named_by(&route) && !OPEN.contains(&&*route.name()) || route.takes("operator");
            if must_refuse && !matches!(reply.status, 401 | 403 | 404)
                || owned.shows_in(&reply)
                || reply.status >= 500
            {
                wrong.push((route.name(), reply));
            }
        }
        expect_none(wrong);
        owned.expect_untouched().await;
    })
    .await;
}

/// Shows that the requests above were refused for who sent them, and not for how they were made.
#[tokio::test]
async fn the_owner_is_let_through_with_the_same_requests() {
    let (gateway, mut wrong) = (Gateway::start(&FLAGS).await, Vec::new());
    let is_for_owners = |route: &Route| {
        route.takes("token") && !route.path.starts_with("/gate/") || route.signed_example().is_some()
    };
    for route in guarded_routes(&gateway).await.filter(is_for_owners) {
        let owned = Belongings::new(&gateway).await;
        let reply = owned.ask_as(&owned.owner, &route).await;
        let is_taken = reply.optional_header("x-error-code") == Some("metadata_exists");
        if owned.is_named_by(&route) && matches!(reply.status, 401 | 403 | 404 | 500..) && !is_taken {
            wrong.push((route.name(), reply));
        }
    }
    expect_none(wrong);
}

#[tokio::test]
async fn a_token_with_every_other_scope_is_refused() {
    let gateway = Gateway::start(&FLAGS).await;
    let (owned, mut wrong) = (Belongings::new(&gateway).await, Vec::new());
    for route in
        guarded_routes(&gateway).await.filter(|route| route.takes("token") && route.scopes() != SCOPES)
    {
        let others: Vec<_> = SCOPES.into_iter().filter(|scope| !route.scopes().contains(scope)).collect();
        let account = &owned.owner.account;
        let reply = owned.ask_as(&User::holding(account.token(&others).await, account.clone()), &route).await;
        if reply.optional_header("x-error-code") != Some("missing_scope") {
            wrong.push((route.name(), reply));
        }
    }
    expect_none(wrong);
    owned.expect_untouched().await;
}

//! API tokens: making, scoping and ending them.

use crate::support::*;

async fn status_of(gateway: &Gateway, token: &str) -> u16 {
    gateway.with_token(token).get("/api/v1/account").reply().await.status
}

async fn listed(account: &Account) -> Value {
    account.call("tokens/list", json!({})).await.expect(200).json()["tokens"].take()
}

#[tokio::test]
async fn a_token_is_shown_once_and_listed_with_its_last_use() {
    on_each_backend_with(&[], async |gateway| {
        let account = gateway.account().await;
        let made = account.call("tokens", json!({"name": "Größe", "scopes": ["files.read"]})).await;
        let made = made.expect(201).json();
        let token = text(&made["token"]);
        assert_eq!(listed(&account).await[0]["last_used_at"], Value::Null);

        assert_eq!(status_of(&gateway, &token).await, 200);
        eventually("the use is recorded", async || listed(&account).await[0]["last_used_at"].is_string())
            .await;
        let tokens = listed(&account).await;
        assert_eq!((&tokens[0]["id"], &tokens[0]["name"]), (&made["id"], &json!("Größe")));
        assert_eq!(tokens[0]["scopes"], json!(["files.read"]));
        assert!(!tokens.to_string().contains(&token));
    })
    .await;
}

#[tokio::test]
async fn neither_the_index_nor_the_log_holds_a_token() {
    let gateway = Gateway::start(&["--log-level", "debug"]).await;
    let user = gateway.user().await;
    user.usage().await;
    let secret = &user.token[user.token.len() - 32..];
    let files = files_under(gateway.storage.home());
    assert!(files.keys().any(|name| name.ends_with("index.sqlite")));
    for name in files.keys() {
        let bytes = std::fs::read(gateway.storage.home().join(name)).unwrap();
        assert!(!String::from_utf8_lossy(&bytes).contains(secret), "{name} holds the token");
    }
}

#[tokio::test]
async fn a_token_travels_in_either_header_and_never_in_a_cookie() {
    let gateway = Gateway::start(&[]).await;
    let token = gateway.user().await.token;
    for (header, value, status) in [
        ("authorization", format!("Bearer {token}"), 200),
        ("authorization", format!("bEARER {token}"), 200),
        ("x-api-token", token.clone(), 200),
        ("cookie", format!("token={token}"), 401),
        ("authorization", format!("Bearer {token}0"), 401),
        ("authorization", "Bearer".to_owned(), 401),
    ] {
        let reply = gateway.get("/api/v1/files").header(header, value).reply().await.expect(status);
        assert_eq!(reply.optional_header("set-cookie"), None);
    }
    let both = gateway.with_token("wrong").get("/api/v1/files").header("x-api-token", &token);
    assert_eq!(both.reply().await.expect_error(401, "unauthenticated").json()["code"], "unauthenticated");
}

#[tokio::test]
async fn each_route_needs_its_scope_and_a_token() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let routes = [
        ("files.upload", Method::POST, "files?name=a"),
        ("files.upload", Method::POST, "uploads/sessions"),
        ("files.upload", Method::POST, "uploads/managed"),
        ("files.upload", Method::GET, "uploads/sessions/ups_none"),
        ("files.upload", Method::POST, "uploads/sessions/ups_none/parts/sign"),
        ("files.upload", Method::POST, "uploads/sessions/ups_none/parts/report"),
        ("files.upload", Method::POST, "uploads/sessions/ups_none/complete"),
        ("files.upload", Method::POST, "uploads/sessions/ups_none/abort"),
        ("files.read", Method::GET, "files"),
        ("files.read", Method::GET, "files/999"),
        ("files.read", Method::GET, "files/999/content"),
        ("files.read", Method::GET, "downloads/999/link"),
        ("files.read", Method::GET, "folders"),
        ("files.write", Method::PATCH, "files/999"),
        ("files.write", Method::PUT, "files/999/content"),
        ("files.write", Method::DELETE, "files/999"),
        ("files.write", Method::PATCH, "folders/999"),
        ("files.write", Method::DELETE, "folders/999"),
    ];
    let body = json!({"filename": "a", "name": "a", "size": 1, "part_numbers": [1], "part_number": 1, "etag": "e", "part_size": 1});
    for held in ["files.upload", "files.read", "files.write", "containers", "*"] {
        let holder = gateway.with_token(&user.account.token(&[held]).await);
        for (needed, method, route) in &routes {
            let body = if method == Method::PATCH { &json!({"name": "a"}) } else { &body };
            let call =
                |client: &Client| client.request(method.clone(), &format!("/api/v1/{route}")).json(body);
            let reply = call(&holder).reply().await;
            if held == *needed || held == "*" {
                assert!(matches!(reply.status, 200 | 201 | 404), "{held} on {method} {route}: {reply:?}");
            } else {
                reply.expect_error(403, "missing_scope").expect_mention(needed);
            }
            call(&gateway).reply().await.expect_error(401, "unauthenticated");
        }
    }
}

#[tokio::test]
async fn only_a_bound_signature_manages_tokens_and_keys() {
    let gateway = Gateway::start(&[]).await;
    let (user, unbound) = (gateway.user().await, gateway.unbound_account().await);
    let request = json!({"name": "more", "scopes": ["*"], "id": "any", "proof": {}});
    for route in ["tokens", "tokens/list", "tokens/revoke", "keys", "keys/list", "keys/remove"] {
        user.post(&format!("/api/v1/{route}")).json(&request).reply().await.expect(400);
        unbound.call(route, request.clone()).await.expect_error(403, "bad_binding");
    }
    let envelope = user.account.envelope("tokens", request, None);
    user.account.send("tokens", &envelope).await.expect(201);
    user.account.send("tokens", &envelope).await.expect_error(403, "bad_binding");
    assert_eq!(members(&listed(&user.account).await, "name").len(), 2);
}

#[tokio::test]
async fn a_bad_token_request_names_the_cause_and_makes_nothing() {
    let gateway = Gateway::start(&[]).await;
    let account = gateway.account().await;
    for (request, cause) in [
        (json!({"name": "a", "scopes": []}), "scope"),
        (json!({"name": "a", "scopes": ["root"]}), "root"),
        (json!({"scopes": ["*"]}), "name"),
        (json!({"name": "a".repeat(5000), "scopes": ["*"]}), "name"),
        (json!({"name": "a\u{0}b", "scopes": ["*"]}), "name"),
        (json!({"name": "a", "scopes": ["*"], "expires_in": -1}), "expir"),
        (json!({"name": "a", "scopes": ["*"], "expires_in": i64::MAX}), "expir"),
        (json!({"name": "a", "scopes": ["*"], "expires_at": "2001-01-01T00:00:00Z"}), "expir"),
    ] {
        let reply = account.call("tokens", request).await.expect_mention(cause);
        assert!(matches!(reply.status, 400 | 422), "{reply:?}");
    }
    assert_eq!(listed(&account).await, json!([]));
}

#[tokio::test]
async fn a_token_stops_at_its_expiry() {
    let gateway = Gateway::start(&[]).await;
    let account = gateway.account().await;
    let issue = async |seconds: u32| {
        let request = json!({"name": "brief", "scopes": ["*"], "expires_in": seconds});
        text(&account.call("tokens", request).await.expect(201).json()["token"])
    };
    let (brief, lasting) = (issue(1).await, issue(3600).await);
    eventually("the token is refused", async || status_of(&gateway, &brief).await == 401).await;
    assert_eq!(status_of(&gateway, &lasting).await, 200);
}

#[tokio::test]
async fn revocation_and_suspension_reach_the_next_request_on_every_replica() {
    on_each_backend_with(&[], async |gateway| {
        let replica = gateway.replica().await;
        let (user, stranger) = (gateway.user().await, gateway.account().await);
        let statuses =
            async || [status_of(&gateway, &user.token).await, status_of(&replica, &user.token).await];
        assert_eq!(statuses().await, [200, 200]);

        gateway.admin(&["suspend", &user.account.id]).await;
        assert_eq!(statuses().await, [403, 403]);
        user.via(&replica).get("/api/v1/files").reply().await.expect_error(403, "account_suspended");
        gateway.admin(&["resume", &user.account.id]).await;

        let revocation = json!({"id": listed(&user.account).await[0]["id"]});
        stranger.call("tokens/revoke", revocation.clone()).await.expect_error(404, "not_found");
        assert_eq!(statuses().await, [200, 200]);
        user.account.call("tokens/revoke", revocation).await.expect(200);
        assert_eq!(statuses().await, [401, 401]);
    })
    .await;
}

//! A sign-in service on loopback, with the routes and replies that Google and GitHub document.
//!
//! Nobody logs in to it. A test makes up the code, which holds the PKCE challenge and what to say of the person.

use std::collections::HashMap;

use axum::{
    Form, Json, Router,
    http::{HeaderMap, StatusCode},
    routing::{get, post},
};
use base64::{Engine, prelude::*};
use sha2::{Digest, Sha256};
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;

use super::*;

pub const CLIENT_SECRET: &str = "made-up-secret";

pub struct MockProvider {
    pub url: String,
    _serving: AbortOnDropHandle<()>,
}

impl MockProvider {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let discovery = json!({
            "issuer": url,
            "authorization_endpoint": format!("{url}/o/oauth2/v2/auth"),
            "token_endpoint": format!("{url}/token"),
            "userinfo_endpoint": format!("{url}/v1/userinfo"),
            "token_endpoint_auth_methods_supported": ["client_secret_post", "client_secret_basic"],
        });
        let router = Router::new()
            .route("/.well-known/openid-configuration", get(async move || Json(discovery)))
            .route("/token", post(exchange))
            .route("/v1/userinfo", get(person))
            .route("/login/oauth/access_token", post(exchange))
            .route("/api/v3/user/emails", get(person));
        let serving = tokio::spawn(async move { axum::serve(listener, router).await.unwrap() });
        Self { url, _serving: AbortOnDropHandle::new(serving) }
    }

    /// Both presets, led here.
    pub fn flag(&self) -> String {
        let provider = |name| json!({"name": name, "url": self.url, "client_id": "keystow", "client_secret": CLIENT_SECRET});
        format!("--send-providers={}", json!(["google", "github"].map(provider)))
    }
}

pub fn code(challenge: &str, person: &Value) -> String {
    format!("{challenge}.{}", hex::encode(person.to_string()))
}

async fn exchange(headers: HeaderMap, Form(form): Form<HashMap<String, String>>) -> Json<Value> {
    let basic = format!("Basic {}", BASE64_STANDARD.encode(format!("keystow:{CLIENT_SECRET}")));
    let is_client = headers.get("authorization").is_some_and(|given| *given == basic)
        || form.get("client_secret").is_some_and(|given| given == CLIENT_SECRET);
    let (challenge, person) = form["code"].split_once('.').unwrap();
    let is_proven = BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(&form["code_verifier"])) == challenge;
    Json(match is_client && is_proven && headers["accept"] == "application/json" {
        true => json!({"access_token": person, "token_type": "bearer", "scope": "user:email"}),
        false => json!({"error": "bad_verification_code"}),
    })
}

/// GitHub refuses a request with no user agent.
async fn person(headers: HeaderMap) -> Result<Vec<u8>, StatusCode> {
    let token = headers["authorization"].to_str().unwrap().trim_start_matches("Bearer ");
    hex::decode(token).ok().filter(|_| headers.contains_key("user-agent")).ok_or(StatusCode::FORBIDDEN)
}

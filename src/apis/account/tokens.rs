use axum::{Json, extract::State, http::StatusCode};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{BOUND, ById, ListAll, Refusals};
use crate::{
    base::{clock::Timestamp, error::Result},
    domain::identity::tokens::{NewToken, Scope, Token},
    http::{
        App, Routes,
        extract::{Rules, Signed, SignedBody},
        openapi::Envelope,
        replies::{Done, Status},
        routes,
    },
};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(create_token)).routes(routes!(list_tokens)).routes(routes!(revoke_token))
}

#[derive(Deserialize, ToSchema)]
#[schema(example = json!({"name": "backups", "scopes": ["files.upload", "files.read"], "expires_in": 86400}))]
struct CreateToken {
    name: String,
    scopes: Vec<Scope>,
    /// Seconds from now. With neither this nor `expires_at`, the token lasts until it is revoked.
    expires_in: Option<u64>,
    /// RFC 3339.
    expires_at: Option<String>,
}

impl SignedBody for CreateToken {
    const RULES: Rules = BOUND;
}

#[derive(Serialize, ToSchema)]
struct TokenView {
    #[schema(example = "atk_5d41402abc4b2a76")]
    id: String,
    name: String,
    scopes: Vec<Scope>,
    #[schema(example = "2030-01-02T15:04:05Z")]
    created_at: String,
    expires_at: Option<String>,
    /// Accurate to five minutes.
    last_used_at: Option<String>,
}

impl From<Token> for TokenView {
    fn from(token: Token) -> Self {
        Self {
            id: token.id,
            name: token.name,
            scopes: token.scopes.0,
            created_at: token.created_at.to_string(),
            expires_at: token.expires_at.map(|time| time.to_string()),
            last_used_at: token.last_used_at.map(|time| time.to_string()),
        }
    }
}

#[derive(Serialize, ToSchema)]
struct TokenCreated {
    status: Status,
    /// Shown only this once.
    #[schema(example = "kst_…")]
    token: String,
    #[serde(flatten)]
    details: TokenView,
}

/// Create a token
#[utoipa::path(post, path = "/api/v1/tokens", tag = "Tokens and keys", request_body = inline(Envelope<CreateToken>),
    responses((status = 201, description = "Created", body = TokenCreated), Refusals))]
async fn create_token(
    State(app): State<App>,
    Signed { caller, proof, body, .. }: Signed<CreateToken>,
) -> Result<(StatusCode, Json<TokenCreated>)> {
    let expires_at = Timestamp::expiry(body.expires_in, body.expires_at.as_deref())?;
    let new = NewToken { name: body.name, scopes: body.scopes, expires_at };
    let (record, token) = app.tokens.issue(&caller, &proof.key.id(), new).await?;
    Ok((StatusCode::CREATED, Json(TokenCreated { status: Status::Ok, token, details: record.into() })))
}

#[derive(Serialize, ToSchema)]
struct TokenList {
    status: Status,
    tokens: Vec<TokenView>,
}

/// List the account's tokens
#[utoipa::path(post, path = "/api/v1/tokens/list", tag = "Tokens and keys", request_body = inline(Envelope<ListAll>),
    responses((status = 200, description = "The live tokens, oldest first", body = TokenList), Refusals))]
async fn list_tokens(State(app): State<App>, request: Signed<ListAll>) -> Result<Json<TokenList>> {
    let tokens = app.tokens.list(&request.caller).await?;
    Ok(Json(TokenList { status: Status::Ok, tokens: tokens.into_iter().map(TokenView::from).collect() }))
}

/// Revoke a token
///
/// It stops working with the next request, on every replica.
#[utoipa::path(post, path = "/api/v1/tokens/revoke", tag = "Tokens and keys", request_body = inline(Envelope<ById>),
    responses((status = 200, description = "Revoked", body = Done), Refusals))]
async fn revoke_token(State(app): State<App>, request: Signed<ById>) -> Result<Json<Done>> {
    app.tokens.revoke(&request.caller, &request.body.id).await?;
    Ok(Json::default())
}

//! Registering, logging in, and the account as S5 describes it.

use axum::{
    Json,
    http::{HeaderMap, header},
    response::{IntoResponse, Response},
};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{
    CallerRefusals, Refusals,
    caller::{Caller, login_cookie},
};
use crate::{
    apis::s5::{
        S5,
        format::{challenge, text},
        login::Answer,
    },
    base::error::Result,
    domain::{
        accounts::{Account, Standing},
        identity::registration::Admission,
    },
    http::{
        Own, Routes,
        error::Problem,
        extract::{JsonBody, Peer, Query, bearer_secret},
        routes,
    },
};

pub fn routes() -> Routes<S5> {
    Routes::new()
        .routes(routes!(s5_register_challenge, s5_register))
        .routes(routes!(s5_login_challenge, s5_login))
        .routes(routes!(s5_account))
        .routes(routes!(s5_account_stats))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Asker {
    /// The byte 0xed and an Ed25519 key, in base64url.
    #[serde(rename = "pubKey", alias = "pubkey")]
    #[param(example = "7YqI4910CfGV_VLbLTy6XXLKZwm_HZQSG_N0iAG0D29c")]
    key: String,
}

#[derive(Serialize, ToSchema)]
#[schema(as = S5Challenge)]
struct Challenge {
    /// 32 bytes in base64url. It works once, within five minutes.
    challenge: String,
}

#[derive(Deserialize, ToSchema)]
#[schema(as = S5Answer)]
struct Answered {
    #[serde(rename = "pubKey", alias = "pubkey")]
    key: String,
    /// In base64url: the byte 1 to register or 2 to log in, the challenge, and the BLAKE3 of this server's host.
    response: String,
    /// Of the 65 bytes of `response`.
    signature: String,
    /// The name of the token.
    label: Option<String>,
    /// When registering. No mail is ever sent.
    email: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = S5Login)]
struct Login {
    /// Also in the cookie `s5-auth-token`. It lasts 30 days.
    auth_token: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = S5Account)]
struct Described {
    email: Option<String>,
    /// Unix milliseconds.
    created_at: i64,
    quota_exceeded: bool,
    email_confirmed: bool,
    /// The account is unpaid or expired, and can store nothing new.
    is_restricted: bool,
    tier: Tier,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(example = json!({"total": {"usedStorage": 1024}}))]
    stats: Option<serde_json::Value>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = S5Tier)]
struct Tier {
    /// The plan's place among those on offer, from 1. It is 0 for one that is no longer offered.
    id: usize,
    name: String,
    /// Always 0: bandwidth is not metered.
    upload_bandwidth: u64,
    storage_limit: u64,
    scopes: Vec<String>,
}

impl Answered {
    fn parse(&self) -> Result<Answer> {
        let response = challenge::Response::parse(&self.response, &self.signature)?;
        Ok(Answer { key: self.key.parse()?, response, label: self.label.clone() })
    }
}

/// An invite travels as a bearer token.
fn admission(headers: &HeaderMap, peer: &Peer) -> Admission {
    Admission::new(bearer_secret(headers), peer.forwarded)
}

fn logged_in(s5: &S5, headers: &HeaderMap, auth_token: String) -> Response {
    let cookie = login_cookie(s5, headers, &auth_token).map(|cookie| [(header::SET_COOKIE, cookie)]);
    (cookie, [(header::CACHE_CONTROL, "no-store")], Json(Login { auth_token })).into_response()
}

fn challenged(challenge: challenge::Challenge) -> Response {
    ([(header::CACHE_CONTROL, "no-store")], Json(Challenge { challenge: text::base64url(&challenge) }))
        .into_response()
}

async fn describe(s5: &S5, account: &Account) -> Result<Described> {
    let (terms, plans) = (&account.terms, &s5.plans);
    let tier = Tier {
        id: plans.iter().position(|plan| plan.name == terms.plan).map_or(0, |place| place + 1),
        name: terms.plan.clone(),
        upload_bandwidth: 0,
        storage_limit: terms.storage_limit,
        scopes: Vec::new(),
    };
    Ok(Described {
        email: s5.logins.email(account).await?,
        created_at: account.created_at.millis(),
        quota_exceeded: account.is_full(),
        email_confirmed: false,
        is_restricted: account.standing() != Standing::Active,
        tier,
        stats: None,
    })
}

/// Ask for a challenge to register with
///
/// Where registration is by invite, send the code as a bearer token.
#[utoipa::path(get, path = "/s5/account/register", tag = "S5", params(Asker), responses(
    (status = 200, description = "The challenge", body = Challenge),
    (status = 403, description = "Registration is closed, or needs an invite", body = Problem),
    Refusals,
))]
async fn s5_register_challenge(
    Own(s5): Own<S5>,
    peer: Peer,
    headers: HeaderMap,
    Query(asker): Query<Asker>,
) -> Result<Response> {
    s5.logins.challenge_to_register(&asker.key.parse()?, &admission(&headers, &peer)).await.map(challenged)
}

/// Register an account on the smallest plan
#[utoipa::path(post, path = "/s5/account/register", tag = "S5", request_body = Answered, responses(
    (status = 200, description = "Registered and logged in", body = Login),
    (status = 401, description = "The challenge, its type, the host or the signature is wrong", body = Problem),
    (status = 403, description = "Registration is closed, or needs an invite", body = Problem),
    (status = 409, description = "The key or the email address has an account", body = Problem),
    Refusals,
))]
async fn s5_register(
    Own(s5): Own<S5>,
    peer: Peer,
    headers: HeaderMap,
    body: JsonBody<Answered>,
) -> Result<Response> {
    let token = s5.logins.register(body.value.parse()?, body.value.email, admission(&headers, &peer)).await?;
    Ok(logged_in(&s5, &headers, token))
}

/// Ask for a challenge to log in with
#[utoipa::path(get, path = "/s5/account/login", tag = "S5", params(Asker),
    responses((status = 200, description = "The challenge", body = Challenge), Refusals))]
async fn s5_login_challenge(Own(s5): Own<S5>, Query(asker): Query<Asker>) -> Result<Response> {
    s5.logins.challenge_to_log_in(&asker.key.parse()?).await.map(challenged)
}

/// Log in
///
/// The token has the scopes `files.upload`, `files.read` and `files.write`, and works on the other APIs too.
#[utoipa::path(post, path = "/s5/account/login", tag = "S5", request_body = Answered, responses(
    (status = 200, description = "Logged in", body = Login),
    (status = 401, description = "The challenge, its type, the host or the signature is wrong", body = Problem),
    (status = 403, description = "The account is suspended", body = Problem),
    Refusals,
))]
async fn s5_login(Own(s5): Own<S5>, headers: HeaderMap, body: JsonBody<Answered>) -> Result<Response> {
    Ok(logged_in(&s5, &headers, s5.logins.log_in(body.value.parse()?).await?))
}

/// The account and its tier
///
/// Any token may ask.
#[utoipa::path(get, path = "/s5/account", tag = "S5", security(("token" = [])),
    responses((status = 200, description = "The account", body = Described), CallerRefusals))]
async fn s5_account(Own(s5): Own<S5>, caller: Caller) -> Result<Json<Described>> {
    describe(&s5, &caller.account).await.map(Json)
}

/// The same, with the bytes in use
///
/// Any token may ask.
#[utoipa::path(get, path = "/s5/account/stats", tag = "S5", security(("token" = [])),
    responses((status = 200, description = "The account, with `stats`", body = Described), CallerRefusals))]
async fn s5_account_stats(Own(s5): Own<S5>, caller: Caller) -> Result<Json<Described>> {
    let stats = Some(serde_json::json!({"total": {"usedStorage": caller.account.used_bytes}}));
    Ok(Json(Described { stats, ..describe(&s5, &caller.account).await? }))
}

//! `keystow admin` over HTTP, for a billing system or a dashboard that holds the operator's token.

mod containers;

use std::time::Duration;

use axum::{
    Json,
    extract::{FromRequestParts, State},
    http::{HeaderMap, StatusCode, request::Parts},
};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, IntoResponses, ToSchema};
use utoipa_axum::routes;

use super::{
    App, Routes,
    error::Problem,
    extract::{JsonBody, Path, Query, bearer_secret, header_text},
    service::Status,
};
use crate::{
    accounts::{
        Summary,
        admin::{self, Change},
        registration,
    },
    digest::Digest,
    error::{Code, Error, Result},
    gateway::Gateway,
    idempotency::{self, Attempt},
    objects::Paging,
};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(admin_accounts))
        .routes(routes!(admin_account, admin_change_account))
        .routes(routes!(admin_invite))
        .merge(containers::routes())
}

/// Whoever brings the operator's token.
pub struct Operator;

impl FromRequestParts<App> for Operator {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        // Hashes compare in constant time.
        let hash = |token: &str| blake3::hash(token.as_bytes());
        let expected = app.gateway.settings.operator.admin_token.as_ref().map(|token| hash(&token.0));
        match (expected, bearer_secret(&parts.headers).map(hash)) {
            (Some(expected), Some(given)) if expected == given => Ok(Self),
            _ => Err(Code::Unauthenticated.because("This route needs the token that --admin-token sets.")),
        }
    }
}

#[derive(IntoResponses)]
#[expect(dead_code, reason = "it only describes replies")]
enum Refusals {
    /// The request is malformed.
    #[response(status = 400)]
    Malformed(Problem),
    /// The token is not the operator's, or the server has none.
    #[response(status = 401)]
    Unauthenticated(Problem),
    /// There is no such account, container or name.
    #[response(status = 404)]
    Unknown(Problem),
    /// A value cannot be used.
    #[response(status = 422)]
    Unusable(Problem),
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct ListAccounts {
    /// 100 if absent, and 1000 at most.
    limit: Option<u32>,
    /// From the page before.
    cursor: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct AccountList {
    status: Status,
    accounts: Vec<Summary>,
    /// Null on the last page.
    cursor: Option<String>,
}

/// List the accounts
#[utoipa::path(get, path = "/api/v1/admin/accounts", tag = "Operator", security(("operator" = [])), params(ListAccounts),
    responses((status = 200, description = "A page of accounts, oldest first", body = AccountList), Refusals))]
async fn admin_accounts(
    State(gateway): State<Gateway>,
    _: Operator,
    Query(ListAccounts { limit, cursor }): Query<ListAccounts>,
) -> Result<Json<AccountList>> {
    let page = admin::list(&gateway.index, &Paging { limit, cursor }).await?;
    let accounts = page.items.iter().map(|account| account.summary()).collect();
    Ok(Json(AccountList { status: Status::Ok, accounts, cursor: page.cursor }))
}

#[derive(Serialize, Deserialize, ToSchema)]
struct AdministeredAccount {
    status: Status,
    account: Summary,
}

/// Describe an account
#[utoipa::path(get, path = "/api/v1/admin/accounts/{account}", tag = "Operator", security(("operator" = [])),
    params(("account" = String, Path, description = "Its id, or the 0x address of one of its keys")),
    responses((status = 200, description = "The account", body = AdministeredAccount), Refusals))]
async fn admin_account(
    State(gateway): State<Gateway>,
    _: Operator,
    Path(name): Path<String>,
) -> Result<Json<AdministeredAccount>> {
    let account = admin::find(&gateway.index, &name).await?.summary();
    Ok(Json(AdministeredAccount { status: Status::Ok, account }))
}

#[derive(Deserialize, ToSchema)]
#[serde(tag = "action", rename_all = "kebab-case", deny_unknown_fields)]
#[schema(example = json!({"action": "activate"}))]
enum AccountAction {
    SetPlan {
        /// The plan's name, or its size in GB.
        plan: String,
        /// A quota in bytes, in place of the plan's own.
        storage_limit: Option<u64>,
    },
    Activate {},
    Extend {
        months: u32,
    },
    Expire {},
    Suspend {},
    Resume {},
}

/// Change an account
///
/// The actions are those of `keystow admin`. Send an idempotency key with `extend`, so that a retry adds nothing.
#[utoipa::path(post, path = "/api/v1/admin/accounts/{account}", tag = "Operator", security(("operator" = [])),
    params(("account" = String, Path), ("Idempotency-Key" = Option<String>, Header)), request_body = AccountAction,
    responses(
        (status = 200, description = "The account as it now is", body = AdministeredAccount),
        (status = 409, description = "A request with this idempotency key is in progress", body = Problem),
        Refusals,
    ))]
async fn admin_change_account(
    State(gateway): State<Gateway>,
    _: Operator,
    Path(name): Path<String>,
    headers: HeaderMap,
    JsonBody { value: action, fingerprint }: JsonBody<AccountAction>,
) -> Result<Json<AdministeredAccount>> {
    let change = match action {
        AccountAction::SetPlan { plan, storage_limit } => {
            Change::plan(&gateway.settings.accounts.plans, &plan, storage_limit)?
        }
        AccountAction::Activate {} => Change::Activate,
        AccountAction::Extend { months } => Change::Extend { months },
        AccountAction::Expire {} => Change::Expire,
        AccountAction::Suspend {} => Change::Suspend,
        AccountAction::Resume {} => Change::Resume,
    };
    let attempt = header_text(&headers, "idempotency-key").filter(|key| !key.is_empty());
    let attempt =
        attempt.map(|key| Attempt { key: Digest::sha256(format!("operator {name} {key}")), fingerprint });
    let apply = async {
        let account = admin::apply(&gateway.index, &name, change).await?.summary();
        tracing::info!(account = account.id, account.plan, account.status, "the operator changed an account");
        Ok(AdministeredAccount { status: Status::Ok, account })
    };
    Ok(Json(idempotency::once(&gateway, attempt, apply).await?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"uses": 1}))]
struct CreateInvite {
    /// How many accounts it can create. 1 if absent.
    uses: Option<u32>,
    /// In seconds. A week if absent.
    expires_in: Option<u64>,
}

#[derive(Serialize, ToSchema)]
struct InviteCreated {
    status: Status,
    invite: String,
}

/// Make an invite
#[utoipa::path(post, path = "/api/v1/admin/invites", tag = "Operator", security(("operator" = [])), request_body = CreateInvite,
    responses((status = 201, description = "The code, which is shown only this once", body = InviteCreated), Refusals))]
async fn admin_invite(
    State(gateway): State<Gateway>,
    _: Operator,
    JsonBody { value: asked, .. }: JsonBody<CreateInvite>,
) -> Result<(StatusCode, Json<InviteCreated>)> {
    let (uses, life) =
        (asked.uses.unwrap_or(1), Duration::from_secs(asked.expires_in.unwrap_or(7 * 24 * 3600)));
    if uses == 0 || life.is_zero() {
        return Err(Code::InvalidValue.because("uses and expires_in must be above zero."));
    }
    let invite = registration::invite(&mut gateway.db(), uses, life).await?;
    Ok((StatusCode::CREATED, Json(InviteCreated { status: Status::Ok, invite })))
}

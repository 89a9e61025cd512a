//! `keystow admin` over HTTP, for a billing system or a dashboard that holds the operator's token.

use std::time::Duration;

use async_trait::async_trait;
use axum::{
    Json,
    extract::State,
    http::{HeaderMap, StatusCode},
};
use serde::{Deserialize, Serialize};
use utoipa::{IntoResponses, ToSchema, openapi::OpenApi};

use crate::{
    apis::{Api, Mounted},
    base::{
        digest::Digest,
        error::{Code, Result},
        paging::Paging,
    },
    domain::{
        accounts::{Summary, admin, admin::Change},
        idempotency::Attempt,
        identity::registration,
    },
    http::{
        App, Routes,
        error::Problem,
        extract::{JsonBody, Operator, Path, Query, header_text},
        openapi,
        replies::Status,
        routes,
    },
};

const TAGS: &[(&str, &str)] =
    &[("Operator", "Accounts and invites with the operator's token, metrics and profiles.")];

#[derive(clap::Args, Clone)]
pub struct AdminApi {}

#[async_trait]
impl Api for AdminApi {
    fn document() -> OpenApi {
        openapi::describe(routes(), TAGS)
    }

    async fn mount(&self, app: &App, to: &mut Mounted) -> anyhow::Result<()> {
        to.serve(app, routes(), ());
        Ok(())
    }
}

fn routes() -> Routes {
    Routes::new()
        .routes(routes!(admin_accounts))
        .routes(routes!(admin_account, admin_change_account))
        .routes(routes!(admin_invite))
}

#[derive(IntoResponses)]
pub enum Refusals {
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

#[derive(Serialize, ToSchema)]
struct AccountList {
    status: Status,
    accounts: Vec<Summary>,
    /// Null on the last page.
    cursor: Option<String>,
}

/// List the accounts
#[utoipa::path(get, path = "/api/v1/admin/accounts", tag = "Operator", security(("operator" = [])), params(Paging),
    responses((status = 200, description = "A page of accounts, oldest first", body = AccountList), Refusals))]
async fn admin_accounts(
    State(app): State<App>,
    _: Operator,
    Query(paging): Query<Paging>,
) -> Result<Json<AccountList>> {
    let page = admin::list(&app.index, &paging).await?;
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
    State(app): State<App>,
    _: Operator,
    Path(name): Path<String>,
) -> Result<Json<AdministeredAccount>> {
    let account = admin::find(&app.index, &name).await?.summary();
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
    State(app): State<App>,
    _: Operator,
    Path(name): Path<String>,
    headers: HeaderMap,
    JsonBody { value: action, fingerprint }: JsonBody<AccountAction>,
) -> Result<Json<AdministeredAccount>> {
    let change = match action {
        AccountAction::SetPlan { plan, storage_limit } => {
            Change::plan(&app.settings.accounts.plans, &plan, storage_limit)?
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
        let account = admin::apply(&app.index, &name, change).await?.summary();
        tracing::info!(account = account.id, account.plan, account.status, "the operator changed an account");
        Ok(AdministeredAccount { status: Status::Ok, account })
    };
    Ok(Json(app.idempotency.once(attempt, apply).await?))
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
    State(app): State<App>,
    _: Operator,
    JsonBody { value: asked, .. }: JsonBody<CreateInvite>,
) -> Result<(StatusCode, Json<InviteCreated>)> {
    let (uses, life) =
        (asked.uses.unwrap_or(1), Duration::from_secs(asked.expires_in.unwrap_or(7 * 24 * 3600)));
    if uses == 0 || life.is_zero() {
        return Err(Code::InvalidValue.because("uses and expires_in must be above zero."));
    }
    let invite = registration::invite(&mut app.index.db(), uses, life).await?;
    Ok((StatusCode::CREATED, Json(InviteCreated { status: Status::Ok, invite })))
}

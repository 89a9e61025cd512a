use axum::{Json, extract::State, http::HeaderMap};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::{Invoice, NO_ADDRESS, Refusals};
use crate::{
    apis::opacity::Opacity,
    base::{
        digest::Digest,
        error::{Error, Result},
    },
    domain::{
        accounts::{Account, Standing},
        identity::{
            Member, NestedForm,
            registration::{Admission, Application},
        },
    },
    http::{
        App, Own, Routes,
        extract::{Applicant, Peer, Rules, Signed, SignedBody, bearer_secret, lenient},
        openapi::Envelope,
        routes,
    },
};

const GB: f64 = 1e9;
const MB: f64 = 1e6;

pub fn routes() -> Routes<Opacity> {
    Routes::new().routes(routes!(plans)).routes(routes!(create_account)).routes(routes!(account_data))
}

/// The plans on offer
#[utoipa::path(get, path = "/plans", tag = "Signed API", responses((
    status = 200, description = "Each plan under its size in GB", body = Object,
    example = json!({"plans": {"10": {"name": "Free", "cost": 0, "costInUSD": 0, "storageInGB": 10, "maxFolders": 200, "maxMetadataSizeInMB": 20}}}),
)))]
async fn plans(State(app): State<App>) -> Json<Value> {
    let plans = app.settings.accounts.plans.iter().map(|plan| {
        let described = json!({
            "name": plan.name,
            "cost": plan.cost,
            "costInUSD": plan.cost_usd,
            "storageInGB": in_units(plan.storage_bytes(), GB),
            "maxFolders": plan.max_folders,
            "maxMetadataSizeInMB": plan.max_metadata_mb,
        });
        (plan.storage_gb.to_string(), described)
    });
    Json(json!({"plans": plans.collect::<Map<_, _>>()}))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(example = json!({"storageLimit": 10, "durationInMonths": 12}))]
struct CreateAccount {
    /// The size of a plan, in GB.
    storage_limit: f64,
    duration_in_months: u32,
    /// A metadata key to create, empty.
    #[serde(default, deserialize_with = "lenient::parsed")]
    metadata_key: Option<Digest>,
    /// Where registration is by invite. It may also come as `Authorization: Bearer`.
    invite: Option<String>,
}

impl SignedBody for CreateAccount {
    const RULES: Rules = Rules {
        nested: &[NestedForm {
            name: "accountCreation",
            members: &[
                Member::Integer("storageLimit"),
                Member::Integer("durationInMonths"),
                Member::Text("metadataKey"),
            ],
        }],
        ..Rules::CHANGES
    };
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct AccountCreated {
    #[schema(example = "2030-01-02T15:04:05Z")]
    expiration_date: String,
    invoice: Invoice,
}

/// Create an account
///
/// The account belongs to the key that signs. If this request is bound, the account refuses unbound ones for good.
#[utoipa::path(post, path = "/api/v1/accounts", tag = "Signed API", request_body = inline(Envelope<CreateAccount>),
    responses((status = 200, description = "Created", body = AccountCreated), Refusals))]
async fn create_account(
    State(app): State<App>,
    Own(opacity): Own<Opacity>,
    peer: Peer,
    headers: HeaderMap,
    Signed { proof, body, .. }: Signed<CreateAccount, Applicant>,
) -> Result<Json<AccountCreated>> {
    let plans = &app.settings.accounts.plans;
    let no_plan = || Error::invalid(format!("storageLimit must be the size of a plan: {}.", plans.sizes()));
    let application = Application {
        key: &proof.key,
        plan: plans.find(&body.storage_limit.to_string()).ok_or_else(no_plan)?,
        months: body.duration_in_months,
        binds: proof.is_bound(),

        admission: Admission::new(body.invite.as_deref().or(bearer_secret(&headers)), peer.forwarded),
    };
    let mut tx = app.index.begin().await?;
    let Account { id, terms, .. } = app.registrar.register(&mut tx, application).await?;
    if let Some(key) = body.metadata_key {
        opacity.metadata.create_in(&mut tx, id, key).await?;
    }
    tx.commit().await?;
    Ok(Json(AccountCreated {
        expiration_date: terms.expires_at.to_string(),
        invoice: Invoice::new(terms.cost),
    }))
}

#[derive(Deserialize, ToSchema)]
struct ReadAccount {}

impl SignedBody for ReadAccount {
    const RULES: Rules = Rules { needs_timestamp: true, ..Rules::READS };
}

/// The signer's account
///
/// `paymentStatus` is `paid`, `unpaid` or `expired`, and `invoice` is there unless it is `paid`.
/// An unbound request needs `timestamp`, in Unix seconds.
#[utoipa::path(post, path = "/api/v1/account-data", tag = "Signed API", request_body = inline(Envelope<ReadAccount>),
    responses((status = 200, description = "The account. Storage is in GB", body = Object, example = json!({
        "paymentStatus": "paid", "error": null, "stripeData": {},
        "account": {"accountID": "aa61b794…", "expirationDate": "2030-01-02T15:04:05Z", "storageLimit": 10, "storageUsed": 0.25, "totalFolders": 1},
    })), Refusals))]
async fn account_data(Signed { caller, .. }: Signed<ReadAccount>) -> Json<Value> {
    let status = match caller.standing() {
        Standing::Active => "paid",
        Standing::Expired => "expired",
        Standing::Unpaid | Standing::Suspended => "unpaid",
    };
    let mut data = json!({
        "paymentStatus": status,
        "error": null,
        "account": describe(&caller),
        "stripeData": {"stripePaymentExists": false, "chargePaid": false, "stripeToken": "", "opctTxStatus": "", "chargeID": "", "amount": 0},
    });
    if status != "paid" {
        data["invoice"] = json!(Invoice::new(caller.terms.cost));
    }
    Json(data)
}

fn describe(account: &Account) -> Value {
    let terms = &account.terms;
    json!({
        "accountID": account.public_id,
        "createdAt": account.created_at.to_string(),
        "updatedAt": account.updated_at.to_string(),
        "expirationDate": terms.expires_at.to_string(),
        "monthsInSubscription": terms.months,
        "storageLimit": in_units(terms.storage_limit, GB),
        "storageUsed": in_units(account.used_bytes, GB),
        "ethAddress": NO_ADDRESS,
        "cost": terms.cost,
        "apiVersion": 2,
        "totalFolders": account.metadata_keys,
        "totalMetadataSizeInMB": in_units(account.metadata_bytes, MB),
        "maxFolders": terms.metadata_key_limit,
        "maxMetadataSizeInMB": in_units(terms.metadata_bytes_limit, MB),
    })
}

/// A whole number where it is one, since typed clients read the limits as integers.
fn in_units(bytes: u64, unit: f64) -> Value {
    let amount = bytes as f64 / unit;
    if amount.fract() == 0.0 { json!(amount as u64) } else { json!(amount) }
}

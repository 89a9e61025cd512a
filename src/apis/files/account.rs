use axum::Json;
use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    domain::accounts::Summary,
    http::{
        Routes,
        extract::Bearer,
        replies::{Refusals, Status},
        routes,
    },
};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(get_account))
}

#[derive(Serialize, ToSchema)]
struct OneAccount {
    status: Status,
    account: Summary,
}

/// The account's plan and usage
///
/// Any token may ask.
#[utoipa::path(get, path = "/api/v1/account", tag = "Files", security(("token" = [])),
    responses((status = 200, description = "The account. Sizes are in bytes", body = OneAccount), Refusals))]
async fn get_account(bearer: Bearer) -> Json<OneAccount> {
    Json(OneAccount { status: Status::Ok, account: bearer.account.summary() })
}

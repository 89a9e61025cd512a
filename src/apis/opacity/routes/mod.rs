//! The routes, and how their errors are worded.

mod accounts;
mod files;
mod metadata;

use serde::Serialize;
use serde_json::{Value, json};
use utoipa::{IntoResponses, ToSchema};

use crate::{
    apis::opacity::Opacity,
    base::error::{Code, Detail, Error},
    http::{Routes, error::Dialect},
};

/// Clients expect an address on every invoice. Keystow takes no payments, so it is nobody's.
const NO_ADDRESS: &str = "0x0000000000000000000000000000000000000000";

pub fn routes() -> Routes<Opacity> {
    Dialect { status, body }.spoken_on(accounts::routes().merge(files::routes()).merge(metadata::routes()))
}

fn status(code: Code) -> Option<u16> {
    use Code::*;
    match code {
        InvalidValue | AccountExists | QuotaExceeded | FileTooLarge | SizeMismatch | LimitReached => {
            Some(400)
        }
        UploadEnded => Some(404),
        // Upstream says 200, which one of its clients takes for success.
        PartsMissing => Some(409),
        _ => None,
    }
}

fn body(error: &Error) -> Option<Value> {
    Some(match &error.detail {
        Some(Detail::Invoice { expires_at, cost }) => {
            json!({"expirationDate": expires_at.to_string(), "invoice": Invoice::new(*cost)})
        }
        Some(Detail::MissingParts { numbers, last }) => {
            json!({"status": "chunks missing", "missingIndexes": numbers, "endIndex": last})
        }
        _ => error.message.clone().into(),
    })
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Invoice {
    cost: f64,
    /// Always the zero address: the operator takes payment elsewhere, and then activates the account.
    eth_address: &'static str,
}

impl Invoice {
    fn new(cost: f64) -> Self {
        Self { cost, eth_address: NO_ADDRESS }
    }
}

#[derive(Serialize, ToSchema)]
struct Progress {
    status: &'static str,
}

#[derive(IntoResponses)]
#[expect(dead_code, reason = "it only describes replies")]
enum Refusals {
    /// Malformed, or over a limit or the quota. The body is a JSON string that names the cause.
    #[response(status = 400, content_type = "application/json", example = json!("signature is not valid hex."))]
    Malformed(String),
    /// A wrong signature, binding or owner. For an unpaid or expired account the body is `{expirationDate, invoice}`.
    #[response(status = 403, content_type = "application/json", example = json!("bind.nonce has been used before."))]
    Refused(Value),
    /// No such account, file or key.
    #[response(status = 404, content_type = "application/json", example = json!("There is no account for this key."))]
    Unknown(String),
}

//! What the replies of our own routes have in common.

use serde::{Deserialize, Serialize};
use utoipa::{IntoResponses, ToSchema};

use super::error::Problem;

/// The `"status": "ok"` that success has on our own routes.
#[derive(Clone, Copy, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    #[default]
    Ok,
}

#[derive(Default, Serialize, ToSchema)]
pub struct Done {
    status: Status,
}

/// What any route that takes a token may answer.
#[derive(IntoResponses)]
pub enum Refusals {
    /// The request is malformed.
    #[response(status = 400)]
    Malformed(Problem),
    /// The token is missing, unknown, revoked or expired.
    #[response(status = 401)]
    Unauthenticated(Problem),
    /// The token lacks the scope, or the account is suspended, unpaid or expired.
    #[response(status = 403)]
    Refused(Problem),
    /// It does not exist, or belongs to another account.
    #[response(status = 404)]
    Unknown(Problem),
    /// A value cannot be used, a check failed, or a limit is reached.
    #[response(status = 422)]
    Unusable(Problem),
}

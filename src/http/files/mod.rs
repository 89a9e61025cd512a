//! The plain file API. It covers every file of an account, whichever API brought it.

mod account;
mod folders;
mod links;
mod manage;
mod upload;
pub mod view;

use utoipa::IntoResponses;

use super::{Routes, error::Problem};

pub fn routes() -> Routes {
    upload::routes()
        .merge(manage::routes())
        .merge(links::routes())
        .merge(folders::routes())
        .merge(account::routes())
}

/// What any route that takes a token may answer.
#[derive(IntoResponses)]
#[expect(dead_code, reason = "it only describes replies")]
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

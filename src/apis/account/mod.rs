//! Tokens and keys. Only a key can manage them, with a bound request, so a stolen token cannot entrench itself.

mod keys;
mod tokens;

use async_trait::async_trait;
use serde::Deserialize;
use utoipa::{IntoResponses, ToSchema, openapi::OpenApi};

use crate::{
    apis::{Api, Mounted},
    http::{
        App, Routes,
        error::Problem,
        extract::{Rules, SignedBody},
        openapi,
    },
};

const BOUND: Rules = Rules { needs_binding: true, ..Rules::CHANGES };

const TAGS: &[(&str, &str)] = &[(
    "Tokens and keys",
    "Signed and bound. Make a token here for the APIs below, or give the account a second key.",
)];

#[derive(clap::Args, Clone)]
pub struct AccountApi {}

#[async_trait]
impl Api for AccountApi {
    fn document() -> OpenApi {
        openapi::describe(routes(), TAGS)
    }

    async fn mount(&self, app: &App, to: &mut Mounted) -> anyhow::Result<()> {
        to.serve(app, routes(), ());
        Ok(())
    }
}

fn routes() -> Routes {
    tokens::routes().merge(keys::routes())
}

#[derive(Deserialize, ToSchema)]
struct ListAll {}

impl SignedBody for ListAll {
    const RULES: Rules = Rules { changes_something: false, ..BOUND };
}

#[derive(Deserialize, ToSchema)]
#[schema(example = json!({"id": "an id from the list"}))]
struct ById {
    id: String,
}

impl SignedBody for ById {
    const RULES: Rules = BOUND;
}

#[derive(IntoResponses)]
#[expect(dead_code, reason = "it only describes replies")]
enum Refusals {
    /// The envelope or the body is malformed.
    #[response(status = 400)]
    Malformed(Problem),
    /// The signature or the binding is wrong, or the account is suspended.
    #[response(status = 403)]
    Refused(Problem),
    /// No such account, token or key.
    #[response(status = 404)]
    Unknown(Problem),
    /// A value cannot be used, or a limit is reached.
    #[response(status = 422)]
    Unusable(Problem),
}

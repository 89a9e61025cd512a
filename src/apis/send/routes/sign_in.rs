//! Signing in to Send, at a provider or with a key.

use axum::{
    Json,
    http::{HeaderMap, header},
    response::{IntoResponse, Redirect, Response},
};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::cookies;
use crate::{
    apis::{
        containers::ObjectId,
        send,
        send::{Attempt, Failure, Identity, Sharing},
    },
    base::{digest::Digest, error::Result},
    http::{
        Own, Routes,
        cookies::{cookie, require_own_page},
        error::Problem,
        extract::{Applicant, Path, Peer, Query, Rules, Signed, SignedBody},
        openapi::Envelope,
        replies::Status,
        routes,
    },
};

pub fn routes() -> Routes<Sharing> {
    Routes::new()
        .routes(routes!(start_sign_in))
        .routes(routes!(finish_sign_in))
        .routes(routes!(sign_in_with_key))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Destination {
    /// The id of a file, to come back to its page.
    #[param(value_type = Option<String>)]
    file: Option<ObjectId>,
}

/// Start to sign in at a provider
#[utoipa::path(get, path = "/signup_{service}", tag = "Send", params(("service" = String, Path, example = "google"), Destination),
    responses(
        (status = 307, description = "To the provider, or back to the page with `?error=`"),
        (status = 400, description = "The operator has set up no such service", body = Problem),
    ))]
async fn start_sign_in(
    Own(sharing): Own<Sharing>,
    Path(service): Path<String>,
    Query(to): Query<Destination>,
) -> Result<Response> {
    let attempt = Attempt::new(sharing.setup.provider(&service)?, to.file);
    Ok(match attempt.start(&sharing).await {
        Ok(url) => (cookies::of_attempt(&sharing, Some(&attempt)), redirect(url.as_str())).into_response(),
        Err(failure) => back(&sharing, attempt.file, Some(failure)),
    })
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Answer {
    state: Option<String>,
    code: Option<String>,
    iss: Option<String>,
}

/// Where a provider sends the browser back
#[utoipa::path(get, path = "/callback", tag = "Send", params(Answer),
    responses((status = 307, description = "To the page, with the `X-Bearer` cookie or with `?error=`")))]
async fn finish_sign_in(
    Own(sharing): Own<Sharing>,
    headers: HeaderMap,
    Query(answer): Query<Answer>,
) -> Result<Response> {
    let Some(attempt) = cookie(&headers, cookies::ATTEMPT).as_deref().and_then(Attempt::parse) else {
        return Ok(back(&sharing, None, Some(Failure::Stale)));
    };
    let reply =
        match attempt.finish(&sharing, &answer.state.unwrap_or_default(), answer.code, answer.iss).await {
            Ok(address) => {
                let session = send::sign_in(&sharing, Identity::Address(&address)).await?;
                (cookies::of_session(&sharing, &session, &address), back(&sharing, attempt.file, None))
                    .into_response()
            }
            Err(failure) => back(&sharing, attempt.file, Some(failure)),
        };
    Ok((cookies::of_attempt(&sharing, None), reply).into_response())
}

fn back(sharing: &Sharing, file: Option<ObjectId>, failure: Option<Failure>) -> Response {
    let page = file.map(|id| format!("load/{id}")).unwrap_or_default();
    let query = failure.map(|failure| format!("?error={failure}")).unwrap_or_default();
    redirect(&sharing.public_url.join(format!("/send/{page}{query}")))
}

fn redirect(url: &str) -> Response {
    ([(header::CACHE_CONTROL, "no-store")], Redirect::temporary(url)).into_response()
}

/// Nothing but the binding.
#[derive(Deserialize, ToSchema)]
#[schema(example = json!({}))]
struct KeySignIn {}

impl SignedBody for KeySignIn {
    const RULES: Rules = Rules { needs_binding: true, ..Rules::CHANGES };
}

#[derive(Serialize, ToSchema)]
struct SendSession {
    status: Status,
    /// A bearer token for the container of Send. It is also set as the `X-Bearer` cookie.
    token: String,
    /// What the `Email` attribute of your uploads must be.
    email: Digest,
}

/// Sign in with a key
///
/// The key needs no account, and gets none.
#[utoipa::path(post, path = "/send/sign-in", tag = "Send", request_body = inline(Envelope<KeySignIn>), responses(
    (status = 200, description = "Signed in", body = SendSession),
    (status = 400, description = "The envelope is malformed", body = Problem),
    (status = 403, description = "The signature fails, or the operator does not let keys sign in", body = Problem),
))]
async fn sign_in_with_key(
    Own(sharing): Own<Sharing>,
    peer: Peer,
    headers: HeaderMap,
    signed: Signed<KeySignIn, Applicant>,
) -> Result<Response> {
    // Or another site could sign its visitors in as itself, and read what they send.
    require_own_page(&headers, &sharing.public_url)?;
    let session = send::sign_in_with_key(&sharing, &signed.proof.key, peer.forwarded).await?;
    let cookies = cookies::of_session(&sharing, &session, "");
    Ok((cookies, Json(SendSession { status: Status::Ok, token: session.token, email: session.sender }))
        .into_response())
}

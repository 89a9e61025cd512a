//! How the domain's errors look on the wire.

use askama::Template;
use axum::{
    Json,
    body::Body,
    extract::MatchedPath,
    http::{HeaderName, HeaderValue, StatusCode, header},
    middleware::map_response,
    response::{IntoResponse, Response},
};
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::{OwnState, Routes, pages};
use crate::base::error::{Code, Detail, Error};

pub const ERROR_CODE: HeaderName = HeaderName::from_static("x-error-code");

/// There is no catch-all arm, so a new code has to choose its status.
fn status(code: Code) -> StatusCode {
    use Code::*;
    match code {
        InvalidRequest | Interrupted => StatusCode::BAD_REQUEST,
        Unauthenticated | BadBearerToken => StatusCode::UNAUTHORIZED,
        AccessDenied | CrossSite => StatusCode::FORBIDDEN,
        BadSignature | BadBinding | StaleTimestamp | MissingScope | BadLink | NotOwner | Forbidden => {
            StatusCode::FORBIDDEN
        }
        AccountSuspended | AccountUnpaid | AccountExpired | InviteRequired | RegistrationClosed => {
            StatusCode::FORBIDDEN
        }
        MetadataExists | MetadataQuotaExceeded => StatusCode::FORBIDDEN,
        NotFound | AccountNotFound => StatusCode::NOT_FOUND,
        MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
        Conflict | AccountExists | UploadBusy | WrongOffset => StatusCode::CONFLICT,
        UploadEnded => StatusCode::GONE,
        PreconditionFailed => StatusCode::PRECONDITION_FAILED,
        TooLarge | FileTooLarge | QuotaExceeded | ContainerFull => StatusCode::PAYLOAD_TOO_LARGE,
        UnsupportedMediaType => StatusCode::UNSUPPORTED_MEDIA_TYPE,
        RangeNotSatisfiable => StatusCode::RANGE_NOT_SATISFIABLE,
        InvalidValue | LimitReached | IdempotencyMismatch => StatusCode::UNPROCESSABLE_ENTITY,
        PartsMissing | SizeMismatch | ChecksumMismatch => StatusCode::UNPROCESSABLE_ENTITY,
        RateLimited => StatusCode::TOO_MANY_REQUESTS,
        Internal | FileDamaged => StatusCode::INTERNAL_SERVER_ERROR,
        Overloaded | Stopping | IndexUnavailable | StoreUnavailable => StatusCode::SERVICE_UNAVAILABLE,
        StoreFull => StatusCode::INSUFFICIENT_STORAGE,
    }
}

/// An error. The code is also in the `X-Error-Code` header.
#[derive(Serialize, ToSchema)]
#[schema(example = json!({"error": "There is no such file.", "code": "not_found"}))]
pub struct Problem {
    /// A sentence for people.
    error: String,
    /// A stable name for programs.
    code: &'static str,
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let (status, code) = (status(self.code), self.code.into());
        let mut response = (status, Json(Problem { error: self.message.clone(), code })).into_response();
        let headers = response.headers_mut();
        headers.insert(ERROR_CODE, HeaderValue::from_static(code));
        match (&self.detail, status) {
            (Some(Detail::RetryAfter(wait)), _) => {
                headers.insert(header::RETRY_AFTER, (wait.as_secs() + 1).into())
            }
            (_, StatusCode::SERVICE_UNAVAILABLE) => headers.insert(header::RETRY_AFTER, 2.into()),
            (_, StatusCode::UNAUTHORIZED) => {
                headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))
            }
            (Some(Detail::NoEncodings), _) => {
                headers.insert(header::ACCEPT_ENCODING, HeaderValue::from_static("identity"))
            }
            _ => None,
        };
        // For the API's dialect, and for the log.
        response.extensions_mut().insert(self);
        response
    }
}

/// Where an API's errors differ from the default.
#[derive(Clone, Copy)]
pub struct Dialect {
    pub status: fn(Code) -> Option<u16>,
    pub body: fn(&Error) -> Option<Value>,
}

impl Dialect {
    pub fn spoken_on<T: OwnState>(self, routes: Routes<T>) -> Routes<T> {
        routes.layer(map_response(move |response: Response| async move { self.translate(response) }))
    }

    fn translate(self, response: Response) -> Response {
        let (mut head, mut body) = response.into_parts();
        if let Some(error) = head.extensions.get::<Error>() {
            let status = (self.status)(error.code).and_then(|status| StatusCode::from_u16(status).ok());
            head.status = status.unwrap_or(head.status);
            if let Some(json) = (self.body)(error) {
                head.headers.remove(header::CONTENT_LENGTH);
                body = Body::from(json.to_string());
            }
        }
        Response::from_parts(head, body)
    }
}

/// For an API whose errors are one line of text.
pub fn in_plain_text<T: OwnState>(routes: Routes<T>) -> Routes<T> {
    let (router, document) = routes.split_for_parts();
    let router = router.method_not_allowed_fallback(wrong_method);
    Routes::with_openapi(document)
        .merge(router.layer(map_response(async |response| as_plain_text(response))).into())
}

pub fn as_plain_text(response: Response) -> Response {
    let (mut head, mut body) = response.into_parts();
    if let Some(error) = head.extensions.get::<Error>() {
        body = Body::from(error.message.replace(char::is_control, " ") + "\n");
        head.headers.remove(header::CONTENT_LENGTH);
        head.headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
        head.headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    }
    Response::from_parts(head, body)
}

#[derive(Template)]
#[template(path = "refusal.html")]
struct RefusalPage<'a> {
    heading: &'a str,
    explanation: &'a str,
}

/// For a person in a browser: an error that would be JSON becomes a page.
pub fn as_page(response: Response) -> Response {
    let is_json = response.headers().get(header::CONTENT_TYPE).is_some_and(|kind| kind == "application/json");
    let Some(error) = response.extensions().get::<Error>().filter(|_| is_json) else { return response };
    let heading = match error.code {
        Code::BadLink => "This link no longer works",
        Code::NotFound => "There is nothing here",
        code if code.is_transient() => "This cannot be shown just now",
        _ => "This cannot be shown",
    };
    let Ok(page) = pages::card(&RefusalPage { heading, explanation: &error.message }) else {
        return response;
    };
    let ((mut head, _), (of_page, body)) = (response.into_parts(), page.into_parts());
    head.headers.remove(header::CONTENT_LENGTH);
    head.headers.extend(of_page.headers);
    Response::from_parts(head, body)
}

pub async fn no_such_route() -> Error {
    Code::NotFound.because("There is no such route. The API is described at /docs.")
}

pub async fn wrong_method(route: MatchedPath) -> Error {
    // A route that is one parameter and no more matches every mistyped path of one segment.
    if route.as_str().strip_prefix("/{").is_some_and(|rest| !rest.contains('/')) {
        return no_such_route().await;
    }
    Code::MethodNotAllowed
        .because("This route does not take that method. The Allow header lists those that it does.")
}

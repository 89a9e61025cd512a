//! Deadlines for S3 calls, and the one place that reads their failures.

use std::{error::Error, iter, time::Duration};

use aws_sdk_s3::{
    config::http::HttpResponse,
    error::{ProvideErrorMetadata, SdkError},
};

use crate::store::{StoreError, StoreResult};

/// One try of a call, at one endpoint.
pub type Attempt<T> = Result<T, Failure>;

#[derive(Debug)]
pub struct Failure {
    pub error: StoreError,
    pub outlook: Outlook,
    /// The status of the reply, if one came.
    pub status: Option<u16>,
    /// Whether the reply had an error code, as the store's own do and a proxy's do not.
    pub has_code: bool,
}

/// What another attempt can be expected to bring.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outlook {
    /// The store has spoken, and would say the same at any endpoint.
    Settled,
    /// This endpoint will refuse again.
    Refused,
    Passing,
    /// The store is alive, and asks for a pause.
    Busy,
    /// The deadline passed.
    Silent,
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        Self { error, outlook: Outlook::Settled, status: None, has_code: false }
    }
}

pub async fn within<T, E>(
    deadline: Duration,
    call: impl Future<Output = Result<T, SdkError<E>>>,
) -> Attempt<T>
where
    E: ProvideErrorMetadata + Error + 'static,
{
    let silent = |_| Failure { outlook: Outlook::Silent, ..timed_out().into() };
    tokio::time::timeout(deadline, Box::pin(call)).await.map_err(silent)?.map_err(classify)
}

pub fn timed_out() -> StoreError {
    StoreError::Unavailable("S3 did not answer in time".into())
}

pub fn unavailable(error: impl Error + 'static) -> StoreError {
    let causes = iter::successors(Some(&error as &dyn Error), |&error| error.source());
    StoreError::Unavailable(causes.map(ToString::to_string).collect::<Vec<_>>().join(": "))
}

pub fn unless_missing<T>(result: StoreResult<T>) -> StoreResult<()> {
    match result {
        Ok(_) | Err(StoreError::Missing) => Ok(()),
        Err(error) => Err(error),
    }
}

fn classify<E: ProvideErrorMetadata + Error + 'static>(error: SdkError<E>) -> Failure {
    // The SDK makes `NotFound` up for any 404 without a body.
    let code = error.code().filter(|code| *code != "NotFound");
    let (status, has_code) = (error.raw_response().map(|reply| reply.status().as_u16()), code.is_some());
    let (error, outlook) = match error.raw_response() {
        Some(reply) if has_code || !reply.status().is_success() => read(reply, code, error.message()),
        _ if matches!(error, SdkError::ConstructionFailure(_)) => (unavailable(error), Outlook::Refused),
        _ => (unavailable(error), Outlook::Passing),
    };
    Failure { error, outlook, status, has_code }
}

fn read(reply: &HttpResponse, code: Option<&str>, message: Option<&str>) -> (StoreError, Outlook) {
    let status = reply.status().as_u16();
    let said = [code, message].into_iter().flatten().collect::<Vec<_>>().join(": ");
    let answered = |hint: &str| {
        StoreError::Unavailable(format!("S3 answered {status} {said}").trim_end().to_owned() + hint)
    };
    // Garage has no code for it.
    let is_over_quota = code.is_some_and(|code| code.ends_with("QuotaExceeded"))
        || message.is_some_and(|message| message.contains("quota is reached"));
    match (code.unwrap_or_default(), status) {
        ("NoSuchKey" | "NoSuchUpload" | "NoSuchCORSConfiguration", _) => {
            (StoreError::Missing, Outlook::Settled)
        }
        ("InvalidPart" | "InvalidPartOrder" | "EntityTooSmall", _) => {
            (StoreError::PartsRefused, Outlook::Settled)
        }
        // Only bytes that the index lists are ever asked for.
        ("InvalidRange", _) => (StoreError::Damaged("it is cut short".into()), Outlook::Settled),
        ("NoSuchBucket", _) => {
            (StoreError::Unavailable("the bucket does not exist".into()), Outlook::Refused)
        }
        (code, _) if status == 429 || code.starts_with("SlowDown") => (answered(""), Outlook::Busy),
        _ if status == 507 || is_over_quota => (StoreError::Full, Outlook::Settled),
        ("AuthorizationHeaderMalformed" | "InvalidRegion" | "InvalidRegionName", _) | (_, 301) => {
            let hint = match region_named_by(reply) {
                Some(region) => format!(" (the bucket's region is {region}: check --s3-region)"),
                None => " (check --s3-region)".into(),
            };
            (answered(&hint), Outlook::Refused)
        }
        // The bytes changed on their way. Garage calls that `InvalidDigest`.
        ("BadDigest" | "InvalidDigest" | "XAmzContentSHA256Mismatch" | "IncompleteBody", _)
        | ("RequestTimeout" | "OperationAborted", _) => (answered(""), Outlook::Passing),
        ("", 404) => (answered(" with no error code (is a proxy answering in its place?)"), Outlook::Passing),
        (_, 403) => (answered(" (check the credentials)"), Outlook::Refused),
        // A completion reports its failure under a 200.
        (_, 200 | 408 | 500 | 502..) => (answered(""), Outlook::Passing),
        _ => (answered(""), Outlook::Refused),
    }
}

fn region_named_by(reply: &HttpResponse) -> Option<&str> {
    reply.headers().get("x-amz-bucket-region").or_else(|| {
        let document = str::from_utf8(reply.body().bytes()?).ok()?;
        Some(document.split_once("<Region>")?.1.split_once('<')?.0)
    })
}

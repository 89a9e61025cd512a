//! Deadlines for S3 calls, and the one place that reads their failures.

use std::{error::Error, iter, time::Duration};

use aws_sdk_s3::error::{ProvideErrorMetadata, SdkError};

use crate::store::{StoreError, StoreResult};

pub async fn within<T, E>(
    deadline: Duration,
    call: impl Future<Output = Result<T, SdkError<E>>>,
) -> StoreResult<T>
where
    E: ProvideErrorMetadata + Error + 'static,
{
    tokio::time::timeout(deadline, Box::pin(call)).await.map_err(|_| timed_out())?.map_err(classify)
}

pub fn timed_out() -> StoreError {
    StoreError::Unavailable("S3 did not answer in time".into())
}

pub fn unavailable(error: impl Error + 'static) -> StoreError {
    let causes = iter::successors(Some(&error as &dyn Error), |&error| error.source());
    StoreError::Unavailable(causes.map(ToString::to_string).collect::<Vec<_>>().join(": "))
}

fn classify<E: ProvideErrorMetadata + Error + 'static>(error: SdkError<E>) -> StoreError {
    let status = error.raw_response().map(|response| response.status().as_u16());
    match (error.code(), status) {
        (Some("NoSuchBucket"), _) => StoreError::Unavailable("the bucket does not exist".into()),
        (Some("NoSuchKey" | "NoSuchUpload" | "NotFound"), _) | (_, Some(404)) => StoreError::Missing,
        (Some("InvalidPart" | "InvalidPartOrder" | "EntityTooSmall"), _) => StoreError::PartsRefused,
        (_, Some(507)) => StoreError::Full,
        (code, Some(status)) if code.is_some() || status >= 400 => {
            let said = [code, error.message()].into_iter().flatten().collect::<Vec<_>>().join(": ");
            let hint = if status == 403 { " (check the credentials)" } else { "" };
            StoreError::Unavailable(format!("S3 answered {status} {said}").trim_end().to_owned() + hint)
        }
        _ => unavailable(error),
    }
}

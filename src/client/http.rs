//! The HTTP client under every command.

use std::time::Duration;

use reqwest::{RequestBuilder, Response};

use super::failure::{Failure, Refusal};

/// How long a request may go without a byte moving.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// Sends a request once. Anything but a 2xx reply is a failure.
pub async fn send(request: RequestBuilder) -> Result<Response, Failure> {
    let response = request.send().await?;
    if response.status().is_success() {
        Ok(response)
    } else {
        Err(Failure::Refused(Refusal::read(response).await))
    }
}

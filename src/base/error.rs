//! The one error type of the core. `http::error` gives each code its status.

use std::{fmt, time::Duration};

use super::clock::Timestamp;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. Clients see the name in snake case, so a variant is never renamed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Code {
    InvalidRequest,
    /// A well-formed request with a value that cannot be used.
    InvalidValue,
    Interrupted,
    TooLarge,
    FileTooLarge,
    MethodNotAllowed,
    UnsupportedMediaType,
    RangeNotSatisfiable,
    PreconditionFailed,
    RateLimited,

    Unauthenticated,
    BadSignature,
    BadBinding,
    StaleTimestamp,
    MissingScope,
    BadLink,
    NotOwner,
    Forbidden,
    BadBearerToken,
    /// The rules of a container do not allow it.
    AccessDenied,
    CrossSite,

    AccountNotFound,
    AccountExists,
    AccountSuspended,
    AccountUnpaid,
    AccountExpired,
    InviteRequired,
    RegistrationClosed,
    QuotaExceeded,
    ContainerFull,
    MetadataExists,
    MetadataQuotaExceeded,
    LimitReached,

    NotFound,
    Conflict,
    IdempotencyMismatch,
    UploadEnded,
    UploadBusy,
    WrongOffset,
    PartsMissing,
    SizeMismatch,
    ChecksumMismatch,

    Overloaded,
    /// The server is stopping, and has cut a request's body short.
    Stopping,
    IndexUnavailable,
    StoreUnavailable,
    StoreFull,
    /// Stored bytes do not have the digest that they came with.
    FileDamaged,
    Internal,
}

/// Facts that some APIs put on the wire beside the message.
#[derive(Clone, Debug)]
pub enum Detail {
    Invoice {
        expires_at: Timestamp,
        cost: f64,
    },
    MissingParts {
        numbers: Vec<u32>,
        last: u32,
    },
    RetryAfter(Duration),
    /// A body is taken only as it is to be stored.
    NoEncodings,
}

#[derive(Clone, Debug)]
pub struct Error {
    pub code: Code,
    /// A sentence for the client.
    pub message: String,
    pub detail: Option<Detail>,
    /// Internal text, for the operator alone.
    pub cause: Option<String>,
}

impl Code {
    pub fn because(self, message: impl Into<String>) -> Error {
        Error { code: self, message: message.into(), detail: None, cause: None }
    }

    /// Whether the same call may succeed later with nothing changed by the client.
    pub fn is_transient(self) -> bool {
        use Code::*;
        matches!(
            self,
            UploadBusy | Overloaded | Stopping | IndexUnavailable | StoreUnavailable | StoreFull | Internal
        )
    }
}

impl Error {
    pub fn invalid(message: impl Into<String>) -> Self {
        Code::InvalidRequest.because(message)
    }

    pub fn not_found(thing: &str) -> Self {
        Code::NotFound.because(format!("There is no such {thing}."))
    }

    pub fn damaged(cause: impl fmt::Display) -> Self {
        let why = "The stored bytes of this file are damaged. Uploading the same file again mends them.";
        Code::FileDamaged.because(why).caused_by(cause)
    }

    pub fn internal(cause: impl fmt::Display) -> Self {
        Code::Internal.because("The server failed. Its log has the cause.").caused_by(cause)
    }

    pub fn caused_by(self, cause: impl fmt::Display) -> Self {
        Self { cause: Some(cause.to_string()), ..self }
    }

    pub fn with(self, detail: Detail) -> Self {
        Self { detail: Some(detail), ..self }
    }
}

/// Includes the cause, so this is for logs and the terminal. A reply takes `message`.
impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.cause.as_ref().unwrap_or(&self.message))
    }
}

impl std::error::Error for Error {}

impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::internal(error)
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::internal(error)
    }
}

//! Whether the bucket is there, and whether it takes our writes.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use aws_sdk_s3::Client;
use tokio::sync::Mutex;

use super::{
    endpoints::Endpoints,
    errors::{Attempt, Failure, Outlook, unavailable, unless_missing, within},
};
use crate::store::{StoreError, StoreResult, keys};

/// Anybody may ask whether the server is ready, and the store may charge for each call.
const YES_LASTS: Duration = Duration::from_secs(30);
const NO_LASTS: Duration = Duration::from_secs(1);

/// One attempt to reach the bucket. A store that asks for a pause is there.
pub async fn reach(s3: Client, bucket: &str, prefix: &str, deadline: Duration) -> Attempt<()> {
    match within(deadline, s3.head_bucket().bucket(bucket).send()).await {
        // The reply to a HEAD has no body to say what is wrong. That to a listing has, but costs more.
        Err(Failure { status: Some(_), .. }) => {
            let listing = s3.list_objects_v2().bucket(bucket).prefix(keys::marks(prefix)).max_keys(1);
            match within(deadline, listing.encoding_type("url".into()).send()).await {
                Err(failure) if failure.outlook != Outlook::Busy => Err(failure),
                _ => Ok(()),
            }
        }
        answer => answer.map(drop),
    }
}

/// Opens a multipart upload and aborts it. That needs the right to write, and leaves no version behind.
pub struct WriteProbe {
    endpoints: Arc<Endpoints>,
    bucket: String,
    key: String,
    deadline: Duration,
    memory: Mutex<Memory>,
}

#[derive(Default)]
struct Memory {
    /// Until when it holds, and why the store takes no writes.
    verdict: Option<(Instant, Option<String>)>,
    /// An upload that is not aborted yet. No other is opened until it is.
    open_id: Option<String>,
}

impl WriteProbe {
    pub fn new(endpoints: Arc<Endpoints>, bucket: &str, prefix: &str, deadline: Duration) -> Arc<Self> {
        // Of the form of a private key, so that the sweep aborts what a crash leaves open.
        let key = format!("{prefix}/000/{:029}", 0);
        Arc::new(Self { endpoints, bucket: bucket.into(), key, deadline, memory: Mutex::default() })
    }

    /// Runs in a task of its own, so that a caller who gives up leaves no upload open.
    pub async fn ask(self: Arc<Self>) -> StoreResult<()> {
        let refusal = tokio::spawn(async move { self.refusal().await }).await.map_err(unavailable)?;
        refusal.map_or(Ok(()), |cause| {
            Err(StoreError::Unavailable(format!("cannot write to the bucket: {cause}")))
        })
    }

    async fn refusal(&self) -> Option<String> {
        let mut memory = self.memory.lock().await;
        if let Some((_, refusal)) = memory.verdict.as_ref().filter(|(until, _)| Instant::now() < *until) {
            return refusal.clone();
        }
        let (lasts, refusal) = match self.write(&mut memory.open_id).await {
            Err(StoreError::Unavailable(cause)) => (NO_LASTS, Some(cause)),
            // A full bucket still serves downloads, and the deletions that make room.
            _ => (YES_LASTS, None),
        };
        memory.verdict = Some((Instant::now() + lasts, refusal.clone()));
        refusal
    }

    async fn write(&self, open_id: &mut Option<String>) -> StoreResult<()> {
        self.abort(open_id).await?;
        let open = |s3: Client| async move {
            let call = s3.create_multipart_upload().bucket(&self.bucket).key(&self.key);
            match within(self.deadline, call.send()).await {
                Err(failure) if failure.outlook == Outlook::Busy => Ok(None),
                reply => Ok(reply?.upload_id),
            }
        };
        *open_id = self.endpoints.call(open).await?;
        self.abort(open_id).await
    }

    async fn abort(&self, open_id: &mut Option<String>) -> StoreResult<()> {
        if let Some(id) = open_id.as_deref() {
            let abort = |s3: Client| {
                let call = s3.abort_multipart_upload().bucket(&self.bucket).key(&self.key).upload_id(id);
                within(self.deadline, call.send())
            };
            unless_missing(self.endpoints.call(abort).await)?;
        }
        *open_id = None;
        Ok(())
    }
}

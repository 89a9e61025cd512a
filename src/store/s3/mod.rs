//! The store on S3 and the services that imitate it.

mod client;
mod cors;
mod endpoints;
mod errors;
mod listing;
mod probes;
mod sums;

use std::{error::Error, ops::Range, sync::Arc, time::Duration};

use anyhow::anyhow;
use async_trait::async_trait;
use aws_sdk_s3::{
    Client,
    error::{ProvideErrorMetadata, SdkError},
    presigning::{PresignedRequest, PresigningConfig},
    primitives::{ByteStream, Length},
    types::{CompletedMultipartUpload, CompletedPart},
};
use futures_util::{StreamExt, stream};
use tokio::sync::{Semaphore, SemaphorePermit};

use self::{
    endpoints::Endpoints,
    errors::{Attempt, timed_out, unavailable, unless_missing, within},
    probes::WriteProbe,
    sums::Sums,
};
use super::{
    Chunks, Entry, Multipart, Part, Presentation, Spooled, Store, StoreError, StoreResult, spool::Held,
};
use crate::config::{KIB, MIB, S3Settings};

const SEND_BUFFER_BYTES: usize = 128 * 1024;
/// What all files on their way to S3 may buffer. The others wait in their spools, and so hold back their clients.
const SEND_BUDGET_BYTES: usize = 16 * 1024 * 1024;
/// About what the SDK and its connection hold of one large file.
const BUFFERED_PER_FILE: u64 = MIB;
/// The slowest link to the store that deadlines allow for, in bytes a second.
const SLOWEST_LINK: u64 = 128 * KIB;
/// AWS may take minutes to join a large object.
const COMPLETION: Duration = Duration::from_secs(20 * 60);

pub struct S3 {
    endpoints: Arc<Endpoints>,
    write_probe: Arc<WriteProbe>,
    bucket: String,
    prefix: String,
    request_timeout: Duration,
    sends_crc32: bool,
    send_budget: Semaphore,
}

impl S3 {
    /// One endpoint that answers is enough to start with.
    pub async fn open(bucket: &str, settings: &S3Settings) -> anyhow::Result<Self> {
        let endpoints = Arc::new(Endpoints::connect(bucket, settings).await);
        let store = Self {
            write_probe: WriteProbe::new(
                endpoints.clone(),
                bucket,
                &settings.s3_prefix,
                settings.s3_request_timeout,
            ),
            endpoints,
            sends_crc32: settings.s3_checksums,
            bucket: bucket.into(),
            prefix: settings.s3_prefix.clone(),
            request_timeout: settings.s3_request_timeout,
            send_budget: Semaphore::new(SEND_BUDGET_BYTES),
        };
        match store.ping().await {
            Ok(()) => Ok(store),
            Err(error) => Err(anyhow!(
                "cannot reach the {}: {}",
                store.describe(),
                crate::base::error::Error::from(error)
            )),
        }
    }

    /// A call that sends no file and has little work to do.
    async fn quickly<T, E, F>(&self, call: impl Fn(Client) -> F) -> StoreResult<T>
    where
        F: Future<Output = Result<T, SdkError<E>>>,
        E: ProvideErrorMetadata + Error + 'static,
    {
        self.endpoints.call(|s3| within(self.request_timeout, call(s3))).await
    }

    /// A call that sends `body`, which it is given afresh for each attempt, with its MD5 and perhaps its CRC32.
    async fn sending<T, E, F>(
        &self,
        body: &Spooled,
        call: impl Fn(Client, ByteStream, String, Option<String>) -> F,
    ) -> StoreResult<T>
    where
        F: Future<Output = Result<T, SdkError<E>>>,
        E: ProvideErrorMetadata + Error + 'static,
    {
        let turn = self.turn_to_send(body).await;
        let (Sums { md5, crc32 }, call) = (&Sums::of(body).await?, &call);
        drop(turn);
        let attempt = |s3| async move {
            let _turn = self.turn_to_send(body).await;
            let call = call(s3, stream_of(body).await?, md5.clone(), self.sends_crc32.then(|| crc32.clone()));
            within(self.time_for(body.len()), call).await
        };
        self.endpoints.call(attempt).await
    }

    /// Comes before the call's deadline starts. A body that is small enough to be in memory does not wait.
    async fn turn_to_send(&self, body: &Spooled) -> Option<SemaphorePermit<'_>> {
        match body.held {
            Held::Memory(_) => None,
            Held::File(_) => {
                self.send_budget.acquire_many(body.len().min(BUFFERED_PER_FILE) as u32).await.ok()
            }
        }
    }

    fn time_for(&self, bytes: u64) -> Duration {
        self.request_timeout + Duration::from_secs(bytes / SLOWEST_LINK)
    }
}

#[async_trait]
impl Store for S3 {
    fn describe(&self) -> String {
        let names: Vec<&str> = self.endpoints.iter().map(|endpoint| endpoint.name.as_str()).collect();
        format!("S3 bucket {} at {}", self.bucket, names.join(", "))
    }

    fn name(&self) -> String {
        format!("S3 bucket {}", self.bucket)
    }

    fn private_prefix(&self) -> &str {
        &self.prefix
    }

    fn stream_part_size(&self) -> u64 {
        8 * MIB
    }

    fn endpoint_health(&self) -> Vec<(String, bool)> {
        self.endpoints.iter().map(|endpoint| (endpoint.name.clone(), endpoint.health.is_up())).collect()
    }

    async fn ping(&self) -> StoreResult<()> {
        self.endpoints.call(|s3| probes::reach(s3, &self.bucket, &self.prefix, self.request_timeout)).await
    }

    async fn probe_writing(&self) -> StoreResult<()> {
        self.write_probe.clone().ask().await
    }

    async fn put(&self, key: &str, body: Spooled) -> StoreResult<()> {
        let call = |s3: Client, bytes, md5, crc32| {
            let call = s3.put_object().bucket(&self.bucket).key(key).body(bytes);
            call.content_md5(md5).set_checksum_crc32(crc32).customize().disable_payload_signing().send()
        };
        self.sending(&body, call).await.map(drop)
    }

    async fn read(&self, key: &str, range: Range<u64>) -> StoreResult<Chunks> {
        let bytes = format!("bytes={}-{}", range.start, range.end - 1);
        let reply =
            self.quickly(|s3| s3.get_object().bucket(&self.bucket).key(key).range(&bytes).send()).await?;
        let size = reply.content_range().and_then(|range| range.rsplit_once('/')?.1.parse::<u64>().ok());
        if size.is_some_and(|size| size < range.end) {
            return Err(StoreError::Damaged(format!("{key} is cut short")));
        }
        if reply.content_length.is_some_and(|length| length.cast_unsigned() != range.end - range.start) {
            return Err(StoreError::Unavailable(format!("S3 sent the wrong number of bytes of {key}")));
        }
        let patience = self.request_timeout;
        let next = move |mut body: ByteStream| async move {
            let chunk = tokio::time::timeout(patience, body.try_next()).await.map_err(|_| timed_out())?;
            Ok(chunk.map_err(unavailable)?.map(|chunk| (chunk, body)))
        };
        Ok(stream::try_unfold(reply.body, next).boxed())
    }

    /// By listing, because HEAD on an absent key is 403 on some stores and has no body to say why.
    async fn size(&self, key: &str) -> StoreResult<Option<u64>> {
        self.size_of(key).await
    }

    async fn list(&self, prefix: &str) -> StoreResult<Vec<String>> {
        Ok(self.objects_under(prefix).await?.into_iter().map(|entry| entry.key).collect())
    }

    async fn private_objects(&self, from: Option<String>) -> StoreResult<(Vec<Entry>, Option<String>)> {
        self.page_of_objects(&format!("{}/", self.prefix), from).await
    }

    async fn multiparts(&self) -> StoreResult<Vec<Entry>> {
        self.dated_multiparts().await
    }

    /// One key at a time: stores disagree on the checksum that a batch must carry.
    async fn delete(&self, key: &str) -> StoreResult<()> {
        unless_missing(self.quickly(|s3| s3.delete_object().bucket(&self.bucket).key(key).send()).await)
    }

    async fn open_multipart(&self, key: &str) -> StoreResult<String> {
        let reply =
            self.quickly(|s3| s3.create_multipart_upload().bucket(&self.bucket).key(key).send()).await?;
        reply.upload_id.ok_or_else(|| lacks("an upload id"))
    }

    async fn put_part(&self, upload: &Multipart, number: u32, body: Spooled) -> StoreResult<Part> {
        let call = |s3: Client, bytes, md5, crc32| {
            let call = s3.upload_part().bucket(&self.bucket).key(&upload.key).upload_id(&upload.id);
            let call = call.part_number(number.cast_signed()).body(bytes);
            call.content_md5(md5).set_checksum_crc32(crc32).customize().disable_payload_signing().send()
        };
        let etag = self.sending(&body, call).await?.e_tag.ok_or_else(|| lacks("an ETag"))?;
        Ok(Part { number, size: body.len(), etag: etag.trim_matches('"').into() })
    }

    async fn list_parts(&self, upload: &Multipart) -> StoreResult<Vec<Part>> {
        let parts = self.parts_of(upload).await?;
        // SeaweedFS lists an upload that is gone as one that has no parts.
        if parts.is_empty() && self.multiparts_under(&upload.key).await?.is_empty() {
            return Err(StoreError::Missing);
        }
        Ok(parts)
    }

    async fn complete(&self, upload: &Multipart, parts: &[Part]) -> StoreResult<()> {
        let completed = |part: &Part| {
            let etag = format!("\"{}\"", part.etag);
            CompletedPart::builder().part_number(part.number.cast_signed()).e_tag(etag).build()
        };
        let list = CompletedMultipartUpload::builder()
            .set_parts(Some(parts.iter().map(completed).collect()))
            .build();
        let deadline = self.time_for(parts.iter().map(|part| part.size).sum()).min(COMPLETION);
        let call = |s3: Client| {
            let call = s3.complete_multipart_upload().bucket(&self.bucket).key(&upload.key);
            within(deadline, call.upload_id(&upload.id).multipart_upload(list.clone()).send())
        };
        self.endpoints.call(call).await.map(drop)
    }

    async fn abort(&self, upload: &Multipart) -> StoreResult<()> {
        let call = |s3: Client| {
            s3.abort_multipart_upload().bucket(&self.bucket).key(&upload.key).upload_id(&upload.id).send()
        };
        unless_missing(self.quickly(call).await)
    }

    async fn abort_multiparts(&self, key: &str) -> StoreResult<()> {
        for (upload, _) in self.multiparts_under(key).await? {
            if upload.key == key {
                self.abort(&upload).await?;
            }
        }
        Ok(())
    }

    fn can_presign(&self) -> bool {
        true
    }

    async fn presign_part(
        &self,
        upload: &Multipart,
        number: u32,
        size: u64,
        life: Duration,
    ) -> StoreResult<Option<String>> {
        let call =
            self.endpoints.signer().upload_part().bucket(&self.bucket).key(&upload.key).upload_id(&upload.id);
        let call = call.part_number(number.cast_signed()).content_length(size.cast_signed());
        url_of(within(self.request_timeout, call.presigned(presigning(life)?)).await)
    }

    async fn presign_download(
        &self,
        key: &str,
        shown: Presentation,
        life: Duration,
    ) -> StoreResult<Option<String>> {
        let call = self.endpoints.signer().get_object().bucket(&self.bucket).key(key);
        let call =
            call.response_content_type(shown.content_type).response_content_disposition(shown.disposition);
        url_of(within(self.request_timeout, call.presigned(presigning(life)?)).await)
    }
}

async fn stream_of(body: &Spooled) -> StoreResult<ByteStream> {
    match &body.held {
        Held::Memory(bytes) => Ok(bytes.clone().into()),
        Held::File(file) => {
            let source = ByteStream::read_from().path(file.path()).length(Length::Exact(body.len()));
            source.buffer_size(SEND_BUFFER_BYTES).build().await.map_err(unavailable)
        }
    }
}

fn presigning(life: Duration) -> StoreResult<PresigningConfig> {
    PresigningConfig::expires_in(life).map_err(unavailable)
}

fn url_of(signed: Attempt<PresignedRequest>) -> StoreResult<Option<String>> {
    signed.map(|request| Some(request.uri().into())).map_err(|failure| failure.error)
}

fn lacks(what: &str) -> StoreError {
    StoreError::Unavailable(format!("S3 answered without {what}"))
}

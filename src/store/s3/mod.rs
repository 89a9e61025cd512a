//! The store on S3 and the services that imitate it.

mod client;
mod cors;
mod errors;

use std::{ops::Range, time::Duration};

use anyhow::bail;
use async_trait::async_trait;
use aws_sdk_s3::{
    Client,
    presigning::PresigningConfig,
    primitives::{ByteStream, Length},
    types::{CompletedMultipartUpload, CompletedPart},
};
use futures_util::{StreamExt, stream};

use self::errors::{COMPLETION, QUICK, time_to_send, timed_out, unavailable, within};
use super::{Chunks, Multipart, Part, Presentation, Spooled, Store, StoreError, StoreResult, spool::Held};
use crate::config::{MIB, S3Settings};

const SEND_BUFFER_BYTES: usize = 256 * 1024;

pub struct S3 {
    client: Client,
    signer: Client,
    bucket: String,
    prefix: String,
    endpoint: String,
}

impl S3 {
    pub async fn open(bucket: &str, settings: &S3Settings) -> anyhow::Result<Self> {
        let (client, signer) = client::connect(settings).await;
        let endpoint = settings.s3_endpoint.clone().unwrap_or_else(|| "AWS".into());
        let store =
            Self { client, signer, bucket: bucket.into(), prefix: settings.s3_prefix.clone(), endpoint };
        match store.ping().await {
            Ok(()) => Ok(store),
            Err(StoreError::Unavailable(cause)) => bail!("cannot reach the {}: {cause}", store.describe()),
            Err(_) => bail!("the {} does not exist", store.describe()),
        }
    }
}

#[async_trait]
impl Store for S3 {
    fn describe(&self) -> String {
        format!("S3 bucket {} at {}", self.bucket, self.endpoint)
    }

    fn private_prefix(&self) -> &str {
        &self.prefix
    }

    fn stream_part_size(&self) -> u64 {
        8 * MIB
    }

    async fn ping(&self) -> StoreResult<()> {
        within(QUICK, self.client.head_bucket().bucket(&self.bucket).send()).await.map(drop)
    }

    async fn put(&self, key: &str, body: Spooled) -> StoreResult<()> {
        let call = self.client.put_object().bucket(&self.bucket).key(key).body(stream_of(&body).await?);
        within(time_to_send(body.len()), call.customize().disable_payload_signing().send()).await.map(drop)
    }

    async fn read(&self, key: &str, range: Range<u64>) -> StoreResult<Chunks> {
        let call = self.client.get_object().bucket(&self.bucket).key(key);
        let reply =
            within(QUICK, call.range(format!("bytes={}-{}", range.start, range.end - 1)).send()).await?;
        if reply.content_length.is_some_and(|length| length.cast_unsigned() != range.end - range.start) {
            return Err(StoreError::Unavailable(format!("S3 sent the wrong number of bytes of {key}")));
        }
        let next = async |mut body: ByteStream| {
            let chunk = tokio::time::timeout(QUICK, body.try_next()).await.map_err(|_| timed_out())?;
            Ok(chunk.map_err(unavailable)?.map(|chunk| (chunk, body)))
        };
        Ok(stream::try_unfold(reply.body, next).boxed())
    }

    /// By listing, because HEAD on an absent key is 403 on some stores and has no body to say why.
    async fn size(&self, key: &str) -> StoreResult<Option<u64>> {
        let call = self.client.list_objects_v2().bucket(&self.bucket).prefix(key).max_keys(1);
        let listing = within(QUICK, call.send()).await?;
        let object = listing.contents().iter().find(|object| object.key() == Some(key));
        Ok(object.and_then(|object| object.size).map(i64::cast_unsigned))
    }

    async fn list(&self, prefix: &str) -> StoreResult<Vec<String>> {
        let (mut keys, mut token) = (Vec::new(), None);
        loop {
            let call = self.client.list_objects_v2().bucket(&self.bucket).prefix(prefix);
            let page = within(QUICK, call.set_continuation_token(token).send()).await?;
            keys.extend(page.contents.into_iter().flatten().filter_map(|object| object.key));
            token = page.next_continuation_token.filter(|_| page.is_truncated == Some(true));
            if token.is_none() {
                return Ok(keys);
            }
        }
    }

    /// One key at a time: stores disagree on the checksum that a batch must carry.
    async fn delete(&self, key: &str) -> StoreResult<()> {
        unless_missing(within(QUICK, self.client.delete_object().bucket(&self.bucket).key(key).send()).await)
    }

    async fn open_multipart(&self, key: &str) -> StoreResult<String> {
        let reply =
            within(QUICK, self.client.create_multipart_upload().bucket(&self.bucket).key(key).send()).await?;
        reply.upload_id.ok_or_else(|| lacks("an upload id"))
    }

    async fn put_part(&self, upload: &Multipart, number: u32, body: Spooled) -> StoreResult<Part> {
        let call = self.client.upload_part().bucket(&self.bucket).key(&upload.key).upload_id(&upload.id);
        let call = call.part_number(number.cast_signed()).body(stream_of(&body).await?);
        let reply =
            within(time_to_send(body.len()), call.customize().disable_payload_signing().send()).await?;
        let etag = reply.e_tag().ok_or_else(|| lacks("an ETag"))?;
        Ok(Part { number, size: body.len(), etag: etag.trim_matches('"').into() })
    }

    async fn list_parts(&self, upload: &Multipart) -> StoreResult<Vec<Part>> {
        let (mut parts, mut marker) = (Vec::new(), None);
        loop {
            let call = self.client.list_parts().bucket(&self.bucket).key(&upload.key).upload_id(&upload.id);
            let page = within(QUICK, call.set_part_number_marker(marker).send()).await?;
            parts.extend(page.parts().iter().filter_map(|part| {
                let etag = part.e_tag()?.trim_matches('"').into();
                Some(Part {
                    number: part.part_number?.cast_unsigned(),
                    size: part.size?.cast_unsigned(),
                    etag,
                })
            }));
            // Some stores send a marker on the last page too.
            marker = page.next_part_number_marker.filter(|_| page.is_truncated == Some(true));
            if marker.is_none() {
                return Ok(parts);
            }
        }
    }

    async fn complete(&self, upload: &Multipart, parts: &[Part]) -> StoreResult<()> {
        let completed = |part: &Part| {
            CompletedPart::builder()
                .part_number(part.number.cast_signed())
                .e_tag(format!("\"{}\"", part.etag))
                .build()
        };
        let list = CompletedMultipartUpload::builder()
            .set_parts(Some(parts.iter().map(completed).collect()))
            .build();
        let call = self.client.complete_multipart_upload().bucket(&self.bucket).key(&upload.key);
        within(COMPLETION, call.upload_id(&upload.id).multipart_upload(list).send()).await.map(drop)
    }

    async fn abort_multiparts(&self, key: &str) -> StoreResult<()> {
        let listing =
            within(QUICK, self.client.list_multipart_uploads().bucket(&self.bucket).prefix(key).send());
        let open = listing.await?.uploads.into_iter().flatten().filter(|upload| upload.key() == Some(key));
        for id in open.filter_map(|upload| upload.upload_id) {
            let call = self.client.abort_multipart_upload().bucket(&self.bucket).key(key).upload_id(id);
            unless_missing(within(QUICK, call.send()).await)?;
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
        let call = self.signer.upload_part().bucket(&self.bucket).key(&upload.key).upload_id(&upload.id);
        let call = call.part_number(number.cast_signed()).content_length(size.cast_signed());
        Ok(Some(within(QUICK, call.presigned(presigning(life)?)).await?.uri().into()))
    }

    async fn presign_download(
        &self,
        key: &str,
        shown: Presentation,
        life: Duration,
    ) -> StoreResult<Option<String>> {
        let call = self.signer.get_object().bucket(&self.bucket).key(key);
        let call =
            call.response_content_type(shown.content_type).response_content_disposition(shown.disposition);
        Ok(Some(within(QUICK, call.presigned(presigning(life)?)).await?.uri().into()))
    }
}

/// A body that the SDK can send again if the first attempt fails.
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

fn unless_missing<T>(result: StoreResult<T>) -> StoreResult<()> {
    match result {
        Ok(_) | Err(StoreError::Missing) => Ok(()),
        Err(error) => Err(error),
    }
}

fn lacks(what: &str) -> StoreError {
    StoreError::Unavailable(format!("S3 answered without {what}"))
}

//! S3's listings, read to their last page.
//!
//! Keys are asked for in URL encoding, since somebody else's may hold a character that XML cannot.

use aws_sdk_s3::{primitives::DateTime, types::EncodingType};
use percent_encoding::percent_decode_str;

use super::S3;
use crate::{
    base::clock::Timestamp,
    store::{Entry, Multipart, Part, StoreError, StoreResult},
};

impl S3 {
    pub(super) async fn size_of(&self, key: &str) -> StoreResult<Option<u64>> {
        let call = |s3: aws_sdk_s3::Client| {
            s3.list_objects_v2()
                .bucket(&self.bucket)
                .prefix(key)
                .max_keys(1)
                .encoding_type(EncodingType::Url)
                .send()
        };
        let page = self.quickly(call).await?;
        let object = page.contents.into_iter().flatten().find_map(|object| {
            object.size.filter(|_| decoded(object.key, &page.encoding_type).as_deref() == Some(key))
        });
        Ok(object.map(i64::cast_unsigned))
    }

    pub(super) async fn objects_under(&self, prefix: &str) -> StoreResult<Vec<Entry>> {
        let (mut entries, mut token) = (Vec::new(), None);
        loop {
            let (page, next) = self.page_of_objects(prefix, token).await?;
            entries.extend(page);
            token = next;
            if token.is_none() {
                return Ok(entries);
            }
        }
    }

    pub(super) async fn page_of_objects(
        &self,
        prefix: &str,
        token: Option<String>,
    ) -> StoreResult<(Vec<Entry>, Option<String>)> {
        let call = |s3: aws_sdk_s3::Client| {
            s3.list_objects_v2()
                .bucket(&self.bucket)
                .prefix(prefix)
                .encoding_type(EncodingType::Url)
                .set_continuation_token(token.clone())
                .send()
        };
        let page = self.quickly(call).await?;
        let entries = page.contents.into_iter().flatten().filter_map(|object| {
            let key = decoded(object.key, &page.encoding_type)?;
            Some(Entry { key, multipart_id: None, modified: time(object.last_modified) })
        });
        Ok((entries.collect(), page.next_continuation_token.filter(|_| page.is_truncated == Some(true))))
    }

    pub(super) async fn dated_multiparts(&self) -> StoreResult<Vec<Entry>> {
        let mut entries = Vec::new();
        for (upload, initiated) in self.multiparts_under("").await? {
            let began =
                if initiated.is_some() { initiated } else { self.time_of_first_part(&upload).await? };
            entries.push(Entry { key: upload.key, multipart_id: Some(upload.id), modified: time(began) });
        }
        Ok(entries)
    }

    /// SeaweedFS 4.18 does not say when an upload began.
    async fn time_of_first_part(&self, upload: &Multipart) -> StoreResult<Option<DateTime>> {
        let call = |s3: aws_sdk_s3::Client| {
            s3.list_parts().bucket(&self.bucket).key(&upload.key).upload_id(&upload.id).max_parts(1).send()
        };
        match self.quickly(call).await {
            Err(StoreError::Missing) => Ok(None),
            page => Ok(page?.parts().first().and_then(|part| part.last_modified)),
        }
    }

    /// Each with the time at which it began. MinIO takes `prefix` for a whole key, unless it is empty.
    pub(super) async fn multiparts_under(
        &self,
        prefix: &str,
    ) -> StoreResult<Vec<(Multipart, Option<DateTime>)>> {
        let (mut uploads, mut markers) = (Vec::new(), (None, None));
        loop {
            let call = |s3: aws_sdk_s3::Client| {
                let call = s3.list_multipart_uploads().bucket(&self.bucket).prefix(prefix);
                let call = call.encoding_type(EncodingType::Url);
                call.set_key_marker(markers.0.clone()).set_upload_id_marker(markers.1.clone()).send()
            };
            let page = self.quickly(call).await?;
            for upload in page.uploads.into_iter().flatten() {
                if let (Some(key), Some(id)) = (decoded(upload.key, &page.encoding_type), upload.upload_id) {
                    uploads.push((Multipart { key, id }, upload.initiated));
                }
            }
            // SeaweedFS sends only the second marker.
            let next = (decoded(page.next_key_marker, &page.encoding_type), page.next_upload_id_marker);
            if page.is_truncated != Some(true) || next == markers {
                return Ok(uploads);
            }
            markers = next;
        }
    }

    pub(super) async fn parts_of(&self, upload: &Multipart) -> StoreResult<Vec<Part>> {
        let (mut parts, mut marker) = (Vec::new(), None);
        loop {
            let call = |s3: aws_sdk_s3::Client| {
                let call = s3.list_parts().bucket(&self.bucket).key(&upload.key).upload_id(&upload.id);
                call.set_part_number_marker(marker.clone()).send()
            };
            let page = self.quickly(call).await?;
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
}

/// A store that does not know the encoding sends keys as they are, and names none.
fn decoded(key: Option<String>, encoding: &Option<EncodingType>) -> Option<String> {
    match encoding {
        Some(EncodingType::Url) => {
            Some(percent_decode_str(&key?.replace('+', " ")).decode_utf8_lossy().into())
        }
        _ => key,
    }
}

/// What has no time counts as new, and so is never swept.
fn time(time: Option<DateTime>) -> Timestamp {
    time.and_then(|time| time.to_millis().ok()).map_or_else(Timestamp::now, Timestamp::from_millis)
}

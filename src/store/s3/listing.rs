//! S3's listings, read to their last page.

use aws_sdk_s3::primitives::DateTime;

use super::S3;
use crate::{
    clock::Timestamp,
    store::{Entry, Multipart, Part, StoreResult},
};

impl S3 {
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
                .set_continuation_token(token.clone())
                .send()
        };
        let page = self.quickly(call).await?;
        let entries = page.contents.into_iter().flatten().filter_map(|object| {
            Some(Entry { key: object.key?, multipart_id: None, modified: time(object.last_modified) })
        });
        Ok((entries.collect(), page.next_continuation_token.filter(|_| page.is_truncated == Some(true))))
    }

    pub(super) async fn multiparts_under(&self, prefix: &str) -> StoreResult<Vec<Entry>> {
        let (mut entries, mut markers) = (Vec::new(), (None, None));
        loop {
            let call = |s3: aws_sdk_s3::Client| {
                let call = s3.list_multipart_uploads().bucket(&self.bucket).prefix(prefix);
                call.set_key_marker(markers.0.clone()).set_upload_id_marker(markers.1.clone()).send()
            };
            let page = self.quickly(call).await?;
            entries.extend(page.uploads.into_iter().flatten().filter_map(|upload| {
                let modified = time(upload.initiated);
                Some(Entry { key: upload.key?, multipart_id: Some(upload.upload_id?), modified })
            }));
            // SeaweedFS sends only the second marker.
            let next = (page.next_key_marker, page.next_upload_id_marker);
            if page.is_truncated != Some(true) || next == markers {
                return Ok(entries);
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

/// What has no time counts as new, and so is never swept.
fn time(time: Option<DateTime>) -> Timestamp {
    time.and_then(|time| time.to_millis().ok()).map_or_else(Timestamp::now, Timestamp::from_millis)
}

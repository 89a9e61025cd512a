//! What time and other programs do to stored bytes.

use std::{collections::BTreeMap, fs};

use super::*;

#[derive(Clone, Copy, Debug)]
pub enum Harm {
    FlippedBit,
    Truncation,
    Loss,
}

impl Storage {
    /// Harms the only stored copy of `bytes`, which it knows by their number.
    pub(super) async fn harm(&self, bytes: &[u8], harm: Harm) {
        let mut left = bytes.to_vec();
        match harm {
            Harm::FlippedBit => left[bytes.len() / 2] ^= 1,
            Harm::Truncation => left.truncate(bytes.len() / 2),
            Harm::Loss => left.clear(),
        }
        let (index, inline) = (Index::of(self), format!("size = {} AND bytes IS NOT NULL", bytes.len()));
        if index.count(&format!("blobs WHERE {inline}")).await > 0 {
            return index
                .execute(&format!("UPDATE blobs SET bytes = {} WHERE {inline}", index.literal(&left)))
                .await;
        }
        let mut key = self.key_of_size(bytes.len()).await;
        // On disk, an object that came in parts is a directory of them.
        let parts = files_under(&self.data_dir().join("store").join(&key));
        if let Some((part, _)) = parts.iter().find(|(_, size)| **size == bytes.len() as u64) {
            key = format!("{key}/{part}");
        }
        if left.is_empty() { self.lose(&key).await } else { self.plant(&key, &left).await }
    }

    /// As a lifecycle rule does.
    pub(super) async fn drop_multipart_uploads(&self) {
        let keys = self.unfinished().await;
        assert!(!keys.is_empty(), "no upload has parts");
        if !self.pairing.s3 {
            for upload in fs::read_dir(self.data_dir().join("store/multipart")).unwrap() {
                fs::remove_dir_all(upload.unwrap().path()).unwrap();
            }
            return;
        }
        let s3 = s3_client();
        for key in keys {
            for upload in
                s3.list_multipart_uploads().bucket(BUCKET).prefix(&key).send().await.unwrap().uploads()
            {
                let abort = s3.abort_multipart_upload().bucket(BUCKET).key(&key);
                abort.upload_id(upload.upload_id().unwrap()).send().await.unwrap();
            }
        }
    }

    pub(super) async fn bytes_at(&self, key: &str) -> Option<Vec<u8>> {
        if !self.pairing.s3 {
            return fs::read(self.data_dir().join("store").join(key)).ok();
        }
        let object = s3_client().get_object().bucket(BUCKET).key(key).send().await.ok()?;
        Some(object.body.collect().await.ok()?.to_vec())
    }

    /// The marks that indexes have left in the store, by key.
    pub async fn index_marks(&self) -> BTreeMap<String, Option<Vec<u8>>> {
        let prefix = format!("{}/index-", self.private_prefix());
        let keys: Vec<String> = if self.pairing.s3 {
            let listing = s3_client().list_objects_v2().bucket(BUCKET).prefix(&prefix).send().await.unwrap();
            listing.contents().iter().map(|object| object.key().unwrap().to_owned()).collect()
        } else {
            files_under(&self.data_dir().join("store")).into_keys().collect()
        };
        let mut marks = BTreeMap::new();
        for key in keys.into_iter().filter(|key| key.starts_with(&prefix)) {
            marks.insert(key.clone(), self.bytes_at(&key).await);
        }
        marks
    }
}

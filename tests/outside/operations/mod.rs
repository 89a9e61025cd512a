//! Running a deployment: checking it, watching it, losing its services, restarting it and moving it.

mod admin;
mod check;
mod connections;
mod crowds;
mod endpoints;
pub mod estate;
mod migrate;
pub mod monitoring;
mod outages;
mod restarts;
mod sweep;
pub mod tls;
pub mod upgrades;
mod webhooks;

use std::fs;

use crate::support::*;

pub const ADMIN_TOKEN: &str = "the-operators-token-for-these-tests";

impl Gateway {
    /// `keystow check ARGS` on this server's storage.
    pub async fn check(&self, args: &[&str]) -> Finished {
        run(self.storage.command().arg("check").args(args)).await
    }
}

impl Finished {
    /// The check failed, and one of its lines begins with `kind` and holds `words`.
    #[track_caller]
    pub fn expect_problem(self, kind: &str, words: &str) -> Self {
        let names_it = |line: &str| line.starts_with(kind) && line.contains(words);
        assert!(self.stdout.lines().any(names_it), "expected {kind} and `{words}`: {self:#?}");
        self.expect_failure("problems found")
    }
}

/// Changes to the store behind the server's back.
impl Storage {
    pub async fn plant(&self, key: &str, bytes: &[u8]) {
        if self.pairing.s3 {
            s3_client()
                .put_object()
                .bucket(BUCKET)
                .key(key)
                .body(bytes.to_vec().into())
                .send()
                .await
                .unwrap();
        } else {
            let path = self.data_dir().join("store").join(key);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, bytes).unwrap();
        }
    }

    async fn plant_multipart(&self, key: &str) {
        if self.pairing.s3 {
            let upload = s3_client().create_multipart_upload().bucket(BUCKET).key(key).send().await.unwrap();
            let part = s3_client().upload_part().bucket(BUCKET).key(key).set_upload_id(upload.upload_id);
            part.part_number(1).body(b"part".to_vec().into()).send().await.unwrap();
        } else {
            self.plant(&format!("multipart/{}/00001.4.aa", key.replace('/', "-")), b"part").await;
        }
    }

    pub async fn lose(&self, key: &str) {
        if self.pairing.s3 {
            s3_client().delete_object().bucket(BUCKET).key(key).send().await.unwrap();
        } else {
            fs::remove_file(self.data_dir().join("store").join(key)).unwrap();
        }
    }

    /// A key that the gateway could have made.
    pub fn private_key(&self) -> String {
        format!("{}/{}/{}", self.private_prefix(), unique_hex(3), unique_hex(29))
    }

    pub async fn key_of_size(&self, size: usize) -> String {
        let found = self.objects().await.into_iter().find(|(_, found)| *found == size as u64);
        found.expect("an object of that size").0
    }
}

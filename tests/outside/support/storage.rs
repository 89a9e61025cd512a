//! An index and a store that belong to one test, and go when it ends.
//!
//! Each test has a database of its own, but all share one bucket, because SeaweedFS allots volumes to every
//! bucket. A test's keys all begin with its `id`: the private prefix does, and so do its file handles.

use std::{
    collections::BTreeMap,
    env, fs,
    path::{Path, PathBuf},
};

use aws_sdk_s3::config::{BehaviorVersion, Credentials, Region, RequestChecksumCalculation};
use sqlx::{AssertSqlSafe, Connection, PgConnection, SqliteConnection};
use tempfile::TempDir;
use tokio::process::Command;

use super::{
    Pairing, S3_REGION,
    http::assert_loopback,
    keystow,
    pairing::{DATABASE_URL, S3_ENDPOINT},
    s3_keys, unique_hex,
};

pub const BUCKET: &str = "keystow-test";

pub struct Storage {
    pub pairing: Pairing,
    id: String,
    home: TempDir,
}

impl Storage {
    pub async fn new(pairing: Pairing) -> Self {
        // Shown only if the test fails, when the last such line names the pairing at fault.
        println!("--- on {pairing}");
        let id = unique_hex(16);
        if pairing.postgres {
            on_postgres(&service(DATABASE_URL), &format!("CREATE DATABASE keystow_{id}")).await;
        }
        if pairing.s3 {
            ensure_bucket().await;
        }
        Self { pairing, id, home: TempDir::new().unwrap() }
    }

    /// SQLite and disk, with file handles that this storage will tidy away if they are moved to it.
    pub fn embedded_twin(&self) -> Self {
        Self { pairing: Pairing::EMBEDDED, id: self.id.clone(), home: TempDir::new().unwrap() }
    }

    /// A directory for the test's own files too.
    pub fn home(&self) -> &Path {
        self.home.path()
    }

    pub fn data_dir(&self) -> PathBuf {
        self.home().join("data")
    }

    pub fn database_url(&self) -> String {
        let mut url = url::Url::parse(&service(DATABASE_URL)).unwrap();
        url.set_path(&format!("keystow_{}", self.id));
        url.into()
    }

    /// Where blobs go that have no file handle.
    pub fn private_prefix(&self) -> String {
        if self.pairing.s3 { format!("{}-blobs", self.id) } else { "blobs".to_owned() }
    }

    /// A file handle that nobody has used, and whose bytes `objects` will see.
    pub fn new_handle(&self) -> String {
        format!("{}{}", self.id, unique_hex(48))
    }

    /// The binary, pointed at this storage through its environment so that any flag can override it.
    pub fn command(&self) -> Command {
        let mut command = keystow(self.home());
        command.env("KEYSTOW_LISTEN", "127.0.0.1:0").env("KEYSTOW_DATA_DIR", self.data_dir());
        if self.pairing.postgres {
            command.env("KEYSTOW_DATABASE_URL", self.database_url());
        }
        if self.pairing.s3 {
            command
                .env("KEYSTOW_S3_ENDPOINT", s3_endpoint())
                .env("KEYSTOW_S3_BUCKET", BUCKET)
                .env("KEYSTOW_S3_PREFIX", self.private_prefix());
        }
        command
    }

    /// The key and size of every finished object in the store, but for the marks of indexes.
    pub async fn objects(&self) -> BTreeMap<String, u64> {
        let mut objects = self.objects_and_marks().await;
        objects.retain(|key, _| !key.contains("/index-"));
        objects
    }

    pub async fn objects_and_marks(&self) -> BTreeMap<String, u64> {
        if self.pairing.s3 {
            return s3_objects(&self.id).await;
        }
        let mut files = files_under(&self.data_dir().join("store"));
        files.retain(|key, _| !key.starts_with("multipart/"));
        // An object of several parts is a directory of them, with a manifest.
        for object in files.clone().keys().filter_map(|key| key.strip_suffix("/manifest")) {
            files.remove(&format!("{object}/manifest"));
            let size = files
                .extract_if(.., |key, _| key.starts_with(&format!("{object}/")))
                .map(|(_, size)| size)
                .sum();
            files.insert(object.into(), size);
        }
        files
    }

    /// What unfinished uploads hold in the store: multipart uploads on S3, files of parts on disk.
    pub async fn unfinished(&self) -> Vec<String> {
        if self.pairing.s3 {
            return s3_multipart_uploads(&self.id).await.into_iter().map(|(key, _)| key).collect();
        }
        files_under(&self.data_dir().join("store/multipart")).into_keys().collect()
    }

    /// On S3 only.
    pub async fn unfinished_with_parts(&self) -> Vec<String> {
        let mut keys = Vec::new();
        for (key, id) in s3_multipart_uploads(&self.id).await {
            let listed = s3_client().list_parts().bucket(BUCKET).key(&key).upload_id(id).send().await;
            keys.extend((!listed.is_ok_and(|listed| listed.parts().is_empty())).then_some(key));
        }
        keys
    }

    pub async fn is_empty(&self) -> bool {
        self.objects().await.is_empty()
            && self.unfinished().await.is_empty()
            && files_under(&self.data_dir().join("spool")).keys().all(|name| name.ends_with("/lock"))
    }

    /// Changes the index behind the server's back, for a state that no request can bring about.
    pub async fn execute(&self, sql: &str) {
        if self.pairing.postgres {
            return on_postgres(&self.database_url(), sql).await;
        }
        let url = format!("sqlite://{}", self.data_dir().join("index.sqlite").display());
        let mut connection = SqliteConnection::connect(&url).await.unwrap();
        sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut connection).await.unwrap();
        connection.close().await.unwrap();
    }

    async fn remove(&self) {
        if self.pairing.postgres {
            let sql = format!("DROP DATABASE keystow_{} WITH (FORCE)", self.id);
            on_postgres(&service(DATABASE_URL), &sql).await;
        }
        if self.pairing.s3 {
            let s3 = s3_client();
            for (key, id) in s3_multipart_uploads(&self.id).await {
                s3.abort_multipart_upload().bucket(BUCKET).key(key).upload_id(id).send().await.unwrap();
            }
            for key in s3_objects(&self.id).await.into_keys() {
                s3.delete_object().bucket(BUCKET).key(key).send().await.unwrap();
            }
        }
    }
}

impl Drop for Storage {
    fn drop(&mut self) {
        // The test's own runtime cannot be blocked on. A failure to tidy up is not the test's failure.
        std::thread::scope(|scope| {
            let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
            let _ = scope.spawn(move || runtime().block_on(self.remove())).join();
        });
    }
}

fn service(variable: &str) -> String {
    let url = env::var(variable).unwrap_or_else(|_| panic!("{variable} is not set"));
    assert_loopback(&url);
    url
}

async fn on_postgres(url: &str, sql: &str) {
    let connection = PgConnection::connect(url).await;
    let mut connection = connection.unwrap_or_else(|error| panic!("Postgres at {url} is down: {error}"));
    sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut connection).await.unwrap();
    connection.close().await.unwrap();
}

pub fn s3_endpoint() -> String {
    service(S3_ENDPOINT)
}

pub fn s3_client() -> aws_sdk_s3::Client {
    let config = aws_sdk_s3::Config::builder()
        .behavior_version(BehaviorVersion::latest())
        .http_client(aws_smithy_http_client::Builder::new().build_http())
        .endpoint_url(s3_endpoint())
        .force_path_style(true)
        .region(Region::new(S3_REGION))
        .credentials_provider(Credentials::new(s3_keys().0, s3_keys().1, None, None, "tests"))
        .request_checksum_calculation(RequestChecksumCalculation::WhenRequired);
    aws_sdk_s3::Client::from_conf(config.build())
}

async fn ensure_bucket() {
    let s3 = s3_client();
    let exists = async || s3.head_bucket().bucket(BUCKET).send().await.is_ok();
    if !exists().await {
        // Another test may be creating it at this moment.
        let created = s3.create_bucket().bucket(BUCKET).send().await;
        assert!(exists().await, "S3 at {} is down: {created:?}", s3_endpoint());
    }
}

async fn s3_objects(prefix: &str) -> BTreeMap<String, u64> {
    let pages = s3_client()
        .list_objects_v2()
        .bucket(BUCKET)
        .prefix(prefix)
        .encoding_type("url".into())
        .into_paginator()
        .send();
    let pages = pages.try_collect().await.unwrap();
    let objects = pages.iter().flat_map(|page| page.contents());
    objects.map(|object| (decoded(object.key().unwrap()), object.size().unwrap() as u64)).collect()
}

/// Pairs of key and upload id. MinIO cannot list them by prefix.
async fn s3_multipart_uploads(prefix: &str) -> Vec<(String, String)> {
    let listing = s3_client().list_multipart_uploads().bucket(BUCKET).encoding_type("url".into());
    let listing = listing.send().await.unwrap();
    assert_ne!(listing.is_truncated, Some(true), "{BUCKET} is crowded with open uploads");
    let uploads = listing.uploads.unwrap_or_default().into_iter();
    let uploads = uploads.map(|upload| (decoded(&upload.key.unwrap()), upload.upload_id.unwrap()));
    let mut uploads: Vec<_> = uploads.filter(|(key, _)| key.starts_with(prefix)).collect();
    uploads.sort();
    uploads
}

fn decoded(key: &str) -> String {
    percent_encoding::percent_decode_str(key).decode_utf8_lossy().into()
}

/// Sizes by relative path. The server may be deleting as we look, so what vanishes is passed over.
pub fn files_under(root: &Path) -> BTreeMap<String, u64> {
    let mut files = BTreeMap::new();
    let mut directories = vec![root.to_owned()];
    while let Some(directory) = directories.pop() {
        for entry in fs::read_dir(directory).into_iter().flatten().flatten() {
            let (path, Ok(metadata)) = (entry.path(), entry.metadata()) else { continue };
            if metadata.is_dir() {
                directories.push(path);
            } else {
                files.insert(path.strip_prefix(root).unwrap().display().to_string(), metadata.len());
            }
        }
    }
    files
}

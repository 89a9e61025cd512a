//! Running the binary, and other programs, as from a shell.

use std::{path::Path, process::Stdio, sync::LazyLock};

use tokio::{process::Command, time::timeout};

use super::{PATIENCE, Value};

pub const S3_REGION: &str = "us-east-1";

/// The access key and the secret key of the S3 server.
pub fn s3_keys() -> (&'static str, &'static str) {
    static KEYS: LazyLock<String> =
        LazyLock::new(|| std::env::var("KEYSTOW_TEST_S3_KEYS").unwrap_or("testkey:testsecret".into()));
    KEYS.split_once(':').expect("KEYSTOW_TEST_S3_KEYS is ACCESS:SECRET")
}

/// The binary, with `home` as its home and working directory and none of the developer's environment.
pub fn keystow(home: &Path) -> Command {
    let other_build = std::env::var_os("KEYSTOW_TEST_BINARY").map(|path| std::path::absolute(path).unwrap());
    let mut command = Command::new(other_build.unwrap_or_else(|| env!("CARGO_BIN_EXE_keystow").into()));
    command
        .env_clear()
        .env("HOME", home)
        .env("AWS_ACCESS_KEY_ID", s3_keys().0)
        .env("AWS_SECRET_ACCESS_KEY", s3_keys().1)
        .env("AWS_REGION", S3_REGION)
        .env("AWS_EC2_METADATA_DISABLED", "true")
        .current_dir(home)
        .stdin(Stdio::null())
        .kill_on_drop(true);
    command
}

/// Runs a command to its end.
pub async fn run(command: &mut Command) -> Finished {
    run_within(PATIENCE, command).await
}

pub async fn run_within(patience: std::time::Duration, command: &mut Command) -> Finished {
    let output = timeout(patience, command.kill_on_drop(true).output()).await;
    let program = command.as_std();
    let output = output
        .unwrap_or_else(|_| panic!("{program:?} did not end"))
        .unwrap_or_else(|error| panic!("{program:?} did not start: {error}"));
    Finished {
        code: output.status.code(),
        stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}

#[derive(Debug)]
pub struct Finished {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    #[track_caller]
    pub fn expect_success(self) -> Self {
        assert_eq!(self.code, Some(0), "{self:#?}");
        self
    }

    /// The command failed in an orderly way, and its message holds `cause` in any case.
    #[track_caller]
    pub fn expect_failure(self, cause: &str) -> Self {
        assert!(matches!(self.code, Some(1 | 2)), "expected a refusal: {self:#?}");
        assert!(self.stderr.to_lowercase().contains(&cause.to_lowercase()), "expected `{cause}`: {self:#?}");
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:#?}"))
    }
}

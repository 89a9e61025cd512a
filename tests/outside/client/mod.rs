//! The client commands, run as a user runs them.

mod commands;
mod first_use;
mod get;
mod put;
mod resume;

use std::{
    fs,
    path::{Path, PathBuf},
    process::Stdio,
};

use tempfile::TempDir;
use tokio::{io::AsyncWriteExt, process::Command};

use crate::support::*;

/// One user's machine: an empty home directory, pointed at a server.
pub struct Shell {
    home: TempDir,
    server: String,
}

impl Shell {
    pub fn new(server: &str) -> Self {
        Self { home: TempDir::new().unwrap(), server: server.to_owned() }
    }

    /// A machine that holds the key of an account which the test also calls directly.
    pub fn of(user: &User) -> Self {
        let shell = Self::new(&user.url);
        shell.write("config/keystow/key", hex::encode(user.account.key.secret));
        shell
    }

    fn command(&self, args: &[&str]) -> Command {
        let mut command = keystow(self.home.path());
        command.env("XDG_CONFIG_HOME", self.path("config")).env("KEYSTOW_SERVER", &self.server).args(args);
        command
    }

    pub async fn run(&self, args: &[&str]) -> Finished {
        run(&mut self.command(args)).await
    }

    pub async fn ok(&self, args: &[&str]) -> Finished {
        self.run(args).await.expect_success()
    }

    /// The only line that the command prints.
    pub async fn line(&self, args: &[&str]) -> String {
        let stdout = self.ok(args).await.stdout;
        assert_eq!(stdout.lines().count(), 1, "{stdout}");
        stdout.trim_end().to_owned()
    }

    /// Feeds `input` through a pipe, and returns what the successful command prints.
    async fn piped(&self, args: &[&str], input: &[u8]) -> Vec<u8> {
        let mut child = self.command(args).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input).await.unwrap();
        let output = child.wait_with_output().await.unwrap();
        assert!(output.status.success());
        output.stdout
    }

    async fn listing(&self) -> Value {
        self.ok(&["ls", "--json"]).await.json()
    }

    async fn account(&self) -> Value {
        self.ok(&["whoami", "--json"]).await.json()["account"].take()
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.home.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn files_in(&self, directory: &str) -> Vec<String> {
        files_under(&self.path(directory)).into_keys().collect()
    }
}

const SMALL_PARTS: [&str; 2] = ["--part-size", "5MiB"];

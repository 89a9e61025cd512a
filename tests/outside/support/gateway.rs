//! A running `keystow serve`.

use std::{
    fs::{self, File},
    ops::Deref,
    path::PathBuf,
    process::{Child, ExitStatus},
    sync::Arc,
};

use super::{Client, Finished, Pairing, Storage, eventually, run, unique_hex};

/// Dereferences to a `Client` with no credentials. The process is killed when this is dropped.
pub struct Gateway {
    pub storage: Arc<Storage>,
    flags: Vec<String>,
    client: Client,
    process: Process,
}

impl Gateway {
    /// On SQLite and local disk, for a test that does not depend on storage.
    pub async fn start(flags: &[&str]) -> Self {
        Self::start_on(Pairing::EMBEDDED, flags).await
    }

    pub async fn start_on(pairing: Pairing, flags: &[&str]) -> Self {
        Self::start_over(Arc::new(Storage::new(pairing).await), flags).await
    }

    pub async fn start_over(storage: Arc<Storage>, flags: &[&str]) -> Self {
        let mut command = storage.command();
        command.arg("serve").args(flags);
        let mut gateway = Self::start_command(storage, command).await;
        gateway.flags = flags.iter().map(|flag| flag.to_string()).collect();
        gateway
    }

    /// For a test that builds the whole command line and environment itself.
    pub async fn start_command(storage: Arc<Storage>, command: tokio::process::Command) -> Self {
        let mut process = Process::spawn(&storage, command);
        let url = process.url().await.expect("the server should start");
        Self { storage, flags: Vec::new(), client: Client::new(&url), process }
    }

    /// A second server with the same storage and flags, and a URL of its own.
    pub async fn replica(&self) -> Self {
        let flags: Vec<_> = self.flags.iter().map(String::as_str).collect();
        Self::start_over(self.storage.clone(), &flags).await
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        self.process.kill();
    }

    /// `kill -9` if it still runs, then the same server on the same port.
    pub async fn restart(&mut self) {
        self.kill();
        // An outgoing connection of another test may hold the port for a moment, and a fault that was meant for
        // another replica may break a connection to the index.
        eventually("the server starts", async || {
            let mut command = self.storage.command();
            command.env("KEYSTOW_LISTEN", self.client.address()).arg("serve").args(&self.flags);
            self.process = Process::spawn(&self.storage, command);
            let started = self.process.url().await.is_some();
            let may_pass = |cause| self.log().lines().last().is_some_and(|last| last.contains(cause));
            assert!(
                started || may_pass("in use") || may_pass("communicating with database"),
                "the server should start again"
            );
            started
        })
        .await;
    }

    pub async fn restart_with(&mut self, flags: &[&str]) {
        self.flags = flags.iter().map(|flag| flag.to_string()).collect();
        self.restart().await;
    }

    /// Sends a signal such as `TERM`, and does not wait.
    pub async fn signal(&self, name: &str) {
        let kill = format!("kill -s {name} {}", self.pid());
        run(tokio::process::Command::new("sh").args(["-c", &kill])).await.expect_success();
    }

    pub async fn exit_status(&mut self) -> ExitStatus {
        eventually("the server exits", async || self.process.has_exited()).await;
        self.process.child.wait().unwrap()
    }

    /// `keystow admin ARGS` with this server's settings, expected to succeed.
    pub async fn admin(&self, args: &[&str]) -> Finished {
        self.try_admin(args).await.expect_success()
    }

    pub async fn try_admin(&self, args: &[&str]) -> Finished {
        run(self.storage.command().arg("admin").args(args).args(&self.flags)).await
    }

    pub fn is_running(&mut self) -> bool {
        !self.process.has_exited()
    }

    pub fn pid(&self) -> u32 {
        self.process.child.id()
    }

    /// The most memory that the server has held, in bytes, less its mapped code. A debug build maps 40 MiB or
    /// more, and how much depends on the machine. The benchmark has the whole figure.
    #[cfg(target_os = "linux")]
    pub fn peak_memory(&self) -> usize {
        let status = fs::read_to_string(format!("/proc/{}/status", self.pid())).unwrap();
        let bytes = |field: &str| {
            let value = status.lines().find_map(|line| line.strip_prefix(field)).unwrap();
            value.trim_end_matches("kB").trim().parse::<usize>().unwrap() * super::KIB
        };
        bytes("VmHWM:") - bytes("RssFile:")
    }

    /// What one large file may cost.
    #[cfg(target_os = "linux")]
    pub fn assert_streamed_in_little_memory(&self) {
        let peak = self.peak_memory() / super::MIB;
        println!("the server held {peak} MiB");
        assert!(peak < if self.storage.pairing.s3 { 72 } else { 40 });
    }

    /// The start-up text so far.
    pub fn stdout(&self) -> String {
        fs::read_to_string(&self.process.stdout).unwrap()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(&self.process.stderr).unwrap()
    }
}

impl Deref for Gateway {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Drop for Gateway {
    fn drop(&mut self) {
        self.kill();
        // Before the storage goes, which holds the log.
        if std::thread::panicking() {
            self.process.print_log();
        }
    }
}

struct Process {
    child: Child,
    stdout: PathBuf,
    stderr: PathBuf,
}

impl Process {
    fn spawn(storage: &Storage, command: tokio::process::Command) -> Self {
        let name = storage.home().join(format!("server-{}", unique_hex(8)));
        let (stdout, stderr) = (name.with_extension("out"), name.with_extension("log"));
        let mut command = command.into_std();
        command.stdout(File::create(&stdout).unwrap()).stderr(File::create(&stderr).unwrap());
        Self { child: command.spawn().unwrap(), stdout, stderr }
    }

    /// Where the server says that it listens, or `None` if it exits first.
    async fn url(&mut self) -> Option<String> {
        let mut url = None;
        eventually("the server prints its URL", async || {
            let printed = fs::read_to_string(&self.stdout).unwrap();
            let first_line = printed.split_once('\n').map(|(line, _)| line);
            url =
                first_line.and_then(|line| line.split_once(" listening on ")).map(|(_, url)| url.to_owned());
            url.is_some() || self.has_exited()
        })
        .await;
        if url.is_none() {
            self.print_log();
        }
        url
    }

    fn has_exited(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    fn print_log(&self) {
        let log = fs::read_to_string(&self.stderr).unwrap_or_default();
        let lines: Vec<_> = log.lines().collect();
        println!("--- the server's log ends:\n{}", lines[lines.len().saturating_sub(20)..].join("\n"));
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

//! The servers of one round, and what stands around them.

use std::{path::PathBuf, process::Command, sync::Arc};

use super::{flipper::Flipper, front::Front};
use crate::support::*;

pub struct Scene {
    pub replicas: Vec<Gateway>,
    pub front: Front,
    /// On Postgres, one for each replica.
    pub relays: Vec<PgRelay>,
    pub s3: Option<S3Proxy>,
    pub flipper: Option<Flipper>,
    /// It goes after the servers that use it, and before the directory that it is mounted on.
    pub disk: Option<Disk>,
    pub storage: Arc<Storage>,
}

impl Scene {
    pub async fn set(pairing: Pairing, replicas: usize, seed: u64, with_own_disk: bool) -> Self {
        let mut scene = Self::without_servers(pairing, seed).await;
        scene.disk = (with_own_disk && !pairing.s3).then(|| Disk::mount(scene.storage.data_dir()));
        // The sweep runs all the time, so that it has every chance to take something that it should not.
        let mut flags = vec!["--orphan-margin".to_owned(), "3s".into()];
        if let Some(s3) = &scene.s3 {
            let flipper = scene.flipper.insert(Flipper::before(&s3.url).await);
            // What a client sends straight to the bucket is not the server's to protect.
            flags.extend(["--s3-endpoint", &flipper.url, "--s3-public-endpoint", &s3.url].map(String::from));
        }
        scene.start(replicas, &flags).await
    }

    /// One server on Postgres and S3, which calls them as little as it can unless a client gives it cause.
    pub async fn quiet(pairing: Pairing) -> Self {
        let scene = Self::without_servers(pairing, 0).await;
        let (proxy, store) = (&scene.s3.as_ref().expect("S3").url, s3_endpoint());
        let endpoints = ["--s3-endpoint", proxy, "--s3-public-endpoint", &store];
        let flags = ["--orphan-sweep", "off", "--s3-health-interval", "1h", "--database-connections", "4"];
        let flags: Vec<_> = flags.into_iter().chain(endpoints).map(String::from).collect();
        scene.start(1, &flags).await
    }

    async fn without_servers(pairing: Pairing, seed: u64) -> Self {
        Self {
            replicas: Vec::new(),
            front: Front::start(seed).await,
            relays: Vec::new(),
            s3: if pairing.s3 { Some(S3Proxy::start().await) } else { None },
            flipper: None,
            disk: None,
            storage: Arc::new(Storage::new(pairing).await),
        }
    }

    async fn start(mut self, replicas: usize, own_flags: &[String]) -> Self {
        for _ in 0..replicas {
            let mut flags = vec!["--public-url", &self.front.url, "--part-size", "5MiB"];
            flags.extend(["--rate-limits", "off", "--log-level", "warn", "--metrics"]);
            flags.extend(own_flags.iter().map(String::as_str));
            if self.storage.pairing.postgres {
                self.relays.push(PgRelay::to(&self.storage.database_url()).await);
            }
            flags.extend(self.relays.last().iter().flat_map(|relay| ["--database-url", &relay.url]));
            self.replicas.push(Gateway::start_over(self.storage.clone(), &flags).await);
        }
        self.front.balance(&self.replicas);
        self
    }
}

/// A file system in memory, which can be made to have no room.
pub struct Disk(PathBuf);

impl Disk {
    const ROOMY: &str = "size=8g";

    fn mount(path: PathBuf) -> Self {
        std::fs::create_dir(&path).unwrap();
        let disk = Self(path);
        assert!(disk.run("mount", &["-t", "tmpfs", "-o", Self::ROOMY, "tmpfs"]), "cannot mount a tmpfs");
        disk
    }

    /// Leaves `room` bytes. False if more than that was written meanwhile.
    pub fn fill(&self, room: u64) -> bool {
        let status = rustix::fs::statvfs(&self.0).unwrap();
        let size = (status.f_blocks - status.f_bfree) * status.f_frsize + room;
        self.run("mount", &["--options-mode=ignore", "-o", &format!("remount,size={size}")])
    }

    pub fn make_room(&self) {
        assert!(self.run("mount", &["--options-mode=ignore", "-o", &format!("remount,{}", Self::ROOMY)]));
    }

    fn run(&self, program: &str, args: &[&str]) -> bool {
        Command::new(program).args(args).arg(&self.0).output().unwrap().status.success()
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        self.run("umount", &["--lazy"]);
    }
}

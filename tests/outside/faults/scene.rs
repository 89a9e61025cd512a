//! The servers of one round, and what stands around them.

use std::{path::PathBuf, process::Command, sync::Arc};

use super::front::Front;
use crate::support::*;

pub struct Scene {
    pub replicas: Vec<Gateway>,
    pub front: Front,
    pub s3: Option<S3Proxy>,
    /// It goes after the servers that use it, and before the directory that it is mounted on.
    pub disk: Option<Disk>,
    pub storage: Arc<Storage>,
}

impl Scene {
    pub async fn set(pairing: Pairing, replicas: usize, seed: u64, with_own_disk: bool) -> Self {
        let (storage, front) = (Arc::new(Storage::new(pairing).await), Front::start(seed).await);
        let disk = (with_own_disk && !pairing.s3).then(|| Disk::mount(storage.data_dir()));
        let s3 = if pairing.s3 { Some(S3Proxy::start().await) } else { None };
        // The sweep runs all the time, so that it has every chance to take something that it should not.
        let mut flags = vec!["--public-url", &front.url, "--part-size", "5MiB", "--orphan-margin", "3s"];
        flags.extend(["--rate-limits", "off", "--log-level", "warn", "--metrics"]);
        flags.extend(s3.iter().flat_map(|proxy| ["--s3-endpoint", &proxy.url]));
        let mut started = Vec::new();
        for _ in 0..replicas {
            started.push(Gateway::start_over(storage.clone(), &flags).await);
        }
        front.balance(&started);
        Self { replicas: started, front, s3, disk, storage }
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

//! The kinds of fault that a run can be narrowed to. Kills and a rough network are in every run.

use std::{env, sync::LazyLock};

use strum::IntoEnumIterator;

#[derive(Clone, Copy, PartialEq, strum::EnumIter, strum::EnumString, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub enum Kind {
    /// A full store, S3's errors and outages, and Postgres's crashes.
    Outages,
    LostCommits,
    HeldStatements,
    SlowBodies,
    CrowdedQueue,
    FlippedWrites,
    FlippedDownloads,
    /// Also in what a server reads for itself, such as the tail of an upload. It runs only when named.
    FlippedReads,
    Rot,
    OlderIndex,
}

impl Kind {
    pub fn is_on(self) -> bool {
        static CHOSEN: LazyLock<Vec<Kind>> = LazyLock::new(|| match env::var("KEYSTOW_FAULT_KINDS") {
            Ok(names) => names.split(',').map(named).collect(),
            Err(_) => Kind::iter().filter(|kind| *kind != Kind::FlippedReads).collect(),
        });
        CHOSEN.contains(&self)
    }
}

fn named(name: &str) -> Kind {
    let known: Vec<_> = Kind::iter().map(|kind| kind.to_string()).collect();
    name.parse().unwrap_or_else(|_| panic!("KEYSTOW_FAULT_KINDS takes {}, not `{name}`", known.join(", ")))
}

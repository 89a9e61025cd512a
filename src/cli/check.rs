//! `keystow check`.

use std::sync::atomic::{AtomicU64, Ordering};

use bytesize::ByteSize;
use clap::Args;

use super::{Deployment, print_line, progress::Progress, require_existing_index};
use crate::{
    domain::jobs::Lane,
    upkeep::{
        Upkeep,
        audit::{Audit, Problem},
    },
};

#[derive(Args, Clone, Copy, Default)]
#[group(id = "check-options")]
pub struct Options {
    /// Also read every blob, and compare its digest with the index
    #[arg(long)]
    deep: bool,
    /// Recount quotas, end stuck uploads and remove what nothing refers to. No file is ever deleted
    #[arg(long)]
    repair: bool,
}

pub(super) async fn run(options: Options, deployment: Deployment) -> anyhow::Result<()> {
    deployment.settings.validate()?;
    require_existing_index(&deployment.settings)?;
    let domain = deployment.open("").await?;
    let outcome = check(&deployment.apis.upkeep(&domain, &deployment.settings), options).await;
    domain.index.close().await;
    outcome
}

async fn check(upkeep: &Upkeep, Options { deep, repair }: Options) -> anyhow::Result<()> {
    print_line(format!("Checking {} against {}", upkeep.index.describe(), upkeep.store.describe()))?;
    let size = upkeep.index.db().size_of_blobs().await?;
    let (progress, left, repaired) = (Progress::new("Checked", size), AtomicU64::new(0), AtomicU64::new(0));
    let report = |problem: Problem| {
        let (count, note) = if problem.is_repaired { (&repaired, " (repaired)") } else { (&left, "") };
        count.fetch_add(1, Ordering::Relaxed);
        progress.print(format!("{}: {}{note}", problem.kind, problem.text));
    };
    Audit { upkeep, deep, repair, report: &report, progress: &|bytes| progress.advance(bytes) }.run().await?;
    drop(progress);

    for lane in Lane::ALL {
        if let (waiting @ 1.., failed) = upkeep.index.db().count_jobs(lane).await? {
            print_line(format!(
                "Jobs in the {} lane: {waiting} waiting, {failed} of them after a failure.",
                lane.name()
            ))?;
        }
    }
    let (accounts, files, ..) = upkeep.index.db().totals().await?;
    let (left, repaired, read) =
        (left.into_inner(), repaired.into_inner(), if deep { "hashed" } else { "listed" });
    print_line(format!(
        "Accounts: {accounts}. Files: {files}. Bytes {read}: {}. Repaired: {repaired}.",
        ByteSize(size)
    ))?;
    anyhow::ensure!(left == 0, "problems found: {left}");
    print_line("Nothing is wrong.")
}

//! `keystow migrate`.

use anyhow::ensure;

use super::{Deployment, check, print_line, progress::Progress};
use crate::{
    config::Settings,
    domain::Domain,
    upkeep::{migration, migration::Moved},
};

pub(super) async fn run(deployment: Deployment) -> anyhow::Result<()> {
    let Deployment { settings, apis } = &deployment;
    settings.validate()?;
    let is_postgres = settings.database_url.as_ref().is_some_and(|url| url.starts_with("postgres"));
    ensure!(
        is_postgres && settings.s3.s3_bucket.is_some(),
        "give the destination as a postgres:// --database-url and an --s3-bucket; the source is --data-dir"
    );
    let mut embedded = Settings { database_url: None, ..settings.clone() };
    embedded.s3.s3_bucket = None;
    super::require_existing_index(&embedded)?;

    let from = Domain::open(&embedded, "", apis.hooks(settings)).await?;
    let to = Domain::open_with(settings, "", apis.hooks(settings), from.memory.clone(), from.spools.clone())
        .await?;
    let (from, to) = (apis.upkeep(&from, settings), apis.upkeep(&to, settings));
    print_line(format!("From {} and {}", from.index.describe(), from.store.describe()))?;
    print_line(format!("To   {} and {}", to.index.describe(), to.store.describe()))?;
    let progress = Progress::new("Copied", from.index.db().size_of_blobs().await?);
    let moved = migration::migrate(&from, &to, &|bytes| progress.advance(bytes)).await;
    drop(progress);
    from.index.close().await;
    to.index.close().await;

    print_line(match moved? {
        Moved::Now { rows } => format!("Every file was copied and read back, and {rows} rows were moved."),
        Moved::Before => "This deployment has been moved already.".into(),
    })?;
    check::run(check::Options::default(), deployment).await?;
    print_line("Start `keystow serve` with these settings. The data directory is as it was.")
}

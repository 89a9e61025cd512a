//! Uploads that never have a row or a reservation, because nothing has to go to the store. Those that arrive
//! together share a transaction, and so a sync.

use std::{collections::BTreeSet, sync::Arc};

use super::{
    Feed, Upload, Uploads, publish,
    publish::{Ready, Source},
};
use crate::{
    base::{
        batch::Batcher,
        error::{Code, Result},
    },
    domain::files::{File, folders},
    index::{Db, Index},
};

/// Postgres can work on several groups at once. An account's uploads stay in one lane, since they share its lock.
const POSTGRES_LANES: usize = 4;

type Published = (Upload, File);
type Waiting = (Uploads, Arc<Ready>);

/// The answer is `None` if the group was refused, perhaps for another of its members.
pub struct GroupCommit(Vec<Batcher<Waiting, Option<Published>>>);

impl GroupCommit {
    pub fn new(index: &Index) -> Self {
        let lanes = if matches!(index, Index::Postgres(..)) { POSTGRES_LANES } else { 1 };
        Self((0..lanes).map(|_| Batcher::new(commit_together)).collect())
    }
}

impl Uploads {
    pub(super) async fn publish_in_group(&self, upload: Upload, source: Source) -> Result<Published> {
        let lanes = &self.groups.0;
        let lane = &lanes[upload.account_id as usize % lanes.len()];
        let ready = Arc::new(Ready::new(upload, source)?);
        if let Some(published) = lane.ask((self.clone(), ready.clone())).await? {
            return Ok(published);
        }
        let (tx, mut published) = self.write_group(&[&ready]).await?;
        tx.commit().await?;
        Ok(published.remove(0))
    }

    /// Leaves the transaction for the caller to commit.
    async fn write_group(&self, group: &[&Ready]) -> Result<(Db, Vec<Published>)> {
        let folders: BTreeSet<_> = group
            .iter()
            .map(|ready| (ready.upload.account_id, ready.upload.target.draft.folder_id))
            .collect();
        let mut tx =
            self.index.begin_for_all(folders.iter().map(|&(account_id, _)| account_id).collect()).await?;
        for (account_id, folder_id) in folders {
            folders::require(&mut tx, account_id, folder_id).await?;
        }
        let publish::Written { files, charges, .. } = self.write_rows(&mut tx, group).await?;
        for (account_id, charge) in charges {
            self.quota.charge(&mut tx, account_id, charge).await?;
        }
        let completed = |(ready, file): (&&Ready, File)| (ready.upload.clone().completed(&file), file);
        let published: Vec<Published> = group.iter().zip(files).map(completed).collect();
        // Only a client that was given the upload's id can ask about it later.
        let remembered =
            published.iter().map(|(upload, _)| upload).filter(|upload| upload.feed != Feed::Stream);
        tx.insert_uploads(&remembered.collect::<Vec<_>>()).await?;
        Ok((tx, published))
    }
}

async fn commit_together(waiting: Vec<Waiting>) -> Result<Vec<Option<Published>>> {
    let group: Vec<&Ready> = waiting.iter().map(|(_, ready)| &**ready).collect();
    match waiting[0].0.write_group(&group).await {
        // A failed commit may yet have happened, so nobody tries again after that.
        Ok((tx, published)) => tx.commit().await.map(|()| published.into_iter().map(Some).collect()),
        Err(error) if group.len() == 1 || error.code == Code::IndexUnavailable => Err(error),
        Err(_) => Ok(vec![None; group.len()]),
    }
}

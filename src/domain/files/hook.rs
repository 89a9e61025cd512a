//! What an API adds to the transactions that publish, change and remove a file.

use std::collections::HashMap;

use async_trait::async_trait;
use serde_json::Value;

use super::{Address, AddressKind, Content, Draft, File};
use crate::{
    base::error::{Error, Result},
    index::Db,
};

/// Something that holds a file, and has rules of its own on who reads it.
pub struct Scope {
    pub id: String,
    pub name: String,
    pub anyone_can_read: bool,
}

/// Looks after one kind of address. Each `tx` holds the file's account, and an error rolls it back.
#[async_trait]
pub trait Hook: Send + Sync {
    fn kind(&self) -> AddressKind;

    /// Makes the file of an upload whose outcome is `Placed`. Returns it, and whether it is new.
    async fn place(
        &self,
        _tx: &mut Db,
        _placement: &Value,
        _draft: &Draft,
        _content: &Content,
    ) -> Result<(File, bool)> {
        Err(Error::internal("this kind of address places no files"))
    }

    /// What holds each of these files, by the file's id.
    async fn scopes(&self, _db: &mut Db, _file_ids: &[i64]) -> Result<HashMap<i64, Scope>> {
        Ok(HashMap::new())
    }

    fn check_edit(&self, before: &Draft, after: &Draft) -> Result<()>;

    /// The file at `address` has gone.
    async fn vacate(&self, tx: &mut Db, address: Address, size: u64) -> Result<()>;

    /// The upload that held `address` has ended. If it `may_be_a_file` all the same, that file's bytes must stay.
    async fn abandon(&self, _tx: &mut Db, _address: Address, _may_be_a_file: bool) -> Result<()> {
        Ok(())
    }
}

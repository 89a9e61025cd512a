//! Folders by their paths, such as `photos/2026`.

use std::collections::HashMap;

use anyhow::Context;
use reqwest::StatusCode;
use serde::Deserialize;
use serde_json::json;

use super::{connection::Connection, failure::has_status};

/// A folder's id, or `None` for the top level.
pub type FolderId = Option<i64>;

#[derive(Deserialize)]
struct Folder {
    id: i64,
    name: String,
    parent_id: FolderId,
}

#[derive(Deserialize)]
struct Made {
    folder: Folder,
}

/// The filter that limits a listing to one folder; the API calls the top level 0.
pub fn filter_value(folder: FolderId) -> String {
    folder.unwrap_or(0).to_string()
}

fn names(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter(|name| !matches!(*name, "" | "."))
}

async fn child(connection: &Connection, parent: FolderId, name: &str) -> anyhow::Result<Option<i64>> {
    let children: Vec<Folder> = connection.list("folders", &[("parent_id", filter_value(parent))]).await?;
    Ok(children.iter().find(|folder| folder.name == name).map(|folder| folder.id))
}

pub async fn find(connection: &Connection, path: &str) -> anyhow::Result<FolderId> {
    let mut folder = None;
    for name in names(path) {
        let found = child(connection, folder, name).await?;
        folder = Some(found.with_context(|| format!("there is no folder {path}"))?);
    }
    Ok(folder)
}

pub async fn find_or_make(connection: &Connection, path: &str) -> anyhow::Result<FolderId> {
    let mut folder = None;
    for name in names(path) {
        folder = Some(find_or_make_child(connection, folder, name).await?);
    }
    Ok(folder)
}

pub async fn find_or_make_child(
    connection: &Connection,
    parent: FolderId,
    name: &str,
) -> anyhow::Result<i64> {
    match connection.post("folders", json!({"name": name, "parent_id": parent})).await {
        Ok(Made { folder }) => Ok(folder.id),
        Err(error) if has_status(&error, StatusCode::CONFLICT) => {
            child(connection, parent, name).await?.ok_or(error)
        }
        Err(error) => Err(error.context(format!("cannot make the folder {name}"))),
    }
}

/// All of an account's folders, to spell out where its files are.
pub struct Tree(HashMap<i64, Folder>);

impl Tree {
    pub async fn fetch(connection: &Connection) -> anyhow::Result<Self> {
        let folders: Vec<Folder> = connection.list("folders", &[]).await?;
        Ok(Self(folders.into_iter().map(|folder| (folder.id, folder)).collect()))
    }

    pub fn path(&self, folder: FolderId, name: &str) -> String {
        let ancestors = std::iter::successors(folder.and_then(|id| self.0.get(&id)), |folder| {
            self.0.get(&folder.parent_id?)
        });
        ancestors.take(self.0.len()).fold(name.to_owned(), |path, folder| format!("{}/{path}", folder.name))
    }
}

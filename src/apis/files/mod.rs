//! The plain file API. It covers every file of an account, whichever API brought it.

mod account;
mod folders;
mod links;
mod manage;
mod upload;
pub mod view;

use async_trait::async_trait;
use utoipa::openapi::OpenApi;

use crate::{
    apis::{Api, Mounted},
    http::{App, Routes, openapi},
};

const TAGS: &[(&str, &str)] =
    &[("Files", "The plain file API. Choose it for scripts: an upload is one request.")];

#[derive(clap::Args, Clone)]
pub struct FilesApi {}

#[async_trait]
impl Api for FilesApi {
    fn document() -> OpenApi {
        openapi::describe(routes(), TAGS)
    }

    async fn mount(&self, app: &App, to: &mut Mounted) -> anyhow::Result<()> {
        to.serve(app, routes(), ());
        to.edge
            .has_etags
            .push(|path| path.strip_prefix("/api/v1/files/").is_some_and(|id| !id.starts_with("upload/")));
        Ok(())
    }
}

fn routes() -> Routes {
    upload::routes()
        .merge(manage::routes())
        .merge(links::routes())
        .merge(folders::routes())
        .merge(account::routes())
}

//! The signed API, which Opacity's clients speak: accounts, files by handle, and metadata.

mod handles;
mod holdings;
mod metadata;
mod routes;
mod sql;
mod uploading;

use async_trait::async_trait;
use utoipa::openapi::OpenApi;

use self::{
    handles::{FreeHandle, Handles, Releasing},
    metadata::MetadataStore,
};
use crate::{
    apis::{Api, Mounted},
    config::Settings,
    domain::{
        accounts::quota::Quota,
        files::{Files, Hook},
    },
    http::{App, openapi},
    upkeep::Holdings,
};

pub struct Opacity {
    handles: Handles,
    metadata: MetadataStore,
    files: Files,
    /// What a handle is appended to, and then `/file` or `/metadata`.
    download_url: String,
}

const TAGS: &[(&str, &str)] = &[(
    "Signed API",
    "Accounts, files by handle and metadata, with a signature on each call. Opacity clients speak this.",
)];

#[derive(clap::Args, Clone)]
pub struct OpacityApi {}

#[async_trait]
impl Api for OpacityApi {
    fn document() -> OpenApi {
        openapi::describe(routes::routes(), TAGS)
    }

    async fn mount(&self, app: &App, to: &mut Mounted) -> anyhow::Result<()> {
        let (index, quota, files) = (&app.index, app.quota, &app.files);
        let handles =
            Handles { index: index.clone(), quota, files: files.clone(), uploads: app.uploads.clone() };
        to.runner.on(&handles, |handles, job: FreeHandle| async move { handles.free(job).await });
        let opacity = Opacity {
            handles,
            metadata: MetadataStore { index: index.clone(), quota },
            files: files.clone(),
            download_url: app
                .settings
                .downloads
                .download_url
                .clone()
                .unwrap_or_else(|| app.public_url.join("/h")),
        };
        to.serve(app, routes::routes(), opacity);
        // A client takes one failure here for a new account, and overwrites its folder listing.
        to.edge.unlimited.push("/api/v1/metadata/get");
        Ok(())
    }

    fn hook(&self, settings: &Settings) -> Option<Box<dyn Hook>> {
        let others_serve_files = settings.downloads.download_url.is_some();
        Some(Box::new(Releasing { quota: Quota::new(&settings.limits), others_serve_files }))
    }

    fn holdings(&self) -> Option<Box<dyn Holdings>> {
        Some(Box::new(holdings::HandlesAndMetadata))
    }
}

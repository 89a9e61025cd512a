//! `keystow admin adopt`.

use super::{Deployment, print_line, require_existing_index};
use crate::domain::files::removal::Leftover;

#[derive(clap::Args)]
#[group(id = "adopt-options")]
pub struct Adopt {
    /// Even if the store holds none of the index's files
    #[arg(long)]
    force: bool,
}

impl Adopt {
    pub(super) async fn run(self, deployment: Deployment) -> anyhow::Result<()> {
        deployment.settings.validate()?;
        require_existing_index(&deployment.settings)?;
        let domain = deployment.open("").await?;
        let adopt = async {
            domain.blobs.custody.adopt(self.force).await?;
            domain.blobs.remove(vec![Leftover::Stray(domain.blobs.custody.key_of_copy())]).await
        };
        let adopted = adopt.await;
        domain.index.close().await;
        adopted?;
        print_line(format!(
            "{} is now the current index of the {}.\nOnce they are older than --orphan-margin, the sweep deletes \
             the bytes that it does not know. `keystow check` lists them.",
            domain.index.describe(),
            domain.store.describe()
        ))
    }
}

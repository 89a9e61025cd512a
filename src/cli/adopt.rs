//! `keystow admin adopt`.

use super::{print_line, require_existing_index};
use crate::{
    config::Settings,
    gateway::Gateway,
    objects::removal::{self, Leftover},
};

#[derive(clap::Args)]
#[group(id = "adopt-options")]
pub struct Adopt {
    /// Even if the store holds none of the index's files
    #[arg(long)]
    force: bool,
}

impl Adopt {
    pub async fn run(self, settings: Settings) -> anyhow::Result<()> {
        settings.validate()?;
        require_existing_index(&settings)?;
        let gateway = Gateway::open(settings, String::new()).await?;
        let adopt = async {
            gateway.custody.adopt(self.force).await?;
            removal::remove(&gateway, vec![Leftover::Stray(gateway.custody.key_of_copy())]).await
        };
        let adopted = adopt.await;
        gateway.index.close().await;
        adopted?;
        print_line(format!(
            "{} is now the current index of the {}.\nOnce they are older than --orphan-margin, the sweep deletes \
             the bytes that it does not know. `keystow check` lists them.",
            gateway.index.describe(),
            gateway.store.describe()
        ))
    }
}

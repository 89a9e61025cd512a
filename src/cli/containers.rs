//! `keystow admin container`: what only the operator may do, so that ids and tokens from NeoFS work here.

use clap::Subcommand;

use super::print_line;
use crate::{
    apis::{
        containers,
        containers::{
            ContainerId, NewContainer, OwnerId,
            access::{BasicAcl, Table},
            registry,
        },
    },
    domain::accounts::admin,
    index::Index,
};

#[derive(Subcommand)]
pub enum Action {
    /// Create a container with a given id and owner, and print its id
    Create {
        /// The account whose quota it uses: an id, or the 0x address of one of its keys
        account: String,
        name: String,
        /// The id, in base58 [default: random]
        #[arg(long)]
        id: Option<ContainerId>,
        /// An N address whose signatures count as the owner's, beside the account's own P-256 keys
        #[arg(long, value_name = "ADDRESS")]
        owner: Option<OwnerId>,
        /// A preset's name, or a mask in hex
        #[arg(long, value_name = "ACL", default_value = "private")]
        basic_acl: BasicAcl,
    },
    /// Let a name stand for a container's id, in URLs and as its site's label
    Register { name: String, container: String },
    /// Undo register
    Unregister { name: String },
}

pub async fn perform(action: Action, index: &Index) -> anyhow::Result<()> {
    match action {
        Action::Create { account, name, id, owner, basic_acl } => {
            let account = admin::find(index, &account).await?;
            let id = id.unwrap_or_else(ContainerId::random);
            let new = NewContainer { id, name, owner, basic_acl, eacl: Table::default(), max_bytes: None };
            print_line(containers::create(index, &account, new).await?.public_id)
        }
        Action::Register { name, container } => Ok(registry::register(index, &name, &container).await?),
        Action::Unregister { name } => Ok(registry::unregister(index, &name).await?),
    }
}

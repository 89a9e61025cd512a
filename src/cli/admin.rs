//! `keystow admin`. It works on the index itself, so it needs no running server and is safe beside one.

use std::time::Duration;

use bytesize::ByteSize;
use clap::{Args, Subcommand};

use super::{containers, print_line};
use crate::{
    config,
    config::Settings,
    domain::{
        accounts::{Summary, admin, admin::Change},
        identity::registration,
    },
    index::Index,
};

const ACCOUNTS_PER_QUERY: u32 = 1000;

#[derive(Subcommand)]
pub enum Action {
    /// List the accounts
    Accounts {
        /// Print a JSON array
        #[arg(long)]
        json: bool,
    },
    /// Move an account to another plan
    SetPlan {
        #[command(flatten)]
        which: Which,
        /// The plan's name, or its size in GB
        plan: String,
        /// A quota in place of the plan's own
        #[arg(long, value_name = "SIZE")]
        storage: Option<ByteSize>,
    },
    /// Mark an account as paid
    Activate(Which),
    /// Put off an account's expiry
    Extend {
        #[command(flatten)]
        which: Which,
        #[arg(long, default_value_t = 12, value_parser = clap::value_parser!(u32).range(1..=1200))]
        months: u32,
    },
    /// End an account's term now. It can still read and delete its files
    Expire(Which),
    /// Refuse every request of an account, and stop serving its files
    Suspend(Which),
    /// Undo suspend
    Resume(Which),
    /// Create a container with a given id, or register a name for one
    #[command(subcommand)]
    Container(containers::Action),
    /// Print a new invite code
    Invite {
        /// How many accounts it can create
        #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
        uses: u32,
        /// How long it lasts
        #[arg(long, value_name = "TIME", default_value = "7d", value_parser = config::duration)]
        expires: Duration,
    },
}

#[derive(Args)]
pub struct Which {
    /// The account's id, or the 0x address of one of its keys
    account: String,
}

pub async fn run(action: Action, settings: Settings) -> anyhow::Result<()> {
    super::require_existing_index(&settings)?;
    let index = Index::open(&settings).await?;
    let outcome = perform(action, &settings, &index).await;
    index.close().await;
    outcome
}

async fn perform(action: Action, settings: &Settings, index: &Index) -> anyhow::Result<()> {
    let (which, change) = match action {
        Action::Accounts { json } => return list(index, json).await,
        Action::Container(action) => return containers::perform(action, index).await,
        Action::Invite { uses, expires } => {
            return print_line(registration::invite(&mut index.db(), uses, expires).await?);
        }
        Action::SetPlan { which, plan, storage } => {
            (which, Change::plan(&settings.accounts.plans, &plan, storage.map(|size| size.as_u64()))?)
        }
        Action::Activate(which) => (which, Change::Activate),
        Action::Extend { which, months } => (which, Change::Extend { months }),
        Action::Expire(which) => (which, Change::Expire),
        Action::Suspend(which) => (which, Change::Suspend),
        Action::Resume(which) => (which, Change::Resume),
    };
    print_table(&[admin::apply(index, &which.account, change).await?.summary()])
}

async fn list(index: &Index, json: bool) -> anyhow::Result<()> {
    let (mut summaries, mut last) = (Vec::new(), 0);
    while let ids @ &[.., final_id] = &index.db().account_ids_after(last, ACCOUNTS_PER_QUERY).await?[..] {
        last = final_id;
        let accounts = index.db().readable_accounts(ids).await?;
        for id in ids.iter().filter(|&&id| accounts.iter().all(|account| account.id != id)) {
            eprintln!("warning: the row with id {id} in the table accounts cannot be read, and is left out");
        }
        summaries.extend(accounts.iter().map(|account| account.summary()));
    }
    if json { print_line(serde_json::to_string_pretty(&summaries)?) } else { print_table(&summaries) }
}

fn print_table(accounts: &[Summary]) -> anyhow::Result<()> {
    let row = |cells: [&str; 7]| {
        let [id, plan, status, used, quota, files, expires] = cells;
        print_line(format!("{id:64}  {plan:12}  {status:9}  {used:>9}  {quota:>9}  {files:>7}  {expires}"))
    };
    let size = |bytes| ByteSize(bytes).display().si().to_string();
    row(["ACCOUNT", "PLAN", "STATUS", "USED", "QUOTA", "FILES", "EXPIRES"])?;
    accounts.iter().try_for_each(|account| {
        let (used, quota, files) =
            (size(account.used_bytes), size(account.storage_limit), account.files.to_string());
        row([&account.id, &account.plan, &account.status, &used, &quota, &files, &account.expires_at])
    })
}

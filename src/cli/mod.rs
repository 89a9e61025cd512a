//! The command line.

mod admin;
mod adopt;
mod check;
mod containers;
mod cors;
mod logging;
mod migrate;
mod progress;
mod serve;
mod variables;

use std::{ffi::OsString, io, io::Write, path::PathBuf, process::ExitCode, sync::LazyLock};

use clap::{ArgMatches, Args, CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::{
    client,
    config::{Settings, flags_from_file, is_setting},
    domain::Domain,
    server::{Apis, openapi},
};

#[derive(Parser)]
#[command(version, about, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the gateway. With no settings it keeps everything in ./keystow-data
    Serve(Deployment),
    /// Manage accounts, invites and the bucket, with the same settings as serve
    Admin {
        #[command(subcommand)]
        action: AdminAction,
        #[command(flatten)]
        deployment: Deployment,
    },
    /// Compare the index with the store, with the same settings as serve. Safe beside a running server
    Check {
        #[command(flatten)]
        options: check::Options,
        #[command(flatten)]
        deployment: Deployment,
    },
    /// Move what is in --data-dir to the Postgres of --database-url and the bucket of --s3-bucket
    Migrate(Deployment),
    #[command(flatten)]
    Client(client::Command),
    /// Print the OpenAPI document
    Openapi,
}

#[derive(Subcommand)]
enum AdminAction {
    #[command(flatten)]
    OnTheIndex(admin::Action),
    /// Set the bucket's CORS rule, which uploads from a browser need. Takes the server's S3 settings
    Cors(cors::Cors),
    /// Declare this index the current one of its store, as after a restore. Takes the server's storage settings
    Adopt(adopt::Adopt),
}

/// The commands that take the settings of a deployment.
const OPERATOR_COMMANDS: [&str; 4] = ["serve", "admin", "check", "migrate"];

#[derive(clap::Args, Clone)]
struct Deployment {
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    apis: Apis,
}

impl Deployment {
    async fn open(&self, public_url: &str) -> anyhow::Result<Domain> {
        Domain::open(&self.settings, public_url, self.apis.hooks(&self.settings)).await
    }
}

/// Has an argument for every setting, and no other.
static SETTINGS: LazyLock<clap::Command> =
    LazyLock::new(|| Deployment::augment_args(clap::Command::new("keystow")));

#[tokio::main]
pub async fn main() -> ExitCode {
    match run().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

async fn run() -> anyhow::Result<()> {
    match parse()?.command {
        Command::Serve(deployment) => serve::run(deployment).await,
        Command::Admin { action, deployment } => match action {
            AdminAction::OnTheIndex(action) => admin::run(action, deployment.settings).await,
            AdminAction::Cors(cors) => cors.run(&deployment.settings).await,
            AdminAction::Adopt(adopt) => adopt.run(deployment).await,
        },
        Command::Check { options, deployment } => check::run(options, deployment).await,
        Command::Migrate(deployment) => migrate::run(deployment).await,
        Command::Client(command) => client::run(command).await,
        Command::Openapi => print_line(openapi::DOCUMENT.trim_end()),
    }
}

fn parse() -> anyhow::Result<Cli> {
    let command = OPERATOR_COMMANDS
        .into_iter()
        .fold(Cli::command(), |cli, name| cli.mut_subcommand(name, with_variables));
    let mut arguments: Vec<OsString> = std::env::args_os().collect();
    let mut matches = command.clone().get_matches_from(&arguments);
    type Source = fn(&ArgMatches) -> anyhow::Result<Vec<String>>;
    let sources: [Source; 2] = [
        |given| variables::flags(&SETTINGS, given),
        |given| {
            given
                .get_one::<PathBuf>("config")
                .map_or(Ok(Vec::new()), |path| flags_from_file(&SETTINGS, path, given))
        },
    ];
    for source in sources {
        let Some((_, given)) = matches.subcommand().filter(|(name, _)| OPERATOR_COMMANDS.contains(name))
        else {
            break;
        };
        let flags = source(given)?;
        if !flags.is_empty() {
            arguments.splice(2..2, flags.into_iter().map(OsString::from));
            matches = command.clone().get_matches_from(&arguments);
        }
    }
    Ok(Cli::from_arg_matches(&matches)?)
}

/// Gives every setting its `KEYSTOW_*` variable, and lets it stand before or after a further subcommand.
fn with_variables(command: clap::Command) -> clap::Command {
    let has_actions = command.has_subcommands();
    command.mut_args(|argument| {
        if !is_setting(&SETTINGS, argument.get_id().as_str()) {
            return argument;
        }
        let locates_the_index = ["config", "data_dir", "database_url"].contains(&argument.get_id().as_str());
        variables::attach(argument).global(true).hide(has_actions && !locates_the_index)
    })
}

/// Working on a database made just now, in the wrong directory, would be of use to nobody.
fn require_existing_index(settings: &Settings) -> anyhow::Result<()> {
    anyhow::ensure!(
        settings.database_url.is_some() || settings.data_dir.join("index.sqlite").is_file(),
        "there is no index in the data directory {}; give the --data-dir, --database-url or --config that the server has",
        settings.data_dir.display()
    );
    Ok(())
}

/// Like `println!`, but a reader that has gone away, as `head` does, is no failure.
pub fn print_line(line: impl std::fmt::Display) -> anyhow::Result<()> {
    match writeln!(io::stdout(), "{line}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

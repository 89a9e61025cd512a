//! The client commands. They know the server only through its HTTP API.

mod account;
mod connection;
mod containers;
mod failure;
mod files;
mod folders;
mod get;
mod home;
mod http;
mod key;
mod keys;
mod output;
mod put;
mod retry;
mod server;
mod sign;
mod target;
mod tokens;

use std::path::PathBuf;

use server::Server;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Upload files, directories or standard input, and print a URL for each file
    Put(put::Put),
    /// Download a file
    Get(get::Get),
    /// List your files
    Ls(files::Ls),
    /// Print a link that downloads a file until the link expires
    Link(files::Link),
    /// Delete files
    Rm(files::Rm),
    /// Let others upload and read under your rules
    Container(containers::Containers),
    /// Create, list and revoke API tokens
    Token(tokens::Token),
    /// Add, list and remove the keys of your account
    Key(keys::Keys),
    /// Show your key, account, plan and usage
    Whoami(account::Whoami),
    /// Make a new key
    Keygen(keys::Keygen),
    /// Print a signed request body to pipe into curl
    Sign(sign::Sign),
}

pub async fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Put(put) => put.run().await,
        Command::Get(get) => get.run().await,
        Command::Ls(ls) => ls.run().await,
        Command::Link(link) => link.run().await,
        Command::Rm(rm) => rm.run().await,
        Command::Container(containers) => containers.run().await,
        Command::Token(token) => token.run().await,
        Command::Key(keys) => keys.run().await,
        Command::Whoami(whoami) => whoami.run().await,
        Command::Keygen(keygen) => keygen.run(),
        Command::Sign(sign) => sign.run().await,
    }
}

/// What every client command takes.
#[derive(clap::Args)]
#[command(next_help_heading = "Common options")]
struct Options {
    /// The server's public URL
    #[arg(long, global = true, env = "KEYSTOW_SERVER", value_name = "URL")]
    #[arg(default_value = "http://127.0.0.1:8080")]
    server: Server,
    /// The file that holds your key [default: keystow/key in your config directory, made on first use]
    #[arg(long, global = true, env = "KEYSTOW_KEY", hide_env_values = true, value_name = "FILE")]
    key: Option<PathBuf>,
    /// The invite code, if the server needs one to make your account
    #[arg(long, global = true, env = "KEYSTOW_INVITE", hide_env_values = true, value_name = "CODE")]
    invite: Option<String>,
    /// Print JSON
    #[arg(long, global = true)]
    json: bool,
}

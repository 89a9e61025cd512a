//! `token create`, `list` and `revoke`.

use std::time::Duration;

use serde_json::{Value, json};

use super::{
    Options,
    connection::{Connection, Repeat},
    files::lifetime,
    output::{cell, note, print, table},
};

#[derive(clap::Args)]
pub struct Token {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Make a token and print it; it is shown only this once
    Create {
        /// What the token is for
        #[arg(default_value = "token")]
        name: String,
        /// What it may do: files.upload, files.read, files.write, containers or *
        #[arg(long = "scope", alias = "scopes", value_name = "SCOPES", value_delimiter = ',')]
        #[arg(default_value = "files.upload,files.read,files.write")]
        scopes: Vec<String>,
        /// How long it works, such as 12h or 90d [default: until it is revoked]
        #[arg(long, value_name = "DURATION", value_parser = lifetime)]
        expires: Option<Duration>,
    },
    /// List your tokens
    #[command(alias = "ls")]
    List,
    /// Stop a token from working
    #[command(alias = "rm")]
    Revoke {
        /// The id that `token list` shows
        id: String,
    },
}

#[derive(serde::Deserialize)]
struct Listing {
    tokens: Vec<Value>,
}

impl Token {
    pub async fn run(self) -> anyhow::Result<()> {
        let connection = Connection::open(&self.options)?;
        let as_json = self.options.json;
        match self.action {
            Action::Create { name, scopes, expires } => {
                let scopes: Vec<_> = scopes.iter().map(|scope| scope.trim()).collect();
                let expires_in = expires.map(|lifetime| lifetime.as_secs());
                let request = json!({"name": name, "scopes": scopes, "expires_in": expires_in});
                let issued: Value = connection.signed("tokens", request, Repeat::Harmful).await?;
                note(format_args!("Made token {}. It will not be shown again.", cell(&issued["id"])));
                if as_json { print(issued) } else { print(cell(&issued["token"])) }
            }
            Action::List => {
                let Listing { tokens } =
                    connection.signed("tokens/list", json!({}), Repeat::Harmless).await?;
                if as_json {
                    return print(json!(tokens));
                }
                let members = ["id", "scopes", "expires_at", "last_used_at", "name"];
                let rows = tokens.iter().map(|token| members.map(|member| cell(&token[member])));
                table(["ID", "SCOPES", "EXPIRES", "LAST USED", "NAME"], rows)
            }
            Action::Revoke { id } => {
                connection.signed::<Value>("tokens/revoke", json!({"id": id}), Repeat::Harmful).await?;
                note(format_args!("Revoked token {id}."));
                if as_json { print(json!({"revoked": id})) } else { Ok(()) }
            }
        }
    }
}

//! `keygen`, and `key add`, `list` and `remove`.

use std::{io, path::PathBuf};

use anyhow::bail;
use serde_json::{Value, json};

use super::{
    Options, account,
    connection::{Connection, Repeat},
    key::Key,
    output::{cell, note, print, table},
};

#[derive(clap::Args)]
pub struct Keygen {
    /// Where to write the key, or - for standard output [default: the file that --key names]
    file: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
}

impl Keygen {
    pub fn run(self) -> anyhow::Result<()> {
        let key = Key::generate();
        let path = self.file.or(self.options.key).map_or_else(Key::default_path, Ok)?;
        let mut description = json!({"address": key.address(), "public_key": key.public_key()});
        if path.as_os_str() == "-" {
            description["private_key"] = key.secret().into();
            return if self.options.json { print(description) } else { print(key.secret()) };
        }
        match key.write_new(&path) {
            Ok(()) => note(format_args!("Made a new key in {}.", path.display())),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                bail!("{} exists and was left alone; name a new file: keystow keygen FILE", path.display())
            }
            Err(error) => bail!("cannot write {}: {error}", path.display()),
        }
        description["file"] = path.to_string_lossy().into();
        if self.options.json { print(description) } else { print(key.address()) }
    }
}

#[derive(clap::Args)]
pub struct Keys {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Let another key into your account; `keystow keygen FILE` makes one
    Add {
        /// The file of the new key, which must not have an account of its own
        file: PathBuf,
        /// A name to know the key by
        #[arg(long)]
        name: Option<String>,
    },
    /// List the keys of your account
    #[command(alias = "ls")]
    List,
    /// Shut a key out, along with the tokens that it made
    #[command(alias = "rm")]
    Remove {
        /// The id that `key list` shows
        id: String,
    },
}

#[derive(serde::Deserialize)]
struct Listing {
    keys: Vec<Value>,
}

impl Keys {
    pub async fn run(self) -> anyhow::Result<()> {
        let connection = Connection::open(&self.options)?;
        let as_json = self.options.json;
        match self.action {
            Action::Add { file, name } => {
                let added = add(&connection, &Key::read(&file)?, name).await?;
                note(format_args!("Added the key in {} to your account.", file.display()));
                if as_json { print(added) } else { print(cell(&added["id"])) }
            }
            Action::List => {
                let Listing { keys } = connection.signed("keys/list", json!({}), Repeat::Harmless).await?;
                if as_json {
                    return print(json!(keys));
                }
                let members = ["id", "kind", "address", "created_at", "name"];
                let rows = keys.iter().map(|key| members.map(|member| cell(&key[member])));
                table(["ID", "KIND", "ADDRESS", "ADDED", "NAME"], rows)
            }
            Action::Remove { id } => {
                connection.signed::<Value>("keys/remove", json!({"id": id}), Repeat::Harmful).await?;
                note(format_args!("Removed key {id}."));
                if as_json { print(json!({"removed": id})) } else { Ok(()) }
            }
        }
    }
}

async fn add(connection: &Connection, new_key: &Key, name: Option<String>) -> anyhow::Result<Value> {
    let consent = json!({"account_id": account::fetch(connection).await?["id"]});
    let proof = new_key.envelope(&connection.server.url("keys"), consent, None);
    let reply: Value =
        connection.signed("keys", json!({"name": name, "proof": proof}), Repeat::Harmful).await?;
    Ok(reply["key"].clone())
}

//! `container create`, `list`, `rm`, `eacl`, `grant`, `grants` and `revoke`.

use std::{collections::BTreeSet, path::PathBuf, time::Duration};

use anyhow::{Context, bail};
use bytesize::ByteSize;
use reqwest::Method;
use serde_json::{Map, Value, json};

use super::{
    Options,
    connection::Connection,
    files::lifetime,
    output::{cell, note, print, size, table},
};
use crate::{
    apis::containers::{
        ContainerId,
        access::{BasicAcl, Operation, Role},
    },
    config::read_text,
};

#[derive(clap::Args)]
pub struct Containers {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Create a container and print its id
    Create {
        name: String,
        /// private, public-read, public-append or public-read-write; one of those after eacl-, so that
        /// tables and tokens count; or a mask in hex [default: private, or eacl-public-read-write with --deny]
        #[arg(long, alias = "acl", value_name = "ACL")]
        basic_acl: Option<String>,
        /// What others may not do without a token: get, put, delete, search
        #[arg(long, value_name = "OPERATIONS", value_delimiter = ',')]
        deny: Vec<String>,
        /// The most that the container may hold, such as 5GB
        #[arg(long, value_name = "SIZE")]
        max_bytes: Option<ByteSize>,
    },
    /// List your containers
    #[command(alias = "ls")]
    List,
    /// Delete a container
    Rm {
        /// Its id or name
        container: String,
        /// Delete its objects too
        #[arg(short, long)]
        recursive: bool,
    },
    /// Print a container's table of rules, or replace it
    Eacl {
        /// Its id or name
        container: String,
        /// A table in the JSON of NeoFS tools
        file: Option<PathBuf>,
        /// Instead of a file: what others may not do without a token
        #[arg(long, value_name = "OPERATIONS", value_delimiter = ',', conflicts_with = "file")]
        deny: Vec<String>,
    },
    /// Print a bearer token that lets others in on your terms
    Grant(Grant),
    /// List a container's grants
    Grants {
        /// Its id or name
        container: String,
    },
    /// Stop a granted token from working
    Revoke {
        /// Its id or name
        container: String,
        /// The id that `container grants` shows
        grant: String,
    },
}

#[derive(clap::Args)]
struct Grant {
    /// Its id or name
    container: String,
    /// What the token allows: get, put, delete, search
    #[arg(long, alias = "operations", value_name = "OPERATIONS", value_delimiter = ',', required = true)]
    allow: Vec<String>,
    /// The largest upload, such as 10MB
    #[arg(long, value_name = "SIZE")]
    max_size: Option<ByteSize>,
    /// The types that may be uploaded, such as application/pdf or 'image/*'
    #[arg(long = "type", alias = "types", value_name = "TYPES", value_delimiter = ',')]
    types: Vec<String>,
    /// Uploads must expire, at most this long after the token does
    #[arg(long, value_name = "DURATION", value_parser = lifetime)]
    object_lifetime: Option<Duration>,
    /// The token reaches only objects with this attribute, and its uploads must have it
    #[arg(long = "attribute", value_name = "KEY=VALUE", value_parser = attribute)]
    attributes: Vec<(String, Value)>,
    /// How long the token works, rounded up to the end of an epoch
    #[arg(long, value_name = "DURATION", default_value = "1d", value_parser = lifetime)]
    expires: Duration,
    /// What the token is for
    #[arg(long)]
    name: Option<String>,
}

impl Containers {
    pub async fn run(self) -> anyhow::Result<()> {
        let (connection, as_json) = (&Connection::open(&self.options)?, self.options.json);
        let show =
            |reply: &Value, member: &str| if as_json { print(reply) } else { print(cell(&reply[member])) };
        match self.action {
            Action::Create { name, basic_acl, deny, max_bytes } => {
                let basic_acl =
                    basic_acl.or((!deny.is_empty()).then(|| BasicAcl::LEFT_TO_TABLES.to_string()));
                let max_bytes = max_bytes.map(|cap| cap.as_u64());
                let request = json!({"name": name, "basic_acl": basic_acl, "eacl": denying(&deny), "max_bytes": max_bytes});
                let container = connection.post::<Value>("containers", request).await?["container"].take();
                note(what_strangers_may(cell(&container["basic_acl_mask"]).parse()?, &deny));
                show(&container, "container_id")
            }
            Action::List => {
                let containers: Vec<Value> = connection.list("containers", &[]).await?;
                if as_json {
                    return print(json!(containers));
                }
                let rows = containers.iter().map(|container| {
                    let (text, used) =
                        (|name| cell(&container[name]), container["used_bytes"].as_u64().unwrap_or(0));
                    [text("container_id"), text("basic_acl"), text("objects"), size(used), text("name")]
                });
                table(["ID", "BASIC ACL", "OBJECTS", "SIZE", "NAME"], rows)
            }
            Action::Rm { container, recursive } => {
                let route = format!("{}?recursive={recursive}", route_of(connection, &container).await?);
                remove(connection, &route, &container, as_json).await
            }
            Action::Eacl { container, file, deny } => {
                let route = format!("{}/eacl", route_of(connection, &container).await?);
                let from_flags = (!deny.is_empty()).then(|| denying(&deny).to_string());
                let table: Value = match file.as_deref().map(read_text).transpose()?.or(from_flags) {
                    Some(table) => {
                        let before: Value = connection.get(&route).await?;
                        let now = connection
                            .call(Method::PUT, &route, |request| request.body(table.clone()))
                            .await?;
                        let opened: Vec<_> =
                            closed_to_others(&before).difference(&closed_to_others(&now)).cloned().collect();
                        if !opened.is_empty() {
                            note(format_args!(
                                "The table no longer denies others {}: it replaces the old one whole.",
                                opened.join(", ")
                            ));
                        }
                        now
                    }
                    None => connection.get(&route).await?,
                };
                print(format_args!("{table:#}"))
            }
            Action::Grant(grant) => {
                let route = format!("{}/grants", route_of(connection, &grant.container).await?);
                let issued: Value = connection.post(&route, grant.request()).await?;
                note(format_args!(
                    "Made {}, which works until {}.",
                    cell(&issued["grant"]["id"]),
                    cell(&issued["grant"]["expires_at"])
                ));
                show(&issued, "token")
            }
            Action::Grants { container } => {
                let route = format!("{}/grants", route_of(connection, &container).await?);
                let grants: Vec<Value> = connection.list(&route, &[]).await?;
                let rows = grants
                    .iter()
                    .map(|grant| ["id", "expires_at", "name"].map(|member| cell(&grant[member])));
                if as_json { print(json!(grants)) } else { table(["ID", "EXPIRES", "NAME"], rows) }
            }
            Action::Revoke { container, grant } => {
                // Anything else could be read as a path, such as that of the container itself.
                anyhow::ensure!(
                    grant.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'),
                    "there is no grant {grant}"
                );
                let route = format!("{}/grants/{grant}", route_of(connection, &container).await?);
                remove(connection, &route, &grant, as_json).await
            }
        }
    }
}

impl Grant {
    fn request(self) -> Value {
        json!({
            "name": self.name,
            "operations": self.allow,
            "max_size": self.max_size.map(|size| size.as_u64()),
            "content_types": self.types,
            "object_lifetime": self.object_lifetime.map(|time| time.as_secs()),
            "attributes": Map::from_iter(self.attributes),
            "expires_in": self.expires.as_secs(),
        })
    }
}

fn attribute(text: &str) -> anyhow::Result<(String, Value)> {
    let (key, value) = text.split_once('=').context("expected KEY=VALUE")?;
    Ok((key.into(), value.into()))
}

fn what_strangers_may(basic_acl: BasicAcl, denied: &[String]) -> String {
    let verbs = [
        (Operation::Get, "download"),
        (Operation::Search, "list"),
        (Operation::Put, "upload"),
        (Operation::Delete, "delete"),
    ];
    let is_open = |operation| {
        basic_acl.allows(Role::Others, operation)
            && !denied.iter().any(|name| name.parse().ok() == Some(operation))
    };
    match verbs
        .into_iter()
        .filter(|&(operation, _)| is_open(operation))
        .map(|(_, verb)| verb)
        .collect::<Vec<_>>()
    {
        open if open.is_empty() => "Without a token, strangers may do nothing in it.".into(),
        open => format!("Without a token, anyone who knows its id may: {}.", open.join(", ")),
    }
}

/// A table that denies others these operations. Whoever may not GET should not see the attributes either.
fn denying(operations: &[String]) -> Value {
    let head =
        operations.iter().any(|operation| operation.trim().eq_ignore_ascii_case("get")).then_some("head");
    let record =
        |operation| json!({"operation": operation, "action": "DENY", "targets": [{"role": "OTHERS"}]});
    operations.iter().map(String::as_str).chain(head).map(record).collect()
}

/// The operations that a table, as the server prints it, denies others whatever the object.
fn closed_to_others(table: &Value) -> BTreeSet<String> {
    let is_closing = |record: &&Value| {
        let is_about_others =
            record["targets"].as_array().into_iter().flatten().any(|target| target["role"] == "OTHERS");
        record["action"] == "DENY" && record["filters"][0].is_null() && is_about_others
    };
    table["records"]
        .as_array()
        .into_iter()
        .flatten()
        .filter(is_closing)
        .map(|record| cell(&record["operation"]))
        .collect()
}

/// A name will do if just one of the account's containers has it.
async fn route_of(connection: &Connection, container: &str) -> anyhow::Result<String> {
    if let Ok(id) = container.parse::<ContainerId>() {
        return Ok(format!("containers/{id}"));
    }
    let mut named: Vec<Value> = connection.list("containers", &[]).await?;
    named.retain(|found| found["name"] == container || found["registered_name"] == container);
    match &named[..] {
        [found] => Ok(format!("containers/{}", cell(&found["container_id"]))),
        [] => bail!("you have no container {container}; `keystow container list` shows yours"),
        several => bail!("{} of your containers are named {container}; give the id", several.len()),
    }
}

async fn remove(connection: &Connection, route: &str, name: &str, as_json: bool) -> anyhow::Result<()> {
    connection.call::<Value>(Method::DELETE, route, |request| request).await?;
    note(format_args!("Removed {name}."));
    if as_json { print(json!({"removed": name})) } else { Ok(()) }
}

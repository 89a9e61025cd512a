//! Making the account on first use, and `whoami`.

use std::collections::HashMap;

use anyhow::Context;
use reqwest::Method;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    Options,
    connection::{Connection, Repeat},
    failure::has_code,
    output::{cell, note, print, printable, size},
};

const TERM_MONTHS: u32 = 120;

#[derive(Deserialize)]
struct Plans {
    plans: HashMap<String, Plan>,
}

#[derive(Deserialize)]
struct Plan {
    name: String,
    cost: f64,
    #[serde(rename = "costInUSD")]
    cost_in_usd: f64,
    #[serde(rename = "storageInGB")]
    gigabytes: u64,
}

impl Plan {
    fn is_free(&self) -> bool {
        self.cost == 0.0 && self.cost_in_usd == 0.0
    }
}

/// Makes an account on the largest free plan or, where all have a price, on the smallest.
pub async fn register(connection: &Connection, invite: Option<&str>) -> anyhow::Result<()> {
    let Plans { plans } = connection.anonymous(Method::GET, "/plans", |request| request).await?;
    let largest_free = plans.values().filter(|plan| plan.is_free()).max_by_key(|plan| plan.gigabytes);
    let smallest = plans.values().min_by_key(|plan| plan.gigabytes);
    let plan = largest_free.or(smallest).context("the server offers no plan")?;

    let mut request = json!({"storageLimit": plan.gigabytes, "durationInMonths": TERM_MONTHS});
    if let Some(code) = invite {
        request["invite"] = code.into();
    }
    match connection.signed_as_is::<Value>("accounts", &request, Repeat::Harmless).await {
        Ok(_) => note(format_args!(
            "Made an account for {} on {}, plan {} ({} GB).",
            connection.key.address(),
            connection.server,
            printable(&plan.name),
            plan.gigabytes
        )),
        // Another command with this key, or an attempt whose reply was lost, made it.
        Err(error) if has_code(&error, "account_exists") => {}
        Err(error) => return Err(error),
    }
    Ok(())
}

pub async fn fetch(connection: &Connection) -> anyhow::Result<Value> {
    Ok(connection.get::<Value>("account").await?["account"].clone())
}

#[derive(clap::Args)]
pub struct Whoami {
    #[command(flatten)]
    options: Options,
}

impl Whoami {
    pub async fn run(self) -> anyhow::Result<()> {
        let connection = Connection::open(&self.options)?;
        let account = fetch(&connection).await?;
        let (server, key) = (connection.server.to_string(), &connection.key);
        if self.options.json {
            return print(json!({
                "server": server,
                "address": key.address(),
                "public_key": key.public_key(),
                "account": account,
            }));
        }
        let text = |name: &str| cell(&account[name]);
        let bytes = |name: &str| size(account[name].as_u64().unwrap_or_default());
        [
            ("Server", server),
            ("Address", key.address()),
            ("Account", text("id")),
            ("Plan", format!("{} ({}, until {})", text("plan"), text("status"), text("expires_at"))),
            ("Used", format!("{} of {}", bytes("used_bytes"), bytes("storage_limit"))),
            ("Files", text("files")),
            ("Uploads", format!("{} open, holding {}", text("open_uploads"), bytes("reserved_bytes"))),
        ]
        .iter()
        .try_for_each(|(label, value)| print(format_args!("{label:9}{value}")))
    }
}

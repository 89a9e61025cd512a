//! `sign`: a bound envelope for another HTTP client to send.

use std::{io, path::PathBuf};

use anyhow::{Context, ensure};
use serde_json::{Value, json};
use url::Url;

use super::{
    Options,
    connection::{Connection, Repeat},
    output::print,
    put::Source,
    server::Server,
};

#[derive(clap::Args)]
pub struct Sign {
    /// A route under /api/v1, such as account-data, or a whole path, such as /api/v2/delete
    route: String,
    /// The request as a JSON object, or - to read it from standard input
    #[arg(default_value = "{}", value_name = "JSON")]
    request: String,
    /// The file that will be sent as the binary part; its SHA-256 is signed too
    #[arg(long, alias = "file", value_name = "FILE")]
    part: Option<PathBuf>,
    /// Only sign: do not contact the server to make the account
    #[arg(long)]
    offline: bool,
    #[command(flatten)]
    options: Options,
}

impl Sign {
    pub async fn run(self) -> anyhow::Result<()> {
        let url = url_to_bind(&self.options.server, &self.route)?;
        let request = read_request(self.request)?;
        let part_sha256 = match self.part {
            Some(path) => {
                let part = Source::open(&path, u64::MAX).await;
                part.with_context(|| format!("cannot read {}", path.display()))?.sha256
            }
            None => None,
        };
        let connection = Connection::open(&self.options)?;
        if !self.offline && url != connection.server.url("accounts") {
            // Any signed call makes the account if there is none; this one changes nothing else.
            connection.signed::<Value>("account-data", json!({"timestamp": now()}), Repeat::Harmless).await?;
        }
        print(connection.key.envelope(&url, request, part_sha256.as_deref()))
    }
}

fn url_to_bind(server: &Server, route: &str) -> anyhow::Result<String> {
    if route.contains("://") {
        let url = Url::parse(route).with_context(|| format!("{route} is not a URL"))?;
        let path =
            server.path_of(&url).with_context(|| format!("{route} is not on {server}; set --server"))?;
        return Ok(server.url(path));
    }
    Ok(server.url(route.split_once('?').map_or(route, |(path, _query)| path)))
}

fn read_request(argument: String) -> anyhow::Result<Value> {
    let text = match argument.as_str() {
        "-" => io::read_to_string(io::stdin()).context("cannot read the request from standard input")?,
        _ => argument,
    };
    let mut request: Value =
        serde_json::from_str(text.trim_start_matches('\u{feff}')).context("the request is not valid JSON")?;
    ensure!(request.is_object(), "the request must be a JSON object, such as '{{}}'");
    // Several routes require one, and nobody wants to type it.
    if request["timestamp"].is_null() {
        request["timestamp"] = now().into();
    }
    Ok(request)
}

fn now() -> i64 {
    chrono::Utc::now().timestamp()
}

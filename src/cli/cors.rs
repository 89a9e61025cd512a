//! `keystow admin cors`.

use anyhow::Context;
use url::Url;

use super::print_line;
use crate::{config::Settings, store::S3};

#[derive(clap::Args)]
pub struct Cors {
    /// A site whose pages may upload, such as https://app.example.com. Repeat it for more [default: any site]
    #[arg(long = "origin", value_name = "URL", value_delimiter = ',', value_parser = origin)]
    origins: Vec<String>,
}

impl Cors {
    pub async fn run(self, settings: &Settings) -> anyhow::Result<()> {
        let no_bucket = "no bucket is set; give the --s3-bucket and --s3-endpoint, or the --config, that the server \
            has. A server on local disk needs no rule";
        let bucket = settings.s3.s3_bucket.as_ref().context(no_bucket)?;
        let origins = self.with_the_console(settings)?;
        let who = if origins == ["*"] { "any site".into() } else { origins.join(", ") };
        let others = S3::open(bucket, &settings.s3).await?.allow_browsers(origins).await?;
        print_line(format!(
            "Pages on {who} can now upload to the bucket {bucket}. Other rules kept: {others}."
        ))
    }

    fn with_the_console(self, settings: &Settings) -> anyhow::Result<Vec<String>> {
        let mut origins = self.origins;
        if origins.is_empty() || origins.iter().any(|origin| origin == "*") {
            return Ok(vec!["*".into()]);
        }
        let public_url = settings.public_url.clone().unwrap_or_else(|| format!("http://{}", settings.listen));
        origins.push(Url::parse(&public_url)?.origin().ascii_serialization());
        origins.sort();
        origins.dedup();
        Ok(origins)
    }
}

/// As a browser writes it: stores compare the text, so a trailing slash or a default port would never match.
fn origin(text: &str) -> Result<String, String> {
    match Url::parse(text.trim()) {
        _ if text == "*" => Ok(text.into()),
        Ok(url) if matches!(url.scheme(), "http" | "https") => Ok(url.origin().ascii_serialization()),
        _ => Err("expected a site like https://app.example.com".into()),
    }
}

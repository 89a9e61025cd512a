//! The sign-in services that the operator has set up.

use anyhow::{Context, anyhow, ensure};
use serde::Deserialize;
use url::Url;

use crate::config::is_loopback_url;

/// A name that needs no `url`, its label, and its address.
const PRESETS: [(&str, &str, &str); 2] = [(GOOGLE, "Google", GOOGLE_URL), (GITHUB, "GitHub", GITHUB_URL)];
const GOOGLE: &str = "google";
const GOOGLE_URL: &str = "https://accounts.google.com";
const GITHUB: &str = "github";
const GITHUB_URL: &str = "https://github.com";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Provider {
    /// What follows `/signup_` in the path.
    pub name: String,
    /// What its button says.
    #[serde(default)]
    pub label: String,
    /// An OpenID Connect issuer, or a GitHub server.
    #[serde(default)]
    pub(super) url: String,
    pub(super) client_id: String,
    pub(super) client_secret: String,
}

/// No error repeats the setting, which holds secrets.
pub fn parse(setting: &str) -> anyhow::Result<Vec<Provider>> {
    let read = || {
        let entries: Vec<serde_json::Value> =
            serde_json::from_str(setting).ok().context("expected a JSON array")?;
        let mut providers: Vec<Provider> = Vec::new();
        for (index, entry) in entries.into_iter().enumerate() {
            let provider = Provider::read(entry).with_context(|| format!("in provider {}", index + 1))?;
            ensure!(
                providers.iter().all(|other| other.name != provider.name),
                "two are named {}",
                provider.name
            );
            providers.push(provider);
        }
        Ok(providers)
    };
    read().context("cannot use --send-providers")
}

impl Provider {
    fn read(entry: serde_json::Value) -> anyhow::Result<Self> {
        let is_all_text =
            entry.as_object().is_some_and(|members| members.values().all(|value| value.is_string()));
        ensure!(is_all_text, "expected an object whose values are all in quotes");
        let mut provider: Self = serde_json::from_value(entry)?;
        let is_plain = provider.name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'));
        ensure!(
            is_plain && !provider.name.is_empty(),
            "the name must be lower-case letters, digits and hyphens"
        );

        let preset = PRESETS.into_iter().find(|preset| preset.0 == provider.name);
        if provider.label.is_empty() {
            provider.label = preset.map_or(&*provider.name, |preset| preset.1).into();
        }
        if provider.url.is_empty() {
            provider.url = preset.context("url must name an OpenID Connect issuer")?.2.into();
        }
        provider.url = provider.url.trim().trim_end_matches('/').into();
        confidential(&provider.url)?;
        Ok(provider)
    }

    pub(super) fn is_google(&self) -> bool {
        self.name == GOOGLE || self.url == GOOGLE_URL
    }

    /// GitHub does not speak OpenID Connect, and has an API of its own for addresses.
    pub(super) fn github_api(&self) -> Option<String> {
        let api = if self.url == GITHUB_URL {
            "https://api.github.com".into()
        } else {
            format!("{}/api/v3", self.url)
        };
        (self.name == GITHUB).then_some(api)
    }
}

/// A URL that secrets may be sent to.
pub(super) fn confidential(text: &str) -> anyhow::Result<Url> {
    let url = Url::parse(text)
        .ok()
        .filter(|url| url.scheme() == "https" || url.scheme() == "http" && is_loopback_url(url));
    url.ok_or_else(|| anyhow!("{text:.200} is not an https:// URL"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_presets_need_only_a_client() {
        let client = r#""client_id": "a", "client_secret": "b""#;
        let providers =
            parse(&format!(r#"[{{"name": "google", {client}}}, {{"name": "github", {client}}}]"#)).unwrap();
        let found: Vec<_> =
            providers.iter().map(|provider| (&*provider.url, provider.github_api())).collect();
        assert_eq!(
            found,
            [("https://accounts.google.com", None), (GITHUB_URL, Some("https://api.github.com".into()))]
        );
    }
}

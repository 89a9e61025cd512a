//! Where static sites are served.

use clap::Args;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Sites")]
pub struct SiteSettings {
    /// Serve containers and S5 web apps as static sites at <id>.<DOMAIN> [default: no sites]
    #[arg(long, value_name = "DOMAIN", value_parser = domain)]
    pub sites_domain: Option<String>,
}

impl SiteSettings {
    /// What stands before the sites domain in `host`, if the host is that domain or lies under it.
    pub fn label_in<'a>(&self, host: &'a str) -> Option<&'a str> {
        let before = host.trim_end_matches('.').strip_suffix(self.sites_domain.as_ref()?)?;
        before.strip_suffix('.').or(before.is_empty().then_some(""))
    }
}

fn domain(text: &str) -> Result<String, String> {
    match url::Host::parse(text.trim_start_matches("*.").trim_matches('.')) {
        Ok(url::Host::Domain(name)) => Ok(name),
        _ => Err("expected a domain like sites.example.net, with no scheme or port".into()),
    }
}

//! The settings of containers and sites.

use std::time::Duration;

use chrono::DateTime;
use clap::{ArgAction, Args, builder::BoolishValueParser};

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Containers")]
pub struct ContainersApi {
    /// The gateway's P-256 key: a file, hex or WIF [default: generated, and kept in the index]
    #[arg(long, value_name = "KEY", hide_env_values = true)]
    pub gateway_key: Option<String>,

    /// When epoch 0 began, in RFC 3339 or Unix seconds
    #[arg(long, value_name = "TIME", default_value = "1970-01-01T00:00:00Z", value_parser = unix_time)]
    pub epoch_origin: i64,

    /// The length of an epoch, the unit in which bearer tokens and objects expire
    #[arg(long, value_name = "TIME", default_value = "1h", value_parser = whole_seconds)]
    pub epoch_length: Duration,

    /// Give a Timestamp attribute to every upload of the NeoFS gateway that has none
    #[arg(long, value_name = "on|off", default_value = "off", action = ArgAction::Set, value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub default_timestamp: bool,
}

fn unix_time(text: &str) -> Result<i64, String> {
    let seconds = text.parse::<u32>().map(i64::from);
    let seconds = seconds.or_else(|_| DateTime::parse_from_rfc3339(text).map(|time| time.timestamp()));
    seconds.map_err(|_| "expected a time like 2021-01-02T15:04:05Z, or Unix seconds".into())
}

fn whole_seconds(text: &str) -> Result<Duration, String> {
    let duration = crate::config::duration(text)?;
    if duration.subsec_nanos() == 0 { Ok(duration) } else { Err("expected a whole number of seconds".into()) }
}

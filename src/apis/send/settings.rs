//! The settings of Send.

use bytesize::ByteSize;
use clap::{Args, builder::BoolishValueParser};

use crate::config::{GIB, size_within};

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Send")]
pub struct SendApi {
    /// Where people sign in to Send: a JSON array of objects with name, client_id, client_secret and, unless
    /// the name is google or github, an OpenID Connect issuer as url [default: none]
    #[arg(long, value_name = "JSON", hide_env_values = true)]
    pub send_providers: Option<String>,

    /// Whether a browser's own key can sign in to Send [default: on wherever registration is open]
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub send_keys: Option<bool>,

    /// The largest file that Send takes
    #[arg(long, value_name = "SIZE", default_value = "200MiB", value_parser = size_within(1, 5 * 1024 * GIB))]
    pub send_max_size: ByteSize,

    /// The room that all files of Send share
    #[arg(long, value_name = "SIZE", default_value = "20GiB", value_parser = size_within(1, 1024 * 1024 * GIB))]
    pub send_quota: ByteSize,
}

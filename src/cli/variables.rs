//! The `KEYSTOW_*` variables, as shells, compose files and Windows editors hand them over.

use std::env;

use anyhow::Context;
use clap::{Arg, ArgMatches, Command, parser::ValueSource};

use crate::config::{closest_setting, is_setting, require_expanded, unwrapped};

const PREFIX: &str = "KEYSTOW_";
const OF_THE_CLIENT: [&str; 3] = ["invite", "key", "server"];
/// Their parser tidies them itself, since a file may really have such a name.
const PATHS: [&str; 4] = ["config", "data_dir", "tls_certificate", "tls_key"];

fn variable_of(setting: &str) -> String {
    format!("{PREFIX}{}", setting.to_uppercase())
}

/// The value, if it is not the text that the variable holds.
fn tidied(setting: &str) -> Option<String> {
    let text = env::var(variable_of(setting)).ok()?;
    let value = unwrapped(&text);
    // An empty variable, as compose files often pass, means that the setting is not set.
    (value.is_empty() || value != text && !PATHS.contains(&setting)).then(|| value.into())
}

/// Gives a setting its variable, unless that must go through [`flags`].
pub fn attach(argument: Arg) -> Arg {
    let setting = argument.get_id().to_string();
    if tidied(&setting).is_some() { argument } else { argument.env(variable_of(&setting)) }
}

/// A flag for each variable that needed tidying, unless `given` has that setting. Warns of one that is no setting.
pub fn flags(settings: &Command, given: &ArgMatches) -> anyhow::Result<Vec<String>> {
    let mut flags = Vec::new();
    for (variable, text) in env::vars_os() {
        let variable = variable.to_string_lossy();
        let Some(setting) = variable.strip_prefix(PREFIX).map(str::to_lowercase) else { continue };
        if !is_setting(settings, &setting) || variable != variable_of(&setting) {
            // Orchestrators set such variables too, so this is no reason not to start.
            if !OF_THE_CLIENT.contains(&setting.as_str()) {
                let closest = variable_of(closest_setting(settings, &setting));
                eprintln!("warning: {variable} is not a setting, and is ignored; did you mean {closest}?");
            }
        } else if given.value_source(&setting) != Some(ValueSource::CommandLine) {
            require_expanded(&text.to_string_lossy()).with_context(|| format!("in {variable}"))?;
            let value = tidied(&setting).filter(|value| !value.is_empty());
            flags.extend(value.map(|value| format!("--{}={value}", setting.replace('_', "-"))));
        }
    }
    Ok(flags)
}

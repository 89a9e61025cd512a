//! The TOML file. Its keys become flags, so one parser checks every source of a setting.

use std::path::Path;

use anyhow::{Context, bail};
use clap::{ArgMatches, Command, parser::ValueSource};
use toml::{Table, Value};

use super::{read_text, require_expanded};

fn names(settings: &Command) -> impl Iterator<Item = &str> {
    settings.get_arguments().map(|argument| argument.get_id().as_str())
}

/// `settings` has an argument for every setting, and no other.
pub fn is_setting(settings: &Command, name: &str) -> bool {
    names(settings).any(|known| known == name)
}

pub fn closest_setting<'a>(settings: &'a Command, name: &str) -> &'a str {
    names(settings)
        .min_by_key(|known| strsim::damerau_levenshtein(known, &name.to_lowercase()))
        .unwrap_or_default()
}

/// A flag for each setting in the file that neither a flag nor a variable in `given` has set.
pub fn flags_from_file(settings: &Command, path: &Path, given: &ArgMatches) -> anyhow::Result<Vec<String>> {
    let text = read_text(path)?;
    flags(settings, &text, given).with_context(|| format!("in {}", path.display()))
}

fn flags(settings: &Command, text: &str, given: &ArgMatches) -> anyhow::Result<Vec<String>> {
    let mut flags = Vec::new();
    for (key, value) in text.parse::<Table>()? {
        let name = key.replace('-', "_");
        if name == "config" || !is_setting(settings, &name) {
            bail!("unknown setting `{key}`; did you mean `{}`?", closest_setting(settings, &name));
        }
        let Some(text) = as_flag_value(&value)? else { continue };
        let flag = format!("--{}={text}", name.replace('_', "-"));
        if let Err(error) = settings.clone().no_binary_name(true).try_get_matches_from([&flag]) {
            let rendered = error.to_string();
            let reason = rendered.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
            bail!("`{key}`: {reason}");
        }
        if matches!(given.value_source(&name), None | Some(ValueSource::DefaultValue)) {
            require_expanded(&text).with_context(|| format!("`{key}`"))?;
            flags.push(flag);
        }
    }
    Ok(flags)
}

/// `None` for an empty list, which no flag can spell and which is every list's default.
fn as_flag_value(value: &Value) -> anyhow::Result<Option<String>> {
    Ok(Some(match value {
        Value::String(text) => text.clone(),
        Value::Array(items) if items.is_empty() => return Ok(None),
        Value::Array(items) if items.iter().all(Value::is_str) => {
            items.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(",")
        }
        other => serde_json::to_string(other)?,
    }))
}

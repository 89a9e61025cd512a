//! Results go to stdout, everything else to stderr.

use std::{fmt::Display, io, io::Write, sync::LazyLock};

use anyhow::Context;
use bytesize::ByteSize;
use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::Value;

/// Lines are written through this, so that they do not tear a progress bar.
static SCREEN: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Prints a result. A reader that has left, as `head` does, is no reason to stop working.
pub fn print(line: impl Display) -> anyhow::Result<()> {
    match SCREEN.suspend(|| writeln!(io::stdout(), "{line}")) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

pub fn note(line: impl Display) {
    // With stderr gone there is nowhere left to complain.
    let _ = SCREEN.suspend(|| writeln!(io::stderr(), "{line}"));
}

/// A bar that shows only on a terminal and goes away when dropped.
pub fn progress_bar() -> ProgressBar {
    let template = "{wide_bar} {bytes}/{total_bytes} {bytes_per_sec} {eta} {msg}";
    let style = ProgressStyle::with_template(template).expect("the template is valid");
    SCREEN.add(ProgressBar::no_length().with_style(style).with_finish(ProgressFinish::AndClear))
}

/// Escapes control characters, so that a name can neither add lines nor steer the terminal.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().collect() } else { c.to_string() }).collect()
}

/// A member of a reply as a table shows it.
pub fn cell(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::String(text) => printable(text),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}

pub fn size(bytes: u64) -> String {
    ByteSize(bytes).to_string()
}

/// Prints rows in aligned columns.
pub fn table<const N: usize>(
    headings: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> anyhow::Result<()> {
    let rows: Vec<_> = std::iter::once(headings.map(str::to_owned)).chain(rows).collect();
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
    rows.iter().try_for_each(|row| {
        let line: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        print(line.trim_end())
    })
}

//! Everything that the command prints. Control characters are escaped here, on the way out, so no caller can
//! pass on text that steers a terminal. Colour appears only on a terminal.

use std::fmt::Display;
use std::hash::{BuildHasher, RandomState};
use std::io::Write;
use std::sync::LazyLock;

use clap::builder::styling::{AnsiColor, Style};
use hookwright_model::terminal;
use hookwright_model::text::printable;
use serde_json::Value;

const GOOD: Style = AnsiColor::Green.on_default();
const BAD: Style = AnsiColor::Red.on_default().bold();
const STRONG: Style = Style::new().bold();

/// Stands for ESC in our own styles until a line is printed. It is random, so outside text cannot contain it.
static OWN_ESCAPE: LazyLock<String> = LazyLock::new(|| format!("<{:016x}>", RandomState::new().hash_one(())));

fn styled(style: Style, text: impl Display) -> String {
    let [start, end] =
        [format!("{style}"), format!("{style:#}")].map(|code| code.replace('\x1b', &OWN_ESCAPE));
    format!("{start}{text}{end}")
}

fn write_line(mut stream: impl Write, line: impl Display) -> std::io::Result<()> {
    writeln!(stream, "{}", terminal::escape(&line.to_string()).replace(&*OWN_ESCAPE, "\x1b"))
}

pub fn good(text: impl Display) -> String {
    styled(GOOD, text)
}

pub fn bad(text: impl Display) -> String {
    styled(BAD, text)
}

pub fn strong(text: impl Display) -> String {
    styled(STRONG, text)
}

/// A closed pipe is no failure of the command's.
pub fn say(line: impl Display) {
    is_heard(line);
}

/// False if nobody is reading, as after `| head`.
pub fn is_heard(line: impl Display) -> bool {
    write_line(anstream::stdout(), line).is_ok()
}

/// For what is not the command's result.
pub fn note(line: impl Display) {
    drop(write_line(anstream::stderr(), line));
}

pub fn complain(cause: &str) {
    note(format!("{} {}", bad("error:"), lines(cause)));
}

/// Text from outside, with its line breaks kept.
pub fn lines(text: &str) -> String {
    text.lines().map(printable).collect::<Vec<_>>().join("\n")
}

/// A JSON value on one line, without its quotes.
pub fn cell(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::String(text) => printable(text),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(", "),
        Value::Object(fields) if fields.is_empty() => "-".into(),
        other => printable(&other.to_string()),
    }
}

pub fn table(heads: &[&str], rows: impl IntoIterator<Item = Vec<String>>) {
    let mut table = comfy_table::Table::new();
    table
        .load_style(comfy_table::presets::NOTHING)
        .add_row(heads.iter().map(|head| head.to_uppercase()))
        .add_rows(rows);
    table.column_iter_mut().for_each(|column| {
        column.set_padding((0, 2));
    });
    for (number, line) in table.lines().enumerate() {
        say(if number == 0 { strong(line.trim_end()) } else { line.trim_end().into() });
    }
}

/// Tables for people, JSON for programs.
#[derive(Clone, Copy, clap::Args)]
pub struct Format {
    /// Print JSON, for programs
    #[arg(long, global = true)]
    pub json: bool,
}

impl Format {
    pub fn record(self, record: &Value) {
        let Some(fields) = record.as_object().filter(|_| !self.json) else {
            return say(format!("{record:#}"));
        };
        let width = fields.keys().map(String::len).max().unwrap_or(0);
        for (name, value) in fields {
            say(format!("{}  {}", strong(format!("{:width$}", printable(name))), cell(value)));
        }
    }

    /// `empty` says what to do when there is nothing.
    pub fn list(self, records: &[Value], columns: &[&str], empty: &str) {
        match records {
            _ if self.json => say(format!("{:#}", Value::from(records))),
            [] => note(empty),
            _ => table(
                columns,
                records.iter().map(|record| columns.iter().map(|column| cell(&record[column])).collect()),
            ),
        }
    }
}

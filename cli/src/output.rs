//! All of the command's output. Control characters are escaped here, so no caller can print text that controls the
//! terminal. Colour is used only on a terminal.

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
const WARNING: Style = AnsiColor::Yellow.on_default().bold();
const STRONG: Style = Style::new().bold();

/// A placeholder for ESC in our own styles until a line is printed. It is random, so untrusted text cannot contain
/// it.
static ESC_PLACEHOLDER: LazyLock<String> =
    LazyLock::new(|| format!("<{:016x}>", RandomState::new().hash_one(())));

fn styled(style: Style, text: impl Display) -> String {
    let [start, end] =
        [format!("{style}"), format!("{style:#}")].map(|code| code.replace('\x1b', &ESC_PLACEHOLDER));
    format!("{start}{text}{end}")
}

fn write_line(mut stream: impl Write, line: impl Display) -> std::io::Result<()> {
    writeln!(stream, "{}", terminal::escape(&line.to_string()).replace(&*ESC_PLACEHOLDER, "\x1b"))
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

/// Prints a line to standard output. A closed pipe is not an error.
pub fn print_line(line: impl Display) {
    try_print_line(line);
}

/// Returns false if standard output is closed, for example after `| head` exits.
pub fn try_print_line(line: impl Display) -> bool {
    write_line(anstream::stdout(), line).is_ok()
}

/// Prints a line to standard error, for messages that are not part of the command's result.
pub fn print_note(line: impl Display) {
    drop(write_line(anstream::stderr(), line));
}

pub fn print_error(cause: &str) {
    print_note(format!("{} {}", bad("error:"), escape_lines(cause)));
}

pub fn print_warning(cause: &str) {
    print_note(format!("{} {}", styled(WARNING, "warning:"), escape_lines(cause)));
}

/// Escapes untrusted text but keeps its line breaks.
pub fn escape_lines(text: &str) -> String {
    text.lines().map(printable).collect::<Vec<_>>().join("\n")
}

/// Formats a JSON value on one line, with no quotes around strings.
pub fn cell(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::String(text) => printable(text),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(", "),
        Value::Object(fields) if fields.is_empty() => "-".into(),
        other => printable(&other.to_string()),
    }
}

pub fn table(headers: &[&str], rows: impl IntoIterator<Item = Vec<String>>) {
    let mut table = comfy_table::Table::new();
    table
        .load_style(comfy_table::presets::NOTHING)
        .add_row(headers.iter().map(|header| header.to_uppercase()))
        .add_rows(rows);
    table.column_iter_mut().for_each(|column| {
        column.set_padding((0, 2));
    });
    for (number, line) in table.lines().enumerate() {
        print_line(if number == 0 { strong(line.trim_end()) } else { line.trim_end().into() });
    }
}

/// The output format: tables by default, or JSON.
#[derive(Clone, Copy, clap::Args)]
pub struct Format {
    /// Print JSON instead of text
    #[arg(long, global = true)]
    pub json: bool,
}

impl Format {
    pub fn record(self, record: &Value) {
        let Some(fields) = record.as_object().filter(|_| !self.json) else {
            return print_line(format!("{record:#}"));
        };
        let width = fields.keys().map(String::len).max().unwrap_or(0);
        for (name, value) in fields {
            print_line(format!("{}  {}", strong(format!("{:width$}", printable(name))), cell(value)));
        }
    }

    /// `empty` is the message to show when there are no records.
    pub fn list(self, records: &[Value], columns: &[&str], empty: &str) {
        match records {
            _ if self.json => print_line(format!("{:#}", Value::from(records))),
            [] => print_note(empty),
            _ => table(
                columns,
                records.iter().map(|record| columns.iter().map(|column| cell(&record[column])).collect()),
            ),
        }
    }
}

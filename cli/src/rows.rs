//! Parsing records from JSON Lines, or from CSV as spreadsheets save it.

use anyhow::{Result, bail};
use hookwright_model::text::{quote, suggest};
use serde_json::{Map, Value};

use crate::input::numbered_lines;

/// The line number on which a record starts, and the record or its error.
pub type Row = (usize, Result<Map<String, Value>, String>);

/// How a column's text is read.
#[derive(Clone, Copy)]
pub enum Kind {
    Text,
    /// A JSON array, or items separated by commas, semicolons, pipes or whitespace.
    List,
    Flag,
    Json,
    /// A column that appears in exports but cannot be imported.
    Ignored,
}

pub fn read(text: &str, columns: &[(&str, Kind)]) -> Result<Vec<Row>> {
    if !text.trim_start().starts_with(['{', '[']) {
        return csv(text, columns);
    }
    let parse = |line| {
        serde_json::from_str(line)
            .map_err(|error| format!("this is not a JSON object ({error}); put one on each line"))
    };
    Ok(numbered_lines(text).map(|(number, line)| (number, parse(line))).collect())
}

fn csv(text: &str, columns: &[(&str, Kind)]) -> Result<Vec<Row>> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    // Excel can declare its separator on a `sep=` line. The line break is kept so that line numbers stay correct.
    let text = text.strip_prefix("sep=").and_then(|rest| rest.get(1..)).unwrap_or(&text);
    let head = text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();
    let delimiter =
        [b'\t', b';', b','].into_iter().max_by_key(|byte| head.bytes().filter(|other| other == byte).count());
    let mut reader = csv::ReaderBuilder::new();
    reader.delimiter(delimiter.unwrap_or(b',')).has_headers(false).flexible(true).trim(csv::Trim::All);
    let (mut rows, mut headers, mut line, mut counted) = (Vec::new(), None, 1, 0);
    for record in reader.from_reader(text.as_bytes()).into_records() {
        let record = record?;
        let from = record.position().map_or(counted, |position| position.byte() as usize);
        let start = text.len() - text[from..].trim_start_matches('\n').len();
        line += text[counted..start].matches('\n').count();
        counted = start;
        match &headers {
            _ if record.iter().all(str::is_empty) => {}
            None => {
                headers = Some(record.iter().map(|name| column(name, columns)).collect::<Result<Vec<_>>>()?)
            }
            Some(headers) => rows.push((line, fields(&record, headers))),
        }
    }
    Ok(rows)
}

fn column<'a>(name: &str, columns: &[(&'a str, Kind)]) -> Result<Option<(&'a str, Kind)>> {
    let plain = name.to_lowercase().replace([' ', '-'], "_");
    match columns.iter().find(|(known, _)| *known == plain) {
        None if !name.is_empty() => {
            bail!(
                "the column {} is unknown; {}",
                quote(name),
                suggest(&plain, columns.iter().map(|(known, _)| *known))
            )
        }
        found => Ok(found.copied()),
    }
}

fn fields(
    record: &csv::StringRecord,
    headers: &[Option<(&str, Kind)>],
) -> Result<Map<String, Value>, String> {
    let mut fields = Map::new();
    for (position, text) in record.iter().enumerate().filter(|(_, text)| !text.is_empty()) {
        let Some((name, kind)) = headers.get(position).copied().flatten() else {
            return Err(format!(
                "cell {} is under no column; put quotes around a cell that holds the separator",
                position + 1
            ));
        };
        let json =
            || serde_json::from_str(text).map_err(|error| format!("`{name}`: this is not JSON ({error})"));
        let value = match kind {
            Kind::Ignored => continue,
            Kind::Text => text.into(),
            Kind::Json => json()?,
            Kind::List if text.starts_with('[') => json()?,
            Kind::List => text
                .split(|c: char| c.is_whitespace() || ",;|".contains(c))
                .filter(|item| !item.is_empty())
                .collect(),
            Kind::Flag => match text.to_lowercase().as_str() {
                "true" | "yes" | "1" => true.into(),
                "false" | "no" | "0" => false.into(),
                _ => return Err(format!("`{name}`: use true or false")),
            },
        };
        if fields.insert(name.into(), value).is_some() {
            return Err(format!("`{name}`: two columns have this name; keep one"));
        }
    }
    Ok(fields)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    const COLUMNS: [(&str, Kind); 3] =
        [("tenant_id", Kind::Text), ("events", Kind::List), ("enabled", Kind::Flag)];

    fn rows(text: &str) -> Value {
        json!(read(text, &COLUMNS).unwrap())
    }

    #[test]
    fn a_sheet_reads_the_same_however_it_was_saved() {
        let record = json!({"Ok": {"tenant_id": "007", "events": ["a", "b"], "enabled": false}});
        assert_eq!(rows("tenant_id,events,enabled\n007,\"a,b\",false\n"), json!([[2, record]]));
        assert_eq!(
            rows("sep=;\r\nTenant ID;Events;Enabled;\r\n\r\n007 ;a, b;FALSE;\r\n;;;\r\n"),
            json!([[4, record]])
        );
        assert_eq!(rows("tenant_id\tevents\tenabled\r007\t\"a\nb\"\t0"), json!([[2, record]]));
        assert_eq!(
            rows("\n{\"tenant_id\":\"007\",\"events\":[\"a\",\"b\"],\"enabled\":false}\r\n"),
            json!([[2, record]])
        );
    }

    #[test]
    fn a_bad_row_is_named_and_the_others_are_kept() {
        let read = rows("tenant_id,enabled\na,maybe\nb,true,extra\nc,true");
        assert_eq!(read[0], json!([2, {"Err": "`enabled`: use true or false"}]));
        assert!(read[1][1]["Err"].as_str().unwrap().starts_with("cell 3 is under no column"));
        assert_eq!(read[2][1]["Ok"]["tenant_id"], "c");
    }

    #[test]
    fn an_unknown_column_is_refused_with_a_suggestion() {
        assert!(read("evnts\na", &COLUMNS).unwrap_err().to_string().contains("did you mean `events`"));
    }
}

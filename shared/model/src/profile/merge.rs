//! Merging the keys of a profile's file into the settings of the profile that it extends.

use serde::Serialize;
use serde_json::{Map, Value};

use super::settings::{EventSettings, HandshakeSettings};
use super::{ProfileError, Schedule, Settings, Signature};
use crate::text::suggest;

type Table = Map<String, Value>;

pub fn table_of(settings: &impl Serialize) -> Table {
    match serde_json::to_value(settings) {
        Ok(Value::Object(table)) => table,
        _ => unreachable!("settings are structs with text keys"),
    }
}

/// Merges `given` into `merged`, key by key. `false` resets a key to its default. `defaults` has every key that is
/// known in the table at `path`.
pub fn merge(merged: &mut Table, given: &Table, defaults: &Table, path: &[&str]) -> Result<(), ProfileError> {
    for (key, value) in given {
        let path = [path, &[key.as_str()]].concat();
        let Some(default) = defaults.get(key) else {
            return Err(unknown_key(&path, defaults));
        };
        match (merged.entry(key).or_insert(Value::Null), value, default) {
            (slot, Value::Bool(false), _) if path == ["signature"] => {
                *slot = default.clone();
                slot["algorithm"] = "none".into();
            }
            (slot, Value::Null | Value::Bool(false), _) if !default.is_boolean() => *slot = default.clone(),
            (Value::Object(inner), Value::Object(given), Value::Object(defaults))
                if defaults.is_empty() || key == "headers" =>
            {
                merge_named(inner, given, &path)?;
            }
            (Value::Object(inner), Value::Object(given), Value::Object(defaults)) => {
                merge(inner, given, defaults, &path)?
            }
            (_, _, Value::Object(_)) => {
                return Err(ProfileError::new(
                    &path,
                    format!("this should be a table: [{}]", path.join(".")),
                ));
            }
            (slot, ..) => *slot = value.clone(),
        }
    }
    Ok(())
}

/// Merges a table whose keys are chosen by the profile's author. `false` removes an entry.
fn merge_named(merged: &mut Table, given: &Table, table: &[&str]) -> Result<(), ProfileError> {
    let entry_defaults = match table {
        ["events"] => Some(table_of(&EventSettings::default())),
        ["signatures"] => Some(table_of(&Signature::default())),
        ["handshakes"] => Some(table_of(&HandshakeSettings::default())),
        ["retry", "schedules"] => Some(table_of(&Schedule::default())),
        _ => None,
    };
    for (name, value) in given {
        let path = [table, &[name.as_str()]].concat();
        if table.last().is_some_and(|key| key.ends_with("headers")) {
            merged.retain(|other, _| other == name || !other.eq_ignore_ascii_case(name));
        }
        match (value, &entry_defaults) {
            (Value::Null | Value::Bool(false), _) => drop(merged.shift_remove(name)),
            (Value::Object(given), Some(defaults)) => {
                if let Value::Object(entry) = merged.entry(name).or_insert_with(|| defaults.clone().into()) {
                    merge(entry, given, defaults, &path)?;
                }
            }
            (_, Some(_)) => {
                let example = if table == ["events"] { name } else { "NAME" };
                return Err(ProfileError::new(
                    &path,
                    format!("this should be a table: [{}.\"{example}\"]", table.join(".")),
                ));
            }
            (_, None) => drop(merged.insert(name.clone(), value.clone())),
        }
    }
    Ok(())
}

fn unknown_key(path: &[&str], known: &Table) -> ProfileError {
    let key = path.last().copied().unwrap_or_default();
    let names = known.keys().map(String::as_str).chain((path.len() == 1).then_some("extends"));
    let hint = match path {
        ["events", name, _] => format!(" (an event type with a dot needs quotes: [events.\"{name}.{key}\"])"),
        [_, _] if key == "extends" || table_of(&Settings::default()).contains_key(key) => {
            " (it is a top-level key, and those go above the first [table])".to_owned()
        }
        _ => String::new(),
    };
    ProfileError::new(path, format!("unknown key; {}{hint}", suggest(key, names)))
}

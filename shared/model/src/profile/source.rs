//! A profile as someone wrote it, and laying it over the one that it extends.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use serde_path_to_error::Segment;
use toml::de::DeValue;

use super::settings::EventSettings;
use super::{Profile, Settings};
use crate::text::{line_at, quote, suggest};
use crate::{ProfileName, limits};

/// What `GET /profiles/{name}` adds, and may therefore be sent back.
const READ_ONLY: [&str; 8] =
    ["name", "preset", "revision", "created_at", "updated_at", "source", "syntax", "resolved"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Syntax {
    Toml,
    Json,
}

#[derive(Clone, Debug)]
pub struct Source {
    pub text: String,
    pub syntax: Syntax,
    pub extends: Option<ProfileName>,
    /// The keys that it sets itself.
    pub keys: Map<String, Value>,
}

/// What is wrong with a profile, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProfileError {
    pub key: Vec<String>,
    pub line: Option<usize>,
    pub message: String,
}

impl ProfileError {
    pub fn new(key: &[&str], message: impl Into<String>) -> Self {
        Self { key: key.iter().map(|part| (*part).to_owned()).collect(), line: None, message: message.into() }
    }
}

impl fmt::Display for ProfileError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let key = quote(&self.key.join("."));
        match (self.key.is_empty(), self.line) {
            (false, Some(line)) => write!(f, "{key}, line {line}: ")?,
            (false, None) => write!(f, "{key}: ")?,
            (true, Some(line)) => write!(f, "line {line}: ")?,
            (true, None) => {}
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for ProfileError {}

impl Source {
    pub fn parse(text: &str, syntax: Syntax) -> Result<Self, ProfileError> {
        if text.len() > limits::PROFILE_BYTES {
            return Err(ProfileError::new(
                &[],
                "a profile can be at most 128 KiB; shorten its schemas or examples",
            ));
        }
        // A body that spans lines must be the same bytes whichever system saved the file.
        let text = text.replace("\r\n", "\n");
        let unreadable = |line, message: String| ProfileError { key: Vec::new(), line, message };
        let mut keys: Map<String, Value> = match syntax {
            Syntax::Toml => toml::from_str(&text).map_err(|error| {
                let line = error.span().map(|span| line_at(&text, span.start));
                unreadable(line, format!("this is not TOML: {}", error.message()))
            })?,
            Syntax::Json => serde_json::from_str(&text).map_err(|error| {
                let advice = "to send TOML, set Content-Type: application/toml";
                unreadable(Some(error.line()), format!("this is not a JSON object: {error}; {advice}"))
            })?,
        };
        keys.retain(|key, _| !READ_ONLY.contains(&key.as_str()));
        let extends = keys.shift_remove("extends").unwrap_or_default();
        let mut source = Self { text, syntax, extends: None, keys };
        source.extends =
            serde_json::from_value(extends).map_err(|error| source.fault(&["extends"], error))?;
        Ok(source)
    }

    /// `parent` is the settings of the profile that this one extends.
    pub fn resolve(&self, parent: Option<&Settings>) -> Result<Profile, ProfileError> {
        self.settings(parent).and_then(Profile::checked).map_err(|fault| self.locate(fault))
    }

    pub fn fault(&self, key: &[&str], message: impl ToString) -> ProfileError {
        self.locate(ProfileError::new(key, message.to_string()))
    }

    pub(super) fn settings(&self, parent: Option<&Settings>) -> Result<Settings, ProfileError> {
        let inherited = Settings { description: String::new(), ..parent.cloned().unwrap_or_default() };
        let mut merged = table_of(&inherited);
        merge(&mut merged, &self.keys, &table_of(&Settings::default()), &[])?;
        serde_path_to_error::deserialize(Value::Object(merged)).map_err(|error| {
            let key = error.path().iter().filter_map(|segment| match segment {
                Segment::Map { key } => Some(key.as_str()),
                _ => None,
            });
            ProfileError::new(&key.collect::<Vec<_>>(), error.inner().to_string())
        })
    }

    /// Adds the line of the fault's key, or of as much of it as this source has.
    fn locate(&self, fault: ProfileError) -> ProfileError {
        let mut offset = None;
        match self.syntax {
            Syntax::Toml => {
                let root = toml::de::DeTable::parse(&self.text).ok();
                let mut table = root.as_ref().map(|root| root.get_ref());
                for part in &fault.key {
                    let entry = table.and_then(|table| table.iter().find(|(key, _)| key.get_ref() == part));
                    let Some((key, value)) = entry else { break };
                    offset = Some(key.span().start);
                    table = DeValue::as_table(value.get_ref());
                }
            }
            Syntax::Json => {
                for part in &fault.key {
                    let from = offset.unwrap_or(0);
                    let Some(at) = self.text[from..].find(&Value::from(part.as_str()).to_string()) else {
                        break;
                    };
                    offset = Some(from + at);
                }
            }
        }
        ProfileError { line: offset.map(|offset| line_at(&self.text, offset)), ..fault }
    }
}

fn table_of(settings: &impl Serialize) -> Map<String, Value> {
    match serde_json::to_value(settings) {
        Ok(Value::Object(table)) => table,
        _ => unreachable!("settings are structs with text keys"),
    }
}

/// Lays `given` over `merged`. `defaults` has every key that is known at this place.
///
/// Tables merge key by key, and `false` puts a key back to its default.
fn merge(
    merged: &mut Map<String, Value>,
    given: &Map<String, Value>,
    defaults: &Map<String, Value>,
    path: &[&str],
) -> Result<(), ProfileError> {
    for (key, value) in given {
        let path = [path, &[key.as_str()]].concat();
        let Some(default) = defaults.get(key) else {
            return Err(unknown_key(&path, defaults));
        };
        match (merged.entry(key).or_insert(Value::Null), value, default) {
            (slot, Value::Null | Value::Bool(false), _) if !default.is_boolean() => *slot = default.clone(),
            (Value::Object(inner), Value::Object(given), Value::Object(defaults)) => match path[..] {
                ["headers" | "events" | "example_attributes"] => merge_named(inner, given, path[0])?,
                _ => merge(inner, given, defaults, &path)?,
            },
            (_, _, Value::Object(_)) => {
                return Err(ProfileError::new(&path, format!("this should be a table: [{key}]")));
            }
            (slot, ..) => *slot = value.clone(),
        }
    }
    Ok(())
}

/// Merges a table whose keys are the writer's own. `false` removes an entry.
fn merge_named(
    merged: &mut Map<String, Value>,
    given: &Map<String, Value>,
    table: &str,
) -> Result<(), ProfileError> {
    for (name, value) in given {
        if table == "headers" {
            merged.retain(|other, _| other == name || !other.eq_ignore_ascii_case(name));
        }
        match value {
            Value::Null | Value::Bool(false) => drop(merged.shift_remove(name)),
            Value::Object(given) if table == "events" => {
                let defaults = table_of(&EventSettings::default());
                if let Value::Object(entry) = merged.entry(name).or_insert_with(|| defaults.clone().into()) {
                    merge(entry, given, &defaults, &[table, name])?;
                }
            }
            _ if table == "events" => {
                let advice = format!("this should be a table: [events.\"{name}\"], with a description");
                return Err(ProfileError::new(&[table, name], advice));
            }
            _ => drop(merged.insert(name.clone(), value.clone())),
        }
    }
    Ok(())
}

fn unknown_key(path: &[&str], known: &Map<String, Value>) -> ProfileError {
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
